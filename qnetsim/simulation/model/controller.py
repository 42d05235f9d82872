"""What a scheduler can see and do. Times are seconds from the start of the trial."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any

from qnetsim.errors import InputError
from qnetsim.simulation.model.ledger import Attempt, Client
from qnetsim.simulation.model.state import Pga, SessionState

if TYPE_CHECKING:
    from qnetsim.simulation.model.network import Network

_ROUNDING = 1 - 1e-9  # a time this close before the present is the present
_NUMBER = float, Real


def client(session: object) -> Client:
    if not isinstance(session, Client):
        raise InputError(f"scheduler: expected one of control.sessions, not {session!r}")
    return session


class Controller:
    """The central controller, which every method of a ``Scheduler`` is handed. Times are seconds."""

    def __init__(self, network: "Network") -> None:
        self._network, self._clock, self._occupancy = network, network.clock, network.occupancy

    @property
    def now(self) -> float:
        return self._clock.now

    @property
    def control_delay(self) -> float:
        """The least time from asking for a PGA to its start."""
        return self._network.control_delay

    @property
    def sessions(self) -> list[SessionState]:
        """The demands that have arrived and are not finished, in order of arrival."""
        return list(self._network.present)

    def can_start(self, session: SessionState) -> bool:
        """Whether it is unfinished, its route has room for a PGA now, and both of its end nodes are free."""
        return not session.finished and self._occupancy.is_free(client(session))

    def ready(self, sessions: Iterable[SessionState] | None = None) -> list[SessionState]:
        """Those of the unfinished sessions that could start now. They may conflict with each other."""
        among: Any = sessions
        ready: list[Any] = self._occupancy.free() if sessions is None else self._occupancy.free_among(among)
        return ready

    def free_capacity(self, node: str) -> int:
        """How many more PGAs a node could take part in now."""
        if network := self._network.topology:
            node = network.names.find(node)
        taken = sum(node in (holder.route or holder.nodes) for holder in self._occupancy.holders)
        return max((network.capacity_of(node) if network else 1) - taken, 0)

    def start_pga(self, session: SessionState, *, at: float | None = None, duration: float | None = None) -> Pga:
        """Give a session its route now or ``at`` a later time, for ``duration`` or else until its packet.

        A PGA of fixed duration holds the route to its end, unless you cut it. It is dropped if its
        session finishes before it starts. Two PGAs on one link, or more at a node than its capacity, are an error.
        """
        if duration is not None and not (isinstance(duration, _NUMBER) and duration > 0):
            raise InputError(f"scheduler: a PGA's duration must be a positive number of seconds, not {duration!r}")
        return self._network.book(client(session), self._time(at), math.inf if duration is None else float(duration))

    def cut(self, pga: Pga) -> None:
        """End a PGA now, or drop one that has not started. Its links are lost, but a packet that it made counts."""
        if not isinstance(pga, Attempt):
            raise InputError(f"scheduler: cut takes a PGA, from start_pga or session.pga, not {pga!r}")
        self._network.cut(pga)

    def refuse(self, session: SessionState) -> None:
        """Turn a demand away. It does not count as admitted."""
        self._network.stop(client(session), refused=True)

    def give_up(self, session: SessionState, *, at: float | None = None) -> None:
        """Let an admitted session fall short, now or ``at`` a later time if it is not complete by then."""
        self._network.stop_at(client(session), self._time(at))

    def wake_at(self, time: float, note: Any = None) -> None:
        """Have ``on_wake`` called with this ``note``, and then ``decide``."""
        self._network.wake_at(self._time(time), note)

    def _time(self, time: float | None) -> float:
        now = self._clock.now
        if type(time) is float and now < time < math.inf:
            return time
        if time is None:
            return now
        if not isinstance(time, _NUMBER) or not now * _ROUNDING <= time < math.inf:
            raise InputError(f"scheduler: at {now:.9g} s it named the time {time!r}, which must be finite and not past")
        return float(time) if time > now else now
