"""Running tasks on a Dask cluster."""

import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from typing import Any

from qnetsim.errors import InputError, QnetsimError, QnetsimWarning, import_extra


@contextmanager
def dask_executor(cluster: Any) -> Iterator[Executor]:
    """An executor for a scheduler's address, or for a client, which stays open."""
    distributed = import_extra("distributed", "cluster")
    with ExitStack() as stack:
        client = cluster
        if isinstance(cluster, str):
            try:
                client = stack.enter_context(distributed.Client(cluster, timeout=10, set_as_default=False))
            except (OSError, ValueError):
                raise QnetsimError(
                    f"cluster: no Dask scheduler answers at {cluster!r}; start one with `dask scheduler`"
                ) from None
        elif not isinstance(cluster, distributed.Client):
            raise InputError(f"cluster: expected an address or a Dask Client, not {type(cluster).__name__}")
        if not client.nthreads():
            warnings.warn("the Dask cluster has no workers yet; waiting for one", QnetsimWarning, stacklevel=2)
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)
        yield executor
