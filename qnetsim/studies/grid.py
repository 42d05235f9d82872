"""The grid of a sweep: which keys vary, over which values, and each point's identity."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from qnetsim import limits
from qnetsim.errors import InputError, suggest
from qnetsim.scenario import fields
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.network import Network
from qnetsim.scenario.session import Session
from qnetsim.scenario.settings import Schedule, Simulation
from qnetsim.scenario.table import Table

_TABLES: dict[str, type[Table]] = {
    "session": Session,
    "schedule": Schedule,
    "simulation": Simulation,
    "network": Network,
}
_FIXED = {("session", "name"), ("session", "nodes"), ("network", "nodes"), ("network", "links")}
_RANGE = re.compile(r"(?P<low>[^:]+?)\.\.(?P<high>[^:]+):(?P<count>[^:]+)(?::\s*(?P<scale>\w+)\s*)?")


class Target(NamedTuple):
    """A key of a table; for a session key, ``session`` names the one session meant, if not all."""

    table: str
    key: str
    session: str | None = None

    @property
    def column(self) -> str:
        return f"{self.session}.{self.key}" if self.session else self.key


Changes = dict[Target, Any]


def read_grid(scenario: Scenario, vary: Iterable[tuple[str, object]]) -> dict[Target, list[Any]]:
    """Each varied key's distinct values in base units. Raises one InputError for all mistakes."""
    grid: dict[Target, list[Any]] = {}
    problems: list[str] = []
    for spelling, given in vary:
        try:
            target = _target(scenario, str(spelling))
            if target in grid:
                raise InputError(f"{target.column}: is varied twice; list its values once")
            grid[target] = list(dict.fromkeys(_values(target, given)))
        except InputError as error:
            problems += error.within("vary").problems
    if problems or not grid:
        raise InputError(*problems or ["vary: name at least one key, such as links=2,3,4"])
    limits.SWEEP_POINTS.check(math.prod(map(len, grid.values())))
    return grid


def check_effect(scenario: Scenario, grid: Mapping[Target, list[Any]], *, simulated: bool) -> None:
    """Refuse a key that other keys override: its rows would all be alike, and look like a finding."""
    corners = [{target: values[end] for target, values in grid.items()} for end in (0, -1)]
    for target, values in grid.items():
        tried = [
            [_in_effect(scenario, corner | {target: v}, simulated) for v in (values[0], values[-1])]
            for corner in corners
        ]
        found = [result for pair in tried for result in pair]
        if all(isinstance(result, InputError) for result in found) and len(set(map(str, found))) == 1:
            raise found[0].within("vary")
        if len(values) > 1 and all(first == last for first, last in tried):
            cause = (
                "other keys of the scenario override it"
                if simulated or target.table != "simulation"
                else "nothing is simulated"
            )
            raise InputError(f"vary: {target.column}: changes nothing, because {cause}")


def _in_effect(scenario: Scenario, changes: Changes, simulated: bool) -> Any:
    """What a point's planning and simulation depend on, or the error that it raises."""
    try:
        point = apply(scenario, changes)
    except InputError as error:
        return error
    network, derived = point.network, dict.fromkeys(("hardware", "coherence_time", "locc_time"))
    sessions = [_content(s) | derived | ({"rate": s.own_rate} if network else {}) for s in point.sessions]
    links = network and (
        network.swap_probability,
        [(network.rate_of(k), network.fidelity_of(k)) for k in network.links],
    )
    return sessions, links, point.schedule, simulated and point.simulation


def points(grid: Mapping[Target, list[Any]]) -> Iterator[Changes]:
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def apply(scenario: Scenario, changes: Changes) -> Scenario:
    """The scenario at one point. A key for one session wins over the same key for all."""

    def keys(table: str, session: str | None = None) -> dict[str, Any]:
        return {t.key: value for t, value in changes.items() if (t.table, t.session) == (table, session)}

    parts: dict[str, Any] = {
        table: getattr(scenario, table).replace(**keys(table))
        for table in ("schedule", "simulation", "network")
        if keys(table)
    }
    parts["sessions"] = []
    for session in scenario.sessions:
        try:
            own = keys("session") | keys("session", session.name)
            parts["sessions"].append(session.replace(**own) if own else session)
        except InputError as error:
            raise error.within(f"session {session.name!r}") from None
    return scenario.replace(**parts)


