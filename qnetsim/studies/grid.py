"""The grid of a sweep: its points, the scenario at each, and each one's identity."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qnetsim import limits
from qnetsim.errors import InputError
from qnetsim.scenario.logs.source import LinkLog
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.network import Network
from qnetsim.scenario.session import Session
from qnetsim.scenario.settings import traits
from qnetsim.scenario.table import Table
from qnetsim.scenario.workload import Kind
from qnetsim.studies.axes import Changes, Named, Target, find_target, read_values

# The steps along one direction of the grid. Each changes one key, or several that vary together.
Axis = list[Changes]


def read_grid(scenario: Scenario, vary: Iterable[tuple[str, object]], together: object = None) -> list[Axis]:
    """The axes, each with its distinct steps. Raises one InputError for all mistakes."""
    axes: dict[Target, Axis] = {}
    problems: list[str] = []
    for spelling, given in vary:
        try:
            target = find_target(scenario, str(spelling))
            axis = read_values(scenario, target, given)
            if twice := [key for key in targets([axis]) if key in targets(axes.values())]:
                raise InputError(f"{twice[0].column}: is varied twice; list its values once")
            axes[target] = axis
        except InputError as error:
            problems += error.within("vary").problems
    if problems or not axes:
        raise InputError(*problems or ["vary: name at least one key, such as links=2,3,4"])
    try:
        _pair(axes, [[find_target(scenario, key) for key in group] for group in _groups(together)])
    except InputError as error:
        raise error.within("together") from None
    grid = [list({tuple(step.items()): step for step in axis}.values()) for axis in axes.values()]
    limits.SWEEP_POINTS.check(math.prod(map(len, grid)))
    return grid


def _groups(together: object) -> list[list[str]]:
    """The groups in "a,b", in ["a", "b"], or in a list of either."""
    if together is None or isinstance(together, str):
        return [together.split(",")] if together else []
    if not isinstance(together, Iterable):
        raise InputError(f'expected keys, such as ["rate", "window"], not {together!r}')
    items = list(together)
    if items and all(isinstance(item, str) and "," not in item for item in items):
        return [items]
    return [group for item in items for group in _groups(item)]


def _pair(axes: dict[Target, Axis], groups: list[list[Target]]) -> None:
    """Make one axis of each group's, in the place of its first key."""
    listed = [target for group in groups for target in group]
    for target in listed:
        if target not in axes:
            raise InputError(f"{target.column}: is not varied; give its values too")
        if listed.count(target) > 1:
            raise InputError(f"{target.column}: is named twice; put all keys that vary together in one group")
    for first, *others in groups:
        if not others:
            raise InputError(f"name two or more keys, such as {first.column},window")
        for other in others:
            if len(axes[other]) != len(axes[first]):
                counts = f"{first.column} has {len(axes[first])} values and {other.column} has {len(axes[other])}"
                raise InputError(f"{counts}; keys that vary together need equally many")
            axes[first] = [ours | theirs for ours, theirs in zip(axes[first], axes.pop(other), strict=True)]


def targets(axes: Iterable[Axis]) -> list[Target]:
    return list(dict.fromkeys(target for axis in axes for step in axis for target in step))


def points(grid: Sequence[Axis]) -> Iterator[Changes]:
    return (_merged(steps) for steps in itertools.product(*grid))


def _merged(steps: Iterable[Changes]) -> Changes:
    return {target: value for step in steps for target, value in step.items()}


def check_effect(scenario: Scenario, grid: Sequence[Axis], *, simulated: bool) -> None:
    """Refuse a key that other keys override: its rows would all be alike, and look like a finding.

    Its first and last values are tried at two corners of the grid, under each strategy and scheduler.
    """
    corners = [_merged(axis[end] for axis in grid) for end in (0, -1)]
    values = {t: list(dict.fromkeys(s[t] for axis in grid for s in axis if t in s)) for t in targets(grid)}
    switches = [[{t: value} for value in values[t]] for t in values if t.key in ("strategy", "scheduler")]
    corners += [corners[0] | switched for switched in points(switches) if switched]
    for target, own in values.items():
        tried = []
        for corner in corners:
            tried.append([_in_effect(scenario, corner | {target: v}, simulated) for v in (own[0], own[-1])])
            if tried[-1][0] != tried[-1][1] and not any(isinstance(result, InputError) for result in tried[-1]):
                break
        found = [result for pair in tried for result in pair]
        if all(isinstance(result, InputError) for result in found) and len(set(map(str, found))) == 1:
            if len(own) <= 2 or not isinstance(own[0], Named):  # files come in no order, so others may do
                raise found[0].within("vary")
        elif len(own) > 1 and not isinstance(own[0], Named) and all(first == last for first, last in tried):
            raise InputError(f"vary: {target.column}: changes nothing, because {_why_idle(target, simulated)}")


def _why_idle(target: Target, simulated: bool) -> str:
    if not simulated and (target.table == "simulation" or target.key == "actual_min_separation"):
        return "nothing is simulated"
    return {
        "control_delay": "a timetable has none",
        "objective": 'only strategy = "guaranteed" has one',
        "weight": "the same kinds are drawn either way",
    }.get(target.key, "other keys of the scenario override it")


