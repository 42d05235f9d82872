"""Which sessions could start a PGA now. A set of sessions is the bits of one number, in order of arrival."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from qnetsim.errors import InputError
from qnetsim.planning.resources import ONE_LINK, Claim, users
from qnetsim.simulation.model.ledger import Client

_ROUNDING = 1 + 1e-9  # PGAs that overlap by less than this are back to back


def _bits_by_name(claims: Sequence[Claim]) -> dict[str, int]:
    return {name: sum(1 << place for place in places) for name, places in users(claims).items()}


class Occupancy:
    def __init__(self, sessions: Sequence[Client]) -> None:
        self._sessions = ordered = sorted(sessions, key=lambda session: session.spec.decided)
        self._bit = {session: 1 << place for place, session in enumerate(ordered)}
        on_resource = _bits_by_name([session.resources for session in ordered])
        self._conflicts = {session: reduce(or_, map(on_resource.__getitem__, session.resources)) for session in ordered}
        # A session is kept waiting by either end node, so the two have a set each. Each node can then flip its own.
        self._from, self._to = (_bits_by_name([[session.nodes[end]] for session in ordered]) for end in (0, 1))
        self._present = self._held_up = self._first_busy = self._second_busy = 0
        self.holders: dict[Client, int] = {}  # the sessions that hold their routes, and those in conflict with each

    def arrive_or_leave(self, session: Client) -> None:
        self._present ^= self._bit[session]

    def begin_or_end_locc(self, node: str) -> None:
        self._first_busy ^= self._from.get(node, 0)
        self._second_busy ^= self._to.get(node, 0)

    def hold(self, session: Client, now: float) -> None:
        """Raises an InputError for a double booking."""
        if self._bit[session] & self._held_up:
            self._refuse_overlap(session, now)
        self.holders[session] = conflicts = self._conflicts[session]
        self._held_up |= conflicts

    def release(self, session: Client) -> None:
        del self.holders[session]
        self._held_up = reduce(or_, self.holders.values(), 0)

    def is_free(self, session: Client) -> bool:
        return not self._bit[session] & (self._held_up | self._first_busy | self._second_busy)

    def free_among(self, sessions: Iterable[Client]) -> list[Client]:
        bit, blocked = self._bit, self._held_up | self._first_busy | self._second_busy
        return [session for session in sessions if not bit[session] & blocked]

    def free(self) -> list[Client]:
        """Of those that have arrived and not left."""
        found, bits = [], self._present & ~(self._held_up | self._first_busy | self._second_busy)
        while bits:
            lowest = bits & -bits
            found.append(self._sessions[lowest.bit_length() - 1])
            bits ^= lowest
        return found

    def _refuse_overlap(self, session: Client, now: float) -> None:
        for other in self.holders:
            shared, pga = other.resources & session.resources, other.pga
            if pga and shared and (other is session or pga.start + pga.duration > now * _ROUNDING):
                place = "the link" if ONE_LINK in shared else f"node {min(shared)!r}"
                raise InputError(
                    f"scheduler: double booking at {now:.9g} s: a PGA of {session.name!r} needs {place}, which a PGA "
                    f"of {other.name!r} still holds; check control.can_start, or cut that PGA first"
                )
