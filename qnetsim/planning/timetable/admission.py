"""The controller: which demands are served, with whom, and from when."""

import itertools
import math
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Context

from qnetsim.planning.demand import Demand, Refused
from qnetsim.planning.timetable.calendar import Booking, Calendar
from qnetsim.planning.timetable.packing import Slot, components
from qnetsim.planning.timetable.strategies import Strategy
from qnetsim.scenario.units import format_time

_STRETCH = 100  # a demand that would lengthen a cycle this many times waits for its own


class Controller:
    """Decides demands in time order. ``groups`` holds the bookings that share a cycle by design."""

    def __init__(self, strategy: Strategy, advance: Callable[[float], None] = lambda booked: None) -> None:
        self.strategy, self._advance = strategy, advance
        self.groups: list[list[Booking]] = []
        self.refusals: dict[str, str] = {}
        self._calendar = Calendar()
        self._rank: dict[Demand, int] = {}
        self._solo: dict[Demand, list[Slot] | Refused] = {}

    def decide(self, demands: Sequence[Demand]) -> None:
        self._rank = {demand: index for index, demand in enumerate(demands)}
        for _, group in itertools.groupby(sorted(demands, key=lambda d: d.decided), key=lambda d: d.decided):
            batch = list(group)
            pending = components(batch)[::-1]
            while pending:
                parts = self._serve(pending.pop())
                pending += [connected for part in parts for connected in components(part)][::-1]
            # The expiry that a refusal quotes must also be enough behind those admitted after it.
            for demand in batch:
                if self.refusals.pop(demand.session.name, None):
                    self._serve([demand])

    def book(self, group: list[Booking]) -> None:
        self.groups.append(group)
        self._advance(len(group))
        for booking in group:
            self._calendar.add(booking)

    def alone(self, demand: Demand, *, use_gaps: bool = True) -> Booking:
        """The booking that serves one demand soonest, in a cycle of its own or in a gap. Raises Refused."""
        hold = self.strategy.held_after(demand)
        own = [
            Booking(demand, slot, self._calendar.earliest(demand, hold, slot.length, demand.decided), hold)
            for slot in self._solo_plans(demand)
        ]
        best = next((b for b in own if b.end <= demand.expiry), min(own, key=lambda b: b.end))
        pin = demand.session.separation
        for gap in self._calendar.gaps(demand, max(hold, pin or 0.0)) if use_gaps else ():
            if gap.start + (demand.session.instances - 1) * gap.cycle >= min(best.end, gap.until):
                continue
            if fitted := self.strategy.in_gap(demand, gap.cycle, gap.room):
                duration, pgas = fitted
                idle = min(max(gap.room - duration, 0.0) + hold, demand.session.min_separation)
                slot = Slot(0.0, duration, idle if pin is None else pin, pgas, gap.cycle)
                fitting = Booking(demand, slot, gap.start, hold, in_gap=True)
                best = fitting if fitting.end < min(best.end, gap.until) else best
        if best.end > demand.expiry:
            raise Refused(_too_late(best))
        return best

    def together(self, demands: Sequence[Demand]) -> list[Booking]:
        """Bookings in one new cycle; each starts in the first round that its route is free. Raises Refused."""
        if len(demands) == 1:
            return [self.alone(demands[0])]
        holds = [self.strategy.held_after(demand) for demand in demands]
        free = [self._calendar.earliest(d, hold, _floor(d), d.decided) for d, hold in zip(demands, holds, strict=True)]
        slots = self.strategy.together(demands, [d.expiry - time for d, time in zip(demands, free, strict=True)])
        bookings = []
        for demand, slot, hold in zip(demands, slots, holds, strict=True):
            start = self._calendar.earliest(demand, hold, slot.length, min(free) + slot.offset, slot.cycle)
            bookings.append(Booking(demand, slot, start, hold))
            if bookings[-1].end > demand.expiry:
                raise Refused("a common cycle misses an expiry", final=False)
        return bookings

    def _solo_plans(self, demand: Demand) -> list[Slot]:
        if demand not in self._solo:
            self._advance(0)
            try:
                self._solo[demand] = self.strategy.alone(demand)
            except Refused as refusal:
                self._solo[demand] = refusal
        if isinstance(plans := self._solo[demand], Refused):
            raise plans.with_traceback(None)
        return plans

    def _serve(self, demands: list[Demand]) -> list[list[Demand]]:
        """Book or refuse some of a connected set of demands, and return the rest as parts to serve in turn."""
        if len(demands) == 1:
            try:
                self.book([self.alone(demands[0])])
            except Refused as refusal:
                self.refusals[demands[0].session.name] = refusal.reason
            return []
        if parts := _split_off_slow(demands):
            return parts
        if not all(map(self._calendar.is_clear, demands)) and (parts := self._split_by_readiness(demands)):
            return parts
        try:
            self.book(self.together(demands))
            return []
        except Refused:
            viable = [demand for demand in demands if self._has_hope(demand)]
        if len(viable) < len(demands):
            return [viable]
        self._serve_by_expiry(demands)
        return []

    def _has_hope(self, demand: Demand) -> bool:
        """Refuse a demand that cannot be served even if it comes first, before it costs anyone else."""
        try:
            self.alone(demand)
        except Refused as refusal:
            if refusal.final:
                self.refusals[demand.session.name] = refusal.reason
                return False
        return True

    def _split_by_readiness(self, demands: list[Demand]) -> list[list[Demand]] | None:
        """Keep demands out of a common cycle if they fit a gap, or must wait until the first is done."""
        bookings = {}
        for demand in demands:
            try:
                bookings[demand] = self.alone(demand)
            except Refused:
                continue
        first_end = min((booking.end for booking in bookings.values()), default=math.inf)
        in_gaps = [demand for demand, booking in bookings.items() if booking.in_gap]
        if in_gaps:
            first = [min(in_gaps, key=lambda demand: demand.expiry)]
        else:
            first = [d for d in demands if d not in bookings or bookings[d].start < first_end]
        chosen = set(first)
        return [first, [d for d in demands if d not in chosen]] if len(first) < len(demands) else None

    def _serve_by_expiry(self, demands: list[Demand]) -> None:
        """Earliest expiry first, in cycles of as many demands as still meet their expiries."""
        waiting = sorted(demands, key=lambda demand: demand.expiry)[::-1]
        while waiting:
            head: list[Demand] = []
            groups: list[list[Booking]] = []
            served, too_many = 0, math.inf
            # Double the group while it fits, then close in on the limit to within a quarter.
            while too_many - served > max(1, served / 4):
                size = max(1, 2 * served) if math.isinf(too_many) else (served + int(too_many)) // 2
                while len(head) < size and waiting:
                    head += [demand for demand in [waiting.pop()] if self._has_hope(demand)]
                size = min(size, len(head))
                if size == served:
                    break
                try:
                    parts = components(sorted(head[:size], key=self._rank.__getitem__))
                    groups, served = [self.together(part) for part in parts], size
                except Refused:
                    too_many = size
            for group in groups:
                self.book(group)
            if head and not served:
                self._serve([head.pop(0)])
            waiting += head[served:][::-1]


