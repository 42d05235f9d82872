"""From what the user gave to a scheduler, and from a scheduler to its name. Only a command or a program names code."""

import inspect
import linecache
import math
import sys
import uuid
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from qnetsim.errors import InputError, suggest, users_line
from qnetsim.scenario.settings import names_code
from qnetsim.scenario.text import read_text
from qnetsim.simulation.model.scheduler import Scheduler


def as_scheduler(given: object) -> Scheduler | None:
    """The user's scheduler, from an object, its class, or the text ``FILE.py:NAME``."""
    if isinstance(given, str) and names_code(given):
        given = _from_file(given)
    if isinstance(given, type) and issubclass(given, Scheduler):
        try:
            return given()
        except Exception as error:
            advice = f"if it needs arguments, give an object, such as mine = {given.__name__}(…)"
            raise InputError(f"scheduler: {given.__name__}() raised {_described(error)}; {advice}") from error
    if given is None or isinstance(given, Scheduler):
        return given
    hint = f"; to use a built-in one, call plan(scenario, scheduler={given!r})" if isinstance(given, str) else ""
    raise InputError(f"scheduler: expected a subclass of qnetsim.Scheduler or an object of one, not {given!r}{hint}")


def _from_file(text: str) -> object:
    file, _, name = (text + ":" if text.strip().lower().endswith(".py") else text).rpartition(":")
    found = {
        key: value
        for key, value in vars(_run_file(Path(file.strip()).expanduser())).items()
        if isinstance(value, Scheduler) or (isinstance(value, type) and issubclass(value, Scheduler))
        if not getattr(value, "__qualname__", None) or not value.__module__.startswith("qnetsim.")
    }
    if (name := name.strip()) not in found:
        problem = f"has no scheduler {name!r}" if name else "give it as FILE.py:NAME"
        advice = suggest(name, found) if found else "define a subclass of qnetsim.Scheduler in it"
        raise InputError(f"scheduler: {file}: {problem}; {advice}")
    return found[name]


def _run_file(path: Path) -> ModuleType:
    """As a module with a name of its own, and from the source, since cached bytecode can miss a quick edit."""
    try:
        source, file = read_text(path), str(path.resolve())
    except InputError as error:
        raise error.within(f"scheduler: {path}") from None
    module = ModuleType(f"scheduler_{uuid.uuid4().hex[:8]}")
    sys.modules[module.__name__] = module
    module.__file__, linecache.cache[file] = file, (len(source), None, source.splitlines(True), file)
    if (folder := str(path.resolve().parent)) not in sys.path:  # it may import its neighbours, as a script can
        sys.path.append(folder)
    try:
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"scheduler: {path}: loading it raised {_described(error)}") from error
    return module


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}" + (f", at {line}" if (line := users_line(error)) else "")


def name_of(code: object) -> str:
    """Of a scheduler or a policy."""
    return getattr(code, "__name__", type(code).__name__)


def parameters_of(scheduler: Scheduler) -> dict[str, Any]:
    """As JSON: the attributes named after its constructor's arguments or, if there are none, its plain ones."""
    scheduler = getattr(scheduler, "__wrapped__", scheduler)
    attributes = {key.lstrip("_"): value for key, value in vars(scheduler).items()}
    taken = [key for key in inspect.signature(type(scheduler).__init__).parameters if key in attributes]
    plain = [key for key, value in vars(scheduler).items() if np.isscalar(value) and not key.startswith("_")]
    return {key: _as_json(attributes[key]) for key in taken or plain}


def label_of(scheduler: Scheduler) -> str:
    """Its name with its parameters, as in ``Mine(margin=2)``."""
    if inner := getattr(scheduler, "__wrapped__", None):
        return f"{type(scheduler).__name__}({label_of(inner)})"
    arguments = ", ".join(f"{key}={value!r}" for key, value in parameters_of(scheduler).items())
    return name_of(scheduler) + f"({arguments})" * bool(arguments)


def _as_json(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, str | int | float) else name_of(value)
