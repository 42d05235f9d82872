"""How functions are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

from qnetsim.simulation.cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: both engines, on every machine, must round each operation alike.
# No Numba runtime: its reference counts on arrays would cost more than a short PGA, so callers allocate.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code beside the package or in the user's cache."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither place can be written
        dispatcher._cache = CodeCache(dispatcher)
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile into each caller."""
    return numba.njit(inline="always", **_OPTIONS)(function)
