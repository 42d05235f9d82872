"""What a sweep can vary, and how its values are written."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qnetsim import limits
from qnetsim.errors import InputError, suggest
from qnetsim.scenario import fields
from qnetsim.scenario.logs.source import LinkLog
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.network import Network
from qnetsim.scenario.rates import has_error_bar, split_error_bar
from qnetsim.scenario.session import Session
from qnetsim.scenario.settings import Schedule, Simulation
from qnetsim.scenario.table import Table, entries
from qnetsim.scenario.workload import KIND_KEYS, Workload


def _readers(table: type[Table], *fixed: str) -> dict[str, Callable[[object], Any]]:
    return {key: partial(table.read, key) for key in table.model_fields if key not in fixed}


# A bare key belongs to the first table that has it.
_KEYS = {
    "session": _readers(Session, "name", "nodes", "route"),
    "schedule": _readers(Schedule),
    "simulation": _readers(Simulation),
    "network": _readers(Network, "nodes", "links") | {"topology": str},
    "workload": _readers(Workload, "nodes", "kinds"),
    "kind": _readers(Session, "name", "nodes", "route", "arrival", "expiry")
    | {key: partial(fields.argument, key, read=read) for key, read in KIND_KEYS.items()},
}
_RANGE = re.compile(r"(?P<low>[^:]+?)\.\.(?P<high>[^:]+):(?P<count>[^:]+)(?::\s*(?P<scale>\w+)\s*)?")
_ITEM = re.compile(r"\s*\[[^\]]*\]\s*(?=,|$)|[^,]+")


class Target(NamedTuple):
    """A key of a table. ``owner`` names the one session or kind of demand that is meant, if not all."""

    table: str
    key: str
    owner: str | None = None

    @property
    def column(self) -> str:
        if self.owner:
            return f"{self.owner}.{self.key}"
        if self.table == next(table for table in _KEYS if self.key in _KEYS[table]):
            return self.key
        return f"{'workload' if self.table == 'kind' else self.table}.{self.key}"


class Named(NamedTuple):
    """A network or a log that has been read, with what the table calls it."""

    label: str
    content: Network | LinkLog


Changes = dict[Target, Any]


def cell(value: Any) -> Any:
    """A key's value as the table shows it."""
    if isinstance(value, Named):
        return value.label
    return str(list(value)) if isinstance(value, tuple) else value


def find_target(scenario: Scenario, spelling: str) -> Target:
    prefix, _, name = (part.strip() for part in spelling.rpartition("."))
    absent = [table for table in ("network", "workload") if not getattr(scenario, table)]
    tables = [table for table in _KEYS if table.replace("kind", "workload") not in absent]
    kinds = {kind.session.name for kind in scenario.workload.kinds} if scenario.workload else set()
    owner = None
    is_session = any(prefix == session.name for session in scenario.sessions)
    if not is_session and prefix in kinds:
        tables, owner = ["kind"], prefix
    elif not is_session and fields.word(prefix) in _KEYS:
        tables = [table for table in tables if fields.word(prefix) in (table, table.replace("kind", "workload"))]
    elif prefix:
        tables, owner = ["session"], scenario[fields.name(prefix.removeprefix("session."))].name
    known: dict[str, str] = {}
    for table in tables:
        known |= {key: table for key in _KEYS[table] if key not in known}
    if (key := fields.word(name)) in known:
        return Target(known[key], key, owner)
    needed = [
        t for t in absent if key in _KEYS[t] or fields.word(prefix) == t or (t == "workload" and key in KIND_KEYS)
    ]
    hint = f"the scenario has no [{needed[0]}] table" if needed else suggest(name, known)
    raise InputError(f"{spelling!r} is not a key that can be varied; {hint}")


def read_values(scenario: Scenario, target: Target, given: object) -> list[Changes]:
    """What each of the given values changes, in base units. A rate with an error bar changes two keys."""
    if target.key in ("topology", "link_log"):
        values = [{target: named} for named in _sources(scenario, target.key, given)]
    else:
        read = _KEYS[target.table][target.key]
        values = [_change(target, item, read) for item in _items(target.key, given, read)]
    if not values:
        raise InputError(f"{target.key}: has no values")
    return values


def _change(target: Target, item: object, read: Callable[[object], Any]) -> Changes:
    if target.key == "rate" and has_error_bar(item):
        rate, uncertainty = fields.argument("rate", item, lambda text: split_error_bar(str(text)))
        return {target: rate, target._replace(key="rate_uncertainty"): uncertainty}
    return {target: read(item)}


def _items(key: str, given: object, read: Callable[[object], Any]) -> list[Any]:
    if not isinstance(given, str):
        ceiling = int(min(limits.SWEEP_POINTS.value, 1e9)) + 1
        items = list(itertools.islice(given, ceiling)) if isinstance(given, Iterable) else [given]
        limits.SWEEP_POINTS.check(len(items))
        return items
    if ".." in given:
        return _spread(given, read, key)
    if re.search(r"(^|[,\[±])\s*\d+,\d[\d.]*\s*(?![eE][-+]?\d)[^\d\s,.\]]", given):
        raise InputError(f"{key}: {given!r} is ambiguous: give each value its own unit, and a point for decimals")
    texts = [item.strip() for item in _ITEM.findall(given) if item.strip()]
    return [text.strip("[]").split(",") if text.startswith("[") else text for text in texts]


def _spread(text: str, read: Any, key: str) -> list[Any]:
    match = _RANGE.fullmatch(text.strip())
    if has_error_bar(text):
        raise InputError(f"{key}: a range takes no error bars; vary rate_uncertainty as a key of its own")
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


def _sources(scenario: Scenario, key: str, given: object) -> list[Named]:
    """Topologies or logs, read here and now: a bad file stops the sweep early, and workers need none."""
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",") if name.strip()]
    items = [given] if hasattr(given, "edges") else entries(given)
    found: dict[str, Named] = {}
    named = []
    for number, item in enumerate(items, start=1):
        if key == "topology":
            assert scenario.network
            content: Network | LinkLog = scenario.network.with_topology(item)
            label = item if isinstance(item, str | os.PathLike) else getattr(item, "name", "")
        else:
            content = _log(scenario, item)
            label = content.file
        label = str(label or f"{key} {number}")
        if found.setdefault(label, Named(label, content)).content != content:
            label = f"{label} ({number})"
        named.append(Named(label, content))
    return named


def _log(scenario: Scenario, item: object) -> LinkLog:
    """A file name alone is read as the scenario's logs are, if they agree on that."""
    ways = [s.link_log.to_dict() | {"file": None} for s in scenario.sessions if s.link_log and s.link_log.file]
    if isinstance(item, str | os.PathLike) and ways:
        if any(way != ways[0] for way in ways):
            raise InputError("link_log: the scenario reads its logs in different ways; from Python, give whole tables")
        item = ways[0] | {"file": item}
    log: LinkLog = Session.read("link_log", dict(item) if isinstance(item, Mapping) else item)
    fields.argument("link_log", log, lambda _: log.events)
    return log
