"""The reservations made so far, and the time that they leave free."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from qnetsim.planning.demand import Demand
from qnetsim.planning.resources import meet
from qnetsim.planning.timetable.packing import Slot

_MOST_OPENINGS = 8  # coming departures that are searched for a gap; later ones seldom beat waiting for the route
_LEAST_ROOM = 1e-9  # a smaller share of a cycle is rounding noise
_ROUNDING_ULPS = 8  # the error of a phase; allowing for it lets a PGA take the place of one just as long


class Booking(NamedTuple):
    """PGA k of ``demand`` starts at start + k·cycle, and closes its route until ``hold`` after its end."""

    demand: Demand
    slot: Slot
    start: float
    hold: float
    in_gap: bool = False  # of an earlier cycle

    @property
    def end(self) -> float:
        return self.start + self.slot.length

    @property
    def late(self) -> bool:
        return self.end > self.demand.expiry


class Gap(NamedTuple):
    """A PGA of up to ``room`` fits at start + k·cycle, for as long as it ends by ``until``."""

    start: float
    cycle: float
    room: float
    until: float


class _Obstacle(NamedTuple):
    """A booking as a newcomer sees it, with the waits after the booking's PGAs and after the newcomer's."""

    booking: Booking
    theirs: float
    mine: float
    clear_from: float


class Calendar:
    """Bookings never move. A newcomer waits for those on its route to end, or takes a gap in their cycle."""

    def __init__(self) -> None:
        self._by_resource: dict[str, list[Booking]] = defaultdict(list)

    def copy(self) -> "Calendar":
        other = Calendar()
        other._by_resource.update({resource: list(bookings) for resource, bookings in self._by_resource.items()})
        return other

    def forget_before(self, time: float) -> None:
        """Decisions come in time order, so what is over by one need not be looked at again."""
        for bookings in self._by_resource.values():
            bookings[:] = [b for b in bookings if b.end + b.demand.session.min_separation > time]

    def taken_after(self, time: float) -> dict[str, float]:
        """For each resource, the seconds from ``time`` to the end of its last booking."""
        return {
            resource: max([time, *(booking.end for booking in bookings)]) - time
            for resource, bookings in self._by_resource.items()
        }

    def add(self, booking: Booking) -> None:
        for resource in booking.demand.resources:
            self._by_resource[resource].append(booking)

    def is_clear(self, demand: Demand) -> bool:
        return not self._obstacles(demand, 0.0)

    def earliest(self, demand: Demand, hold: float, length: float, origin: float, step: float = 0.0) -> float:
        """The first start, ``origin`` plus any multiple of ``step``, with the route free for ``length``."""
        start = origin
        for obstacle in self._obstacles(demand, hold):
            if start + length + obstacle.mine <= obstacle.booking.start:
                break
            if obstacle.clear_from > start:
                wait = obstacle.clear_from - origin
                start = origin + math.ceil(wait / step) * step if step else obstacle.clear_from
        return start

    def gaps(self, demand: Demand, hold: float, before: float) -> Iterator[Gap]:
        """The widest gap in the running cycle: now, and after each of the next few departures.

        Gaps that leave less than one cycle an instance ``before`` that time are left out.
        """
        obstacles = self._obstacles(demand, hold)
        for time in sorted({demand.decided, *(o.clear_from for o in obstacles)})[:_MOST_OPENINGS]:
            ahead = [o for o in obstacles if o.clear_from > time]
            if not ahead:
                return
            cycle = min(ahead, key=lambda o: o.booking.start).booking.slot.cycle
            # PGAs of another cycle drift through every phase, so the newcomer must be done before them.
            others = (o.booking.start - o.mine for o in ahead if o.booking.slot.cycle != cycle)
            until = min(others, default=math.inf)
            if min(until, before) > time + (demand.session.instances - 1) * cycle:
                phase, room = _widest([o for o in ahead if o.booking.slot.cycle == cycle], time, cycle)
                if room > _LEAST_ROOM * cycle:
                    yield Gap(time + phase, cycle, room + _ROUNDING_ULPS * math.ulp(time + cycle), until)

    def _obstacles(self, demand: Demand, hold: float) -> list[_Obstacle]:
        """The bookings on its route that are not over, by the time at which it would have to be out of their way."""
        found = {b.demand: b for resource in sorted(demand.resources) for b in self._by_resource[resource]}
        obstacles = []
        for other, booking in found.items():
            theirs, mine = booking.hold, hold
            if meet(other.ends, demand.ends):
                theirs, mine = other.session.min_separation, demand.session.min_separation
            if (clear_from := booking.end + theirs) > demand.decided:
                obstacles.append(_Obstacle(booking, theirs, mine, clear_from))
        return sorted(obstacles, key=lambda o: o.booking.start - o.mine)


def _widest(obstacles: list[_Obstacle], time: float, cycle: float) -> tuple[float, float]:
    """The phase after ``time`` and the length of the longest PGA that avoids all of the obstacles' turns.

    The turns of four cycles are laid out in order, and the idle time after each one is measured.
    """
    best = (0.0, 0.0)
    phases = [(o.booking.start - time) % cycle for o in obstacles]
    turns = [
        (phase, phase + o.booking.slot.duration + o.theirs, o.mine) for phase, o in zip(phases, obstacles, strict=True)
    ]
    turns = sorted(
        (start + lap, end + lap, mine) for start, end, mine in turns for lap in (-cycle, 0, cycle, 2 * cycle)
    )
    latest_end = [math.inf] * (len(turns) + 1)
    for index in reversed(range(len(turns))):
        latest_end[index] = min(latest_end[index + 1], turns[index][0] - turns[index][2])
    free_from = -math.inf
    for index, (_, end, _) in enumerate(turns[:-1]):
        free_from = max(free_from, end)
        if 0 <= free_from < cycle and latest_end[index + 1] - free_from > best[1]:
            best = (free_from, latest_end[index + 1] - free_from)
    return best
