"""Which sessions could start a PGA now. A set of sessions is the bits of one number, in order of arrival."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from qnetsim.errors import InputError
from qnetsim.planning.resources import Claim, named, unshared_of, users
from qnetsim.simulation.model.ledger import Client

_ROUNDING = 1 + 1e-9  # PGAs that overlap by less than this are back to back


def _bits_by_name(claims: Sequence[Claim]) -> dict[str, int]:
    return {name: sum(1 << place for place in places) for name, places in users(claims).items()}


def _conflicts(sessions: Sequence[Client], claims: Sequence[Claim]) -> dict[Client, int]:
    bits = _bits_by_name(claims)
    return {session: reduce(or_, map(bits.__getitem__, claim)) for session, claim in zip(sessions, claims, strict=True)}


def _unshared(session: Client) -> frozenset[str]:
    return unshared_of(session.nodes, session.route, session.spec.capacities)


class Occupancy:
    def __init__(self, sessions: Sequence[Client]) -> None:
        self._sessions = ordered = sorted(sessions, key=lambda session: session.spec.decided)
        self._bit = {session: 1 << place for place, session in enumerate(ordered)}
        self._passing = _bits_by_name([session.spec.capacities for session in ordered])
        self._conflicts_by_rule: dict[bool, dict[Client, int]] = {}
        self.keep_to_ports(False)
        # A session is kept waiting by either end node, so the two have a set each. Each node can then flip its own.
        self._from, self._to = (_bits_by_name([[session.nodes[end]] for session in ordered]) for end in (0, 1))
        self._present = self._held_up = self._first_busy = self._second_busy = 0
        self.holders: dict[Client, int] = {}  # the sessions that hold their routes, and those that each holds up

    def keep_to_ports(self, keep: bool) -> None:
        """Whether each PGA needs its plan's own ports, also if it could take any. No route may be held meanwhile."""
        self._any_port = bool(self._passing) and not keep and self._sessions[0].spec.any_port
        if self._any_port not in self._conflicts_by_rule:
            self._conflicts_by_rule[self._any_port] = _conflicts(self._sessions, list(map(self._claim, self._sessions)))
        self._conflicts = self._conflicts_by_rule[self._any_port]

    def _claim(self, session: Client) -> frozenset[str]:
        return _unshared(session) if self._any_port else session.resources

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
        self._held_up |= conflicts | self._at_full_nodes() if self._any_port else conflicts

    def release(self, session: Client) -> None:
        del self.holders[session]
        self._held_up = reduce(or_, self.holders.values(), self._at_full_nodes() if self._any_port else 0)

    def _at_full_nodes(self) -> int:
        free: dict[str, int] = {}
        for holder in self.holders:
            for node, capacity in holder.spec.capacities.items():
                free[node] = free.get(node, capacity) - 1
        return reduce(or_, (self._passing[node] for node, ports in free.items() if ports <= 0), 0)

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
        holders = [
            other
            for other in self.holders
            if other is session or (other.pga and other.pga.start + other.pga.duration > now * _ROUNDING)
        ]
        for other in holders:
            if shared := self._claim(other) & self._claim(session):
                raise _double_booking(session, now, f"{named(min(shared))}, which a PGA of {other.name!r} still holds")
        for node, capacity in session.spec.capacities.items():
            if len(names := [repr(other.name) for other in holders if node in other.spec.capacities]) >= capacity:
                raise _double_booking(
                    session, now, f"node {node!r}, whose capacity of {capacity} is taken by {', '.join(names)}"
                )


def _double_booking(session: Client, now: float, what: str) -> InputError:
    return InputError(
        f"scheduler: double booking at {now:.9g} s: a PGA of {session.name!r} needs {what}; "
        "check control.can_start, or cut a PGA first"
    )
