"""Anything that holds the user's code, packed for a worker that has none of their files."""

import linecache
import marshal
import pickle
import sys
from contextlib import ExitStack
from functools import lru_cache
from types import CodeType
from typing import Any

import cloudpickle

from qnetsim.errors import InputError
from qnetsim.simulation.own.identity import Identity

_unpacked = lru_cache(maxsize=1)(pickle.loads)


class Parcel:
    """``code`` is the user's part of ``content``. Raises an InputError if that cannot be sent."""

    def __init__(self, content: object, code: object) -> None:
        identity = Identity(code)
        self._sources = {file: linecache.getlines(file) for file in identity.files}
        with ExitStack() as registered:
            # Left to itself, cloudpickle drops the name of a function's file, and an error could not quote it.
            reducers = cloudpickle.Pickler.dispatch_table
            registered.callback(reducers.__setitem__, CodeType, reducers[CodeType])
            reducers[CodeType] = lambda code: (marshal.loads, (marshal.dumps(code),))
            for name in identity.modules - {"__main__", *cloudpickle.list_registry_pickle_by_value()}:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            try:
                self._bytes = cloudpickle.dumps(content)
            except Exception as error:
                raise InputError(f"scheduler: it cannot be sent to a worker ({error}); use one worker") from None

    def open(self) -> Any:
        """The content. A worker that is sent one parcel again and again unpacks it once."""
        for file, lines in self._sources.items():  # so that an error can quote the user's line
            linecache.cache[file] = len(lines), None, lines, file
        return _unpacked(self._bytes)
