"""Machine code on disk, named after everything that went into it.

Numba's own cache watches only the file that defines a function, and trusts whatever it reads back.
This one follows the function's callees and constants, and a file that cannot be read or written
costs a compile and nothing more.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CodeCache(FunctionCache):
    """Keeps Numba's choice of folder, and its way to turn machine code into bytes and back."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher
        self._stem = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__qualname__}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):
            stored = self._path(sig, target_context.codegen()).read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:  # damaged machine code would crash the process
                return self._impl.rebuild(target_context, pickle.loads(content))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        scratch = Path(self.cache_path, f"{uuid.uuid4().hex}.tmp")
        with suppress(Exception):
            if self._impl.check_cachable(data):
                self._impl.locator.ensure_cache_path()
                for older in scratch.parent.glob(f"{self._stem}-*.code"):
                    if self._source not in older.name:
                        older.unlink(missing_ok=True)
                content = dumps(self._impl.reduce(data))
                scratch.write_bytes(hashlib.sha256(content).digest() + content)
                scratch.replace(self._path(sig, data.codegen))
        with suppress(OSError):
            scratch.unlink()

    @cached_property
    def _source(self) -> str:
        return _digest(list(_ingredients(self._dispatcher, set())))

    def _path(self, sig: Any, codegen: Any) -> Path:
        target = _digest((str(sig), codegen.magic_tuple(), numba.__version__, sys.version))
        return Path(self.cache_path, f"{self._stem}-{self._source}-{target}.code")


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _ingredients(value: Any, seen: set[int]) -> Iterator[object]:
    """A compiled function's options and code, then the same for every function and constant that it names."""
    if not hasattr(value, "py_func"):
        yield getattr(value, "__name__", None) or repr(value)
    elif id(value) not in seen:
        seen.add(id(value))
        function = value.py_func
        yield sorted(value.targetoptions.items()), function.__defaults__
        yield from _code_ingredients(function.__code__, function.__globals__, seen)


def _code_ingredients(code: CodeType, scope: dict[str, Any], seen: set[int]) -> Iterator[object]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        yield from _code_ingredients(constant, scope, seen) if isinstance(constant, CodeType) else [repr(constant)]
    named = [scope[name] for name in code.co_names if name in scope]
    ours = [
        vars(module) for module in named if isinstance(module, ModuleType) and module.__name__.startswith("qnetsim")
    ]
    for value in named + [module[name] for module in ours for name in code.co_names if name in module]:
        yield from _ingredients(value, seen)