def _in_effect(scenario: Scenario, changes: Changes, simulated: bool) -> Any:
    """What a point's planning and simulation depend on, or the error that it raises."""
    try:
        point = apply(scenario, changes)
        sessions = [_session_in_effect(point, session, simulated) for session in point.sessions]
    except InputError as error:
        return error
    network, schedule = point.network, _content(point.schedule)
    links = network and (
        network.swap_probability,
        [(network.rate_of(k), network.fidelity_of(k)) for k in network.links],
    )
    if traits(point.schedule).reserves:
        schedule.pop("control_delay", None)
    if point.schedule.strategy != "guaranteed":
        schedule.pop("objective", None)
    return sessions, links, schedule, simulated and point.simulation


def _session_in_effect(point: Scenario, session: Session, simulated: bool) -> dict[str, Any]:
    idle = ["hardware", "coherence_time", "locc_time", *["actual_min_separation"] * (not simulated)]
    keys = _content(session) | dict.fromkeys(idle)
    if point.network:
        keys["rate"] = session.own_rate
        keys.setdefault("rate_uncertainty", None if session.link_log else point.network.rate_uncertainty)
    return keys


def apply(scenario: Scenario, changes: Changes) -> Scenario:
    """The scenario at one point. A key for one session or kind wins over the same key for all."""
    tables = {
        table: getattr(scenario, table).replace(**keys)
        for table in ("schedule", "simulation")
        if (keys := _keys(changes, table))
    }
    if _keys(changes, "network"):
        tables["network"] = network_at(scenario, changes)
    if scenario.workload:  # the demands are drawn first, as the sessions' keys apply to them too
        kinds = [_changed_kind(kind, changes) for kind in scenario.workload.kinds]
        workload = scenario.workload.replace(kinds=kinds, **_keys(changes, "workload"))
        scenario, tables = scenario.replace(workload=workload, **tables), {}
    if any(target.table == "session" for target in changes):
        tables["sessions"] = [_changed_session(session, changes) for session in scenario.sessions]
    return scenario.replace(**tables) if tables else scenario


def network_at(scenario: Scenario, changes: Changes) -> Network | None:
    keys = _keys(changes, "network")
    network = keys.pop("topology", scenario.network)
    return network.replace(**keys) if keys else network


def _keys(changes: Changes, table: str, owner: str | None = None) -> dict[str, Any]:
    found = ((target.key, value) for target, value in changes.items() if (target.table, target.owner) == (table, owner))
    return {key: value.content if isinstance(value, Named) else value for key, value in found}


def _changed_session(session: Session, changes: Changes) -> Session:
    keys = _keys(changes, "session")
    if "-" in session.name:  # drawn sessions are named after their kind, and its keys are in place already
        keys = {k: v for k, v in keys.items() if Target("kind", k, session.name.rpartition("-")[0]) not in changes}
    return _replaced(session, keys | _keys(changes, "session", session.name))


def _changed_kind(kind: Kind, changes: Changes) -> Kind:
    keys = _keys(changes, "kind") | _keys(changes, "kind", kind.session.name)
    own = {key: keys.pop(key) for key in Kind._fields if key in keys}
    return kind._replace(session=_replaced(kind.session, keys), **own)


def _replaced(session: Session, keys: dict[str, Any]) -> Session:
    try:
        return session.replace(**keys) if keys else session
    except InputError as error:
        raise error.within(f"session {session.name!r}") from None


def session_count(scenario: Scenario, changes: Changes) -> int:
    """How many sessions a point has, without drawing them."""
    drawn = scenario.workload.demands if scenario.workload else 0
    return len(scenario.sessions) - drawn + _keys(changes, "workload").get("demands", drawn)


def session_names(scenario: Scenario, changes: Changes) -> list[str]:
    """The sessions of a point, even of one whose keys contradict each other."""
    drawing = {t: value for t, value in changes.items() if t.table == "workload" or t.key == "weight"}
    try:
        return [session.name for session in apply(scenario, drawing).sessions]
    except InputError:
        return [session.name for session in scenario.sessions]


def fingerprint(scenario: Scenario, changes: Changes, *, simulated: bool) -> str:
    """A hash of all that decides a point's result. Defaults are left out, so new keys will not change it."""
    try:
        point = apply(scenario, changes)
        content = _content(point) | {"name": None}
        content.pop("workload", None)  # its sessions are there
        # In a network a preset's rate gives way to the route's, and the same rate given as such does not.
        content["own_rates"] = [session.own_rate for session in point.sessions] if point.network else None
    except InputError:
        invalid = sorted(((t.column, _content(value)) for t, value in changes.items()), key=lambda pair: pair[0])
        content = _content(scenario) | {"invalid": invalid}
    if not simulated:
        content["simulation"] = None
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def _content(value: Any) -> Any:
    if isinstance(value, LinkLog):
        return value.digest
    if isinstance(value, Table):
        entries = ((key, getattr(value, key), field.default) for key, field in type(value).model_fields.items())
        return {key: _content(item) for key, item, default in entries if item != default}
    return [_content(item) for item in value] if isinstance(value, tuple) else value