def fingerprint(scenario: Scenario, changes: Changes, *, simulated: bool) -> str:
    """A hash of all that decides a point's result. Defaults are left out, so new keys will not change it."""
    try:
        point = apply(scenario, changes)
        content = _content(point) | {"name": None}
        # In a network a preset's rate gives way to the route's, and the same rate given as such does not.
        content["own_rates"] = [session.own_rate for session in point.sessions] if point.network else None
    except InputError:
        content = _content(scenario) | {"invalid": sorted((t.column, value) for t, value in changes.items())}
    if not simulated:
        content["simulation"] = None
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def _content(value: Any) -> Any:
    if isinstance(value, Table):
        entries = ((key, getattr(value, key), field.default) for key, field in type(value).model_fields.items())
        return {key: _content(item) for key, item, default in entries if item != default}
    return [_content(item) for item in value] if isinstance(value, tuple) else value


def _target(scenario: Scenario, spelling: str) -> Target:
    owner, _, name = (part.strip() for part in spelling.rpartition("."))
    tables = [table for table in _TABLES if table != "network" or scenario.network]
    session = None
    if fields.word(owner) in tables and all(owner != s.name for s in scenario.sessions):
        tables = [fields.word(owner)]
    elif owner:
        tables, session = ["session"], scenario[fields.name(owner.removeprefix("session."))].name
    known = {key: table for table in tables for key in _TABLES[table].model_fields if (table, key) not in _FIXED}
    if fields.word(name) not in known:
        raise InputError(f"{spelling!r} is not a key that can be varied; {suggest(name, known)}")
    return Target(known[fields.word(name)], fields.word(name), session)


def _values(target: Target, given: object) -> list[Any]:
    def read(value: object) -> Any:
        return _TABLES[target.table].read(target.key, value)

    if not isinstance(given, str):
        ceiling = int(min(limits.SWEEP_POINTS.value, 1e9)) + 1
        items = list(itertools.islice(given, ceiling)) if isinstance(given, Iterable) else [given]
        limits.SWEEP_POINTS.check(len(items))
    elif ".." in given:
        items = _spread(given, read, target.key)
    elif re.search(r"(^|,)\s*\d+,\d[\d.]*\s*(?![eE][-+]?\d)[^\d\s,.]", given):
        raise InputError(
            f"{target.key}: {given!r} is ambiguous: give each value its own unit, and a point for decimals"
        )
    else:
        items = [item for item in given.split(",") if item.strip()]
    if not items:
        raise InputError(f"{target.key}: has no values")
    return [read(item) for item in items]


def _spread(text: str, read: Any, key: str) -> list[Any]:
    match = _RANGE.fullmatch(text.strip())
    if not match:
        raise InputError(f"{key}: write a range as LOW..HIGH:COUNT or LOW..HIGH:COUNT:log, not {text!r}")
    low, high = read(match["low"]), read(match["high"])
    count = fields.argument(f"{key}: count", match["count"], fields.count(limits.SWEEP_POINTS, least=2))
    scale = fields.argument(key, match["scale"] or "linear", lambda word: fields.choose(word, ("linear", "log")))
    if isinstance(low, str) or (scale == "log" and min(low, high) <= 0):
        raise InputError(f"{key}: a range needs numbers at both ends, and a log range positive ones")
    values = (np.geomspace if scale == "log" else np.linspace)(float(low), float(high), count).tolist()
    # Rounding lets a finer range, or a list, name the very same points again.
    return [round(value) if isinstance(low, int) else float(f"{value:.12g}") for value in values]
