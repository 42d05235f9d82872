"""A whole scenario: sessions, how to schedule them, and how to simulate them."""

import math
from collections import Counter, defaultdict
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import PlainValidator, SkipValidation

from qnetsim import limits
from qnetsim.errors import InputError, suggest
from qnetsim.scenario import fields
from qnetsim.scenario.fields import Duration, Name
from qnetsim.scenario.network import Network
from qnetsim.scenario.session import Session
from qnetsim.scenario.table import Table, build, entries, peek

STRATEGIES = ("conservative", "markov", "guaranteed")
POLICIES = ("skip", "resume", "preempt")


class Schedule(Table):
    """How sessions are planned. ``interval`` is the time in seconds between admission decisions."""

    strategy: Annotated[str, PlainValidator(lambda value: fields.choose(value, STRATEGIES))] = "guaranteed"
    policy: Annotated[str, PlainValidator(lambda value: fields.choose(value, POLICIES))] = "skip"
    interval: Duration | None = None

    if TYPE_CHECKING:

        def __init__(self, /, **data: Any) -> None: ...


class Simulation(Table):
    """The number of trials and the seed that a run uses unless it is told otherwise."""

    trials: Annotated[int, PlainValidator(fields.count(limits.TRIALS))] = 1000
    seed: Annotated[int, PlainValidator(fields.count(least=0))] = 1

    if TYPE_CHECKING:

        def __init__(self, /, **data: Any) -> None: ...


class Scenario(Table):
    """Everything that a scenario file holds. Each part may be given as an object or as a dict."""

    _aliases: ClassVar[dict[str, str]] = {"session": "sessions"}

    name: Name | None = None
    schedule: SkipValidation[Schedule]
    simulation: SkipValidation[Simulation]
    sessions: SkipValidation[tuple[Session, ...]]
    network: SkipValidation[Network | None] = None

    if TYPE_CHECKING:

        def __init__(self, /, **data: Any) -> None: ...

    @classmethod
    def _complete(cls, values: dict[str, Any], problems: list[str]) -> dict[str, Any]:
        networked = "network" in values
        for key, kind in (("schedule", Schedule), ("simulation", Simulation), ("network", Network)):
            if key != "network" or networked:
                values[key] = build(kind, values.get(key, {}), f"[{key}]", problems)
        rows = entries(values.get("sessions", ()))
        limits.SESSIONS.check(len(rows))
        if not rows and not any("did you mean 'session" in line for line in problems):
            problems.append("there are no sessions; add a [[session]] table")
        sessions = []
        for number, row in enumerate(rows, start=1):
            name = peek(row, "name")
            place = f"session {number}" if name is None else f"session {name!r}"
            sessions.append(session := build(Session, row, place, problems))
            if session or isinstance(row, dict):
                found = _routing_problems(row, values["network"]) if networked else _single_link_problems(row)
                problems += [f"{place}: {problem}" for problem in found]
        problems += _name_clashes(rows, networked)
        return values | {"sessions": tuple(sessions)}

    def __getitem__(self, name: str) -> Session:
        """The session of that name."""
        if name not in self._by_name:
            raise InputError(f"there is no session {name!r}; {suggest(str(name), self._by_name)}")
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Session]:
        return {session.name: session for session in self.sessions}

    @cached_property
    def _named_nodes(self) -> set[str]:
        return {node for session in self.sessions for node in session.nodes or ()}

    def end_nodes(self, session: Session) -> tuple[str, str]:
        """A session's two end nodes, by the names that plans and traces use."""
        if session.nodes and self.network:
            return self.network.names.find(session.nodes[0]), self.network.names.find(session.nodes[1])
        if session.nodes:
            return session.nodes
        first, second = f"{session.name}.a", f"{session.name}.b"
        while {first, second} & self._named_nodes:
            first, second = first + "'", second + "'"
        return first, second

    def decision_time(self, session: Session) -> float:
        """When a demand is admitted or refused, in seconds: the first interval boundary from its arrival."""
        interval = self.schedule.interval
        if interval is None:
            return session.arrival
        # An arrival at 2.1 s is on a boundary of 0.3 s, although the quotient is a hair above 7.
        return max(session.arrival, math.ceil(session.arrival / interval * (1 - 1e-14)) * interval)


def _single_link_problems(row: object) -> list[str]:
    if peek(row, "rate") is None and peek(row, "hardware") is None:
        return ["rate: missing; give it, or a hardware preset, or a [network] table"]
    return []


def _routing_problems(row: object, network: Network | None) -> list[str]:
    if peek(row, "nodes") is None:
        return ["nodes: missing; in a network each session names its two end nodes"]
    found: list[str] = []
    problems: list[str] = []
    for name in _node_names(row):
        try:
            found += [network.names.find(name)] if network else []
        except InputError as error:
            problems += error.within("nodes").problems
    if len(set(found)) < len(found):
        problems.append(f"nodes: both names stand for {found[0]!r}; the two nodes must differ")
    return problems


def _node_names(row: object) -> list[str]:
    """The node names of a session, or none if its own validation finds them wrong."""
    try:
        return list(fields.pair(peek(row, "nodes")))
    except InputError:
        return []


def _name_clashes(rows: list[Any], networked: bool) -> list[str]:
    names: Counter[str] = Counter()
    for row in rows:
        try:
            names[fields.name(peek(row, "name"))] += 1
        except InputError:
            continue
    problems = [f"session {n!r}: name: repeated {k} times; names must differ" for n, k in names.items() if k > 1]
    spellings = defaultdict(set)
    for row in [] if networked else rows:
        for node in _node_names(row):
            spellings[node.casefold()].add(node)
    for group in spellings.values():
        if len(group) > 1:
            listed = " and ".join(map(repr, sorted(group)))
            problems.append(f"nodes: {listed} differ only in letter case; spell one node one way")
    return problems
