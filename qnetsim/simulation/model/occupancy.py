"""Which routes are held and which end nodes are busy, as the bits of one number."""

from collections.abc import Iterable, Sequence

from qnetsim.errors import InputError
from qnetsim.simulation.model.state import Pga, SessionState

_ROUNDING = 1 + 1e-9  # PGAs that overlap by less than this are back to back


class Occupancy:
    """End node k has bit k, and the resources have the bits after those."""

    def __init__(self, sessions: Sequence[SessionState], nodes: int) -> None:
        self._sessions, self._taken = sessions, 0
        bit: dict[str, int] = {}
        self._route = [sum(1 << nodes + bit.setdefault(name, len(bit)) for name in s.resources) for s in sessions]
        self._ends = [sum(1 << node.index for node in s._nodes) for s in sessions]
        self._needs = [route + ends for route, ends in zip(self._route, self._ends, strict=True)]

    def free(self, sessions: Iterable[SessionState]) -> list[SessionState]:
        taken, needs = self._taken, self._needs
        return [session for session in sessions if not needs[session._index] & taken]

    def hold(self, pga: Pga, now: float) -> None:
        """Raises an InputError for a double booking."""
        route = self._route[pga.session._index]
        if route & self._taken:
            self._refuse_overlap(pga.session, now)
        self._taken |= route

    def release(self, pga: Pga) -> None:
        self._taken &= ~self._route[pga.session._index]

    def set_busy(self, session: SessionState) -> None:
        self._taken |= self._ends[session._index]

    def set_free(self, node: int) -> None:
        self._taken &= ~(1 << node)

    def _refuse_overlap(self, session: SessionState, now: float) -> None:
        for other in self._sessions:
            shared, pga = other.resources & session.resources, other.pga
            if pga and shared and (other is session or pga.start + pga.duration > now * _ROUNDING):
                place = "the link" if "" in shared else f"node {min(shared)!r}"
                raise InputError(
                    f"scheduler: double booking at {now:.9g} s: a PGA of {session.name!r} needs {place}, which a PGA "
                    f"of {other.name!r} still holds; check control.can_start, or cut that PGA first"
                )
