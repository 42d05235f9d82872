"""The on-demand scheduler: a session gets its route when it can use it, and keeps it until its packet."""

import math
from typing import cast

from qnetsim.planning.resources import meet
from qnetsim.simulation.model.controller import Controller
from qnetsim.simulation.model.ledger import Client
from qnetsim.simulation.model.scheduler import Scheduler
from qnetsim.simulation.model.state import Pga, SessionState

_OVERDUE = math.inf  # the rank of a session that has missed its promised end


class OnDemand(Scheduler):
    def __init__(self) -> None:
        self._rank: dict[SessionState, float] = {}  # of the sessions that have started and are unfinished
        self._outranked_by: dict[SessionState, int] = {}  # how many of those conflict with it and rank higher
        self._entitled: list[SessionState] = []  # those that none outranks
        self._ready_since: dict[SessionState, float] = {}  # since when its own turn and LOCC have been over

    def decide(self, control: Controller) -> None:
        """Grant the requests whose routes are free, oldest first."""
        ready = self._entitled
        while ready := control.ready(ready):
            control.start_pga(self._oldest(ready))

    def _oldest(self, ready: list[SessionState]) -> SessionState:
        """None asked before its own turn was over, which rules most of them out at little cost."""
        if len(ready) == 1:
            return ready[0]
        since = self._ready_since
        asked = self._age(min(ready, key=since.__getitem__))[0]
        return min([session for session in ready if since[session] <= asked], key=self._age)

    def _age(self, session: SessionState) -> tuple[float, float, int]:
        """When it asked. Of sessions that waited for the same node, the one whose turn is longest ago goes first."""
        since = self._ready_since[session]
        return max(since, session.free_at), since, cast(Client, session).index

    def on_arrival(self, control: Controller, session: SessionState) -> None:
        assert session.plan
        control.wake_at(session.plan.start, (session, session.plan.rank))
        control.wake_at(session.plan.end, (session, _OVERDUE))

    def on_wake(self, control: Controller, note: tuple[SessionState, float]) -> None:
        """A session starts, or is overdue. Its own PGA, and those that it now outranks, are cut short."""
        session, rank = note
        if not session.finished:
            self._ready_since.setdefault(session, control.now)
            self._set_rank(session, rank)
            for other in self._rank:
                if other.pga and (other is session or self._outranked_by[other]):
                    control.cut(other.pga)

    def on_pga_end(self, control: Controller, pga: Pga) -> None:
        self._ready_since[pga.session] = pga.session.free_at if pga.outcome == "packet" else control.now

    def on_finish(self, control: Controller, session: SessionState) -> None:
        self._set_rank(session, None)

    def _set_rank(self, session: SessionState, rank: float | None) -> None:
        before = self._rank.pop(session, _OVERDUE)
        rivals = [other for other in self._rank if meet(other.resources, session.resources)]
        for other in rivals:
            self._outranked_by[other] += (rank is not None and rank < self._rank[other]) - (before < self._rank[other])
        if rank is not None:
            self._outranked_by[session] = sum(self._rank[other] < rank for other in rivals)
            self._rank[session] = rank
        self._entitled = [other for other in self._rank if not self._outranked_by[other]]