def _floor(demand: Demand) -> float:
    return demand.session.instances * demand.law.mean


def _split_off_slow(demands: list[Demand]) -> list[list[Demand]] | None:
    """Two parts, if slow demands would stretch a common cycle out of all proportion.

    The quick ones go first, unless only the slow ones have a deadline.
    """
    by_turn = sorted(demands, key=lambda demand: demand.baseline[0])
    cycle = 0.0
    for index, demand in enumerate(by_turn):
        if index and demand.baseline[0] > _STRETCH * cycle and demand.session.pga_duration is None:
            late = set(by_turn[index:])
            quick, slow = [d for d in demands if d not in late], [d for d in demands if d in late]
            urgent = all(math.isinf(d.expiry) for d in quick) and any(math.isfinite(d.expiry) for d in slow)
            return [slow, quick] if urgent else [quick, slow]
        cycle += demand.baseline[0] + demand.session.min_separation
    return None


def _too_late(booking: Booking) -> str:
    demand = booking.demand
    enough = Context(prec=6, rounding=ROUND_CEILING).create_decimal_from_float(booking.end)
    cause = "no capacity before expiry"
    if booking.start > demand.decided:
        cause += f" (its route is taken until {format_time(booking.start)})"
    return (
        f"{cause}: its PGAs cannot end by {demand.expiry:.10g} s; "
        f"the earliest expiry that would be enough is {enough:f} s"
    )
