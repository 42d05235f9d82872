"""Sessions and PGAs as a scheduler sees them during a trial. Times are seconds from its start."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qnetsim.planning.links import law_for
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.simulation.job import SessionSpec

if TYPE_CHECKING:
    from qnetsim.simulation.model.end_node import EndNode


class SessionState:
    """A demand and its progress. Read it freely; only the ``Controller`` changes it.

    ``demand`` is the ``Session`` as it was asked for, and ``plan`` its ``SessionPlan``, or None if the
    plan refused it. ``resources`` is the set that its PGAs hold: two sessions conflict if theirs meet.
    ``expiry`` is infinite if it has none. ``pga`` is the PGA that holds its route now, if any, and
    ``finished`` says that it is complete, has expired or was refused.
    """

    def __init__(self, index: int, spec: SessionSpec, nodes: tuple["EndNode", "EndNode"]) -> None:
        self.name, self.demand = spec.name, spec.session
        self.plan = spec.planned if isinstance(spec.planned, SessionPlan) else None
        self.nodes, self.route, self.resources = spec.nodes, spec.planned.route, spec.resources
        self.arrival, self.expiry = spec.session.arrival, spec.session.expiry or math.inf
        self.instances, self.packets = spec.session.instances, 0
        self.pga: Pga | None = None
        self.finished = False

        self._index, self._spec, self._nodes = index, spec, nodes
        self._admitted = True
        self._pgas_used = self._skipped = 0
        self._link_time, self._stopped = 0.0, math.nan
        self._first_held: float | None = None
        self._last_packet = 0, 0.0  # its PGA's number, and its time within that PGA

    def __repr__(self) -> str:
        return f"<SessionState {self.name!r}: {self.packets} of {self.instances} packets>"

    @property
    def remaining(self) -> int:
        """The packets that it still needs."""
        return self.instances - self.packets

    @property
    def free_at(self) -> float:
        """When the latest LOCC at its end nodes ends, or ended."""
        return max(self._nodes[0].busy_until, self._nodes[1].busy_until)

    @cached_property
    def law(self) -> Any:
        """Its packet law at the planned rate, with ``mean``, ``cdf(seconds)`` and ``quantile(probability)``."""
        return law_for(self.demand, self._spec.planned.rate or 0.0)


class Pga:
    """One packet generation attempt of ``session``, from ``start`` for ``duration`` (infinite: until its packet).

    Once it is over, ``outcome`` is "packet", "failed", "skipped" or "cut". ``number`` counts from 0.
    """

    __slots__ = ("_held_from", "_made_packet", "duration", "number", "outcome", "session", "start")

    def __init__(self, session: SessionState, held_from: float, start: float, duration: float) -> None:
        self.session, self.start, self.duration = session, start, duration
        self.number = -1
        self.outcome: str | None = None
        self._held_from, self._made_packet = held_from, False

    def __repr__(self) -> str:
        return f"<Pga of {self.session.name!r} at {self.start:.6g} s: {self.outcome or 'not over'}>"
