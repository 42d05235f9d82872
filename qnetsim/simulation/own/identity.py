"""All that the user's object depends on: its attributes, its code, and whatever of theirs that code names.

Line numbers, comments and file names play no part, and neither does other code in the same file. An installed library
counts by its name and version alone.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from qnetsim.errors import is_installed
from qnetsim.simulation.model.scheduler import Scheduler

_UNHEEDED = {"_abc_impl", "__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"}
_UNHEEDED |= {"__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "__parameters__"}


class Identity:
    """``digest`` changes if what the object does may have. ``modules`` and ``files`` are the user's that it reaches."""

    def __init__(self, subject: object) -> None:
        self.modules: set[str] = set()
        self.files: set[str] = set()
        self._seen: dict[int, tuple[int, object]] = {}
        self._theirs: set[str] = set()  # packages that define a scheduler are the user's own, wherever they lie
        self.digest = self._hash(subject)

    def _hash(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
            return repr(value)
        if id(value) in self._seen:
            return f"seen {self._seen[id(value)][0]}"
        if not isinstance(value, tuple | frozenset):  # whether equal constants are one object is up to the compiler
            self._seen[id(value)] = len(self._seen), value
        parts = (f"{len(part)} {part}" for part in map(self._hash, self._parts(value)))
        return hashlib.sha256(repr([type(value).__name__, *parts]).encode()).hexdigest()

    def _is_users(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        file, package = getattr(module, "__file__", None), (name or "").partition(".")[0]
        if package != "qnetsim" and (
            not module or package in {"__main__", *self._theirs} or (file and not is_installed(file))
        ):
            self.modules.update([name] if name and module else [])
            return True
        return False

    def _parts(self, value: Any) -> Iterator[object]:
        if type(value) in (tuple, list):
            yield from value
        elif type(value) is dict:
            yield from (part for item in value.items() for part in item)
        elif isinstance(value, set | frozenset):
            yield from sorted(Identity(item).digest for item in value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield from (str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, ModuleType):
            yield getattr(value, "__version__", None) if not self._is_users(value.__name__) else None
            yield value.__name__
        elif isinstance(value, type):
            yield from self._of_class(value)
        elif isinstance(value, FunctionType):
            yield from self._of_function(value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_names, value.co_varnames, value.co_consts, value.co_exceptiontable)
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif isinstance(value, cached_property):
            yield value.func
        elif hasattr(value, "__wrapped__"):  # static and class methods, cached and compiled functions
            yield value.__wrapped__
        else:
            yield from _of_object(value)

    def _of_class(self, kind: type) -> Iterator[object]:
        if issubclass(kind, Scheduler):
            self._theirs.add(kind.__module__.partition(".")[0])
        yield kind.__qualname__
        if self._is_users(kind.__module__):
            yield kind.__bases__
            yield {key: vars(kind)[key] for key in sorted(vars(kind).keys() - _UNHEEDED)}
        else:
            yield sys.modules[kind.__module__.partition(".")[0]]

    def _of_function(self, function: FunctionType) -> Iterator[object]:
        yield [cell.cell_contents for cell in function.__closure__ or () if "empty" not in repr(cell)]
        if not self._is_users(function.__globals__.get("__name__")):
            yield from (function.__qualname__, sys.modules[function.__globals__["__name__"].partition(".")[0]])
            return
        self.files.add(function.__code__.co_filename)
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        # A name may also be an attribute of one of the user's modules, which may in turn be a module.
        names, scopes = sorted(set(_names(function.__code__))), [function.__globals__]
        imported = (sys.modules.get(name) for name in names)
        scopes += [vars(module) for module in imported if module and self._is_users(module.__name__)]
        for scope in scopes:
            named = {name: scope[name] for name in names if name in scope and name != "__name__"}
            yield named
            for module in named.values():
                if isinstance(module, ModuleType) and self._is_users(module.__name__):
                    scopes += [vars(module)] * all(vars(module) is not known for known in scopes)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _of_object(value: Any) -> Iterator[object]:
    """What pickle would store. An object that it cannot store, such as an open file, counts by its class."""
    yield type(value)
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:
        return
    yield from (
        list(part) if isinstance(part, Iterator) else part for part in ([recipe] if isinstance(recipe, str) else recipe)
    )
