"""The guaranteed plan of a session that has its route to itself.

At a fixed cycle a longer PGA never delays a packet, so the best plan has no idle separation
unless a pin asks for one. That leaves a search along one variable, the cycle.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from qnetsim.analytic.numerics import Floats, least_passing
from qnetsim.planning.demand import Demand, Refused
from qnetsim.planning.timetable.packing import Slot

TOLERANCE = 1.0025  # among plans within this factor of the best service time, the fewest PGAs win


def service_time(slot: Slot) -> float:
    return slot.pgas * slot.cycle


def kinks(demand: Demand, *, most: int, each: int) -> Floats:
    """Cycles at which some number of them just covers the local work after a typical packet.

    The service time has a valley at each, which is narrow when packets are quick beside the local work.
    """
    busy = demand.session.min_separation
    waits = np.append(0.0, demand.law.rough_time(np.geomspace(0.05, 30, each)))
    top = min(max(8 * busy / demand.law.mean, 2), 2000)
    counts = np.unique(np.concatenate([np.arange(1, min(top, most / 2)), np.geomspace(1, top, most // 2).round()]))
    return ((busy + waits) / counts[:, None]).ravel()


def plan_alone(demand: Demand) -> list[Slot]:
    """Plans that keep the promise: the preferred one, then quicker ones for a deadline that it misses."""
    session = demand.session
    plans = _Search(demand, session.separation).plans()
    if demand.policy == "preempt" and session.separation is None and session.pga_duration is None:
        # The end of a PGA then serves the last packet only. Dropping it saves much link time.
        trimmed = _Search(demand, session.min_separation).plans(TOLERANCE * min(map(service_time, plans)))
        plans = trimmed + plans
    return plans


def shortest_duration(demand: Demand, pgas: int, cycle: float, near: float, longest: float) -> float | None:
    """The shortest PGA, up to ``longest``, with which this allocation keeps the promise."""
    session = demand.session
    shortest = min(session.pga_duration or session.min_pga_duration or near * 1e-6, longest)
    longest = session.pga_duration or longest
    return _least(lambda e: demand.needed(e, cycle), pgas, shortest, near, longest, 10 * _closeness(demand))


def too_few_pgas(demand: Demand, duration: float, cycle: float) -> Refused:
    """The refusal for pins with which the promise cannot be kept."""
    session = demand.session
    needed = demand.needed(duration, cycle)
    if math.isinf(needed) or session.pgas is None:
        return Refused(
            "no number of PGAs up to 1e12 keeps the promise; lengthen or remove a pinned pga_duration or separation",
            final=False,
        )
    unhindered = demand.needed(duration, duration + session.min_separation)
    return Refused(
        f"too few PGAs: pgas = {session.pgas} cannot keep service_error = {session.service_error:g}; "
        f"pgas = {math.ceil(needed)} would be enough",
        final=unhindered > (session.pgas or 0),
    )


def _closeness(demand: Demand) -> float:
    """The relative precision of a search; each step is far dearer under ``resume``."""
    return 3e-5 if demand.policy == "resume" else 1e-6


def _least(
    needed: Callable[[float], float], pgas: int, low: float, near: float, high: float, rtol: float
) -> float | None:
    """The least x in [low, high] at which the falling ``needed`` is at most ``pgas``, searching out from ``near``."""
    excess = cache(lambda x: math.log(needed(x) / pgas))
    left = right = min(max(near, low), high)
    step = 1 + min(max(10 * rtol, 2 * abs(excess(left))), 1)
    while excess(right) > 0:
        if right >= high:
            return None
        left, right, step = right, min(right * step, high), step**2
    while excess(left) <= 0 and left > low:
        left, right, step = max(left / step, low), left, step**2
    return least_passing(excess, left, right, rtol=rtol)


class _Search:
    """A search along x: the PGA duration or, where that is pinned, the separation plus that duration."""

    def __init__(self, demand: Demand, separation: float | None) -> None:
        self.demand, self.session = demand, demand.session
        self.pin, self.gap = self.session.pga_duration, separation or 0.0
        if self.pin:
            self.low = self.pin
            self.high = self.pin + (self.session.min_separation if separation is None else 0.0)
        else:
            # With one link a packet the optimum runs off to zero; at this floor it is within 0.005%.
            scale = demand.law.mean + (self.session.min_separation if self.session.instances > 1 else 0.0)
            floor = max(1e-4 * scale, float(demand.law.rough_time(1e-5)))
            self.low = self.session.min_pga_duration or floor
            self.high = max(float(demand.law.rough_time(81)) * 1.1 + self.session.min_separation, self.low)
        self.strict = cache(lambda x: demand.needed(*self._timing(x)))
        self.rough, self.effort = self.strict, 40  # the effort is a number of valleys
        if demand.policy == "resume":
            self.rough = cache(lambda x: demand.needed(*self._timing(x), rough=True))
            self.effort = 6

    def _timing(self, x: float) -> tuple[float, float]:
        return self.pin or x, x + self.gap

    def _slot(self, x: float, pgas: int) -> Slot:
        duration, cycle = self._timing(x)
        return Slot(0.0, duration, self.gap or x - duration, pgas, cycle)

    def plans(self, ceiling: float | None = None) -> list[Slot]:
        """The preferred plan and the quickest; with a ``ceiling``, just the preferred one under it, if any."""
        if self.session.pgas:
            pinned = self._fit(self.session.pgas, self.low if self.pin else self.demand.baseline[0], self.strict)
            if ceiling is not None:
                return [pinned] if pinned and service_time(pinned) <= ceiling else []
            if pinned is None:
                raise too_few_pgas(self.demand, *self._timing(self.high))
            return [pinned]
        draft = self._quickest()
        best = draft and self._certified(draft)
        if draft is None or best is None:
            raise too_few_pgas(self.demand, *self._timing(self.high))
        limit = ceiling or TOLERANCE * service_time(best)
        if service_time(best) > limit:
            return []
        preferred = best
        # Certifying can cost a plan a little more than it cost the best, so the band may have to narrow.
        for share in (1.0, 0.6, 0.2):
            slack = 1 + share * (limit / service_time(best) - 1)
            frugal = self._certified(self._fewest(draft, slack))
            if frugal and service_time(frugal) <= limit:
                preferred = frugal
                break
        else:  # the bound on resume is looser for long PGAs, which is no reason to take far more of them
            if frugal and 2 * frugal.pgas < best.pgas and service_time(frugal) <= 1.005 * limit:
                preferred = frugal
        return [preferred] if ceiling else [preferred, best]

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """Values of x that resolve every valley, and the estimated service time at each."""
        smooth = self.demand.policy != "skip"
        busy = self.session.min_separation
        points = [
            np.geomspace(self.low, self.high, 300 if smooth else 900),
            kinks(self.demand, most=16 if smooth else 300, each=24 if smooth else 18) - self.gap,
            (busy + self.pin) / np.arange(1, 200) if self.pin else (busy - self.gap) / np.arange(1, 30),
            self.demand.law.sketch[0],
            np.array([self.high]),
        ]
        xs = np.unique(np.clip(np.concatenate(points), self.low, self.high))
        xs = xs[np.append(True, np.diff(xs) > 1e-13 * xs[1:])]
        cycles = xs + self.gap
        pgas = self.demand.estimate(np.full(len(xs), self.pin) if self.pin else xs, cycles)
        return xs, np.maximum(pgas, self.session.instances) * cycles

    def _cost(self, x: float) -> float:
        return max(self.rough(x), self.session.instances) * (x + self.gap)

    @cached_property
    def _valleys(self) -> list[int]:
        """The grid's local minima, best first."""
        costs = np.concatenate([[np.inf], self._grid[1], [np.inf]])
        minima = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] < costs[2:]))
        return minima[np.argsort(costs[minima + 1])].tolist()

    def _descend(self, index: int) -> float:
        """From an estimated minimum to the true one nearby."""
        xs = self._grid[0].tolist()
        for step in (4, 1):
            for direction in (step, -step):
                while 0 <= index + direction < len(xs) and self._cost(xs[index + direction]) < self._cost(xs[index]):
                    index += direction
        return xs[index]

    def _fit(self, pgas: int, near: float, needed: Callable[[float], float]) -> Slot | None:
        x = _least(needed, pgas, self.low, near, self.high, _closeness(self.demand))
        return None if x is None else self._slot(x, pgas)

    def _x(self, slot: Slot) -> float:
        return slot.cycle if self.pin else slot.duration

    def _hopeful(self, index: int, limit: float) -> bool:
        """Whether a grid point could cost as little as ``limit``, given how far off the estimate can be."""
        xs, costs = self._grid
        instances = self.session.instances
        return costs[index] - min(instances - 1, 3) * (xs[index] + self.gap) <= limit * (1.002 + 0.1 / instances)

    def _quickest(self) -> Slot | None:
        xs, costs = self._grid
        # The estimate is least sure where each PGA is a large share of the whole.
        visited: list[tuple[float, int]] = []
        for index in sorted(self._valleys, key=lambda i: costs[i] + xs[i]):
            if len(visited) < self.effort and (not visited or self._hopeful(index, min(visited)[0])):
                visited.append((self._cost(float(xs[index])), index))
        best: Slot | None = None
        for x in sorted({self._descend(index) for _, index in sorted(visited)[:4]}, key=self._cost):
            if math.isinf(self._cost(x)) or (best and self._cost(x) >= service_time(best)):
                break
            # The cost is a lower bound between whole numbers of PGAs, so try those on each side.
            needed = self.rough(x)
            found = [self._slot(x, math.ceil(needed))]
            if needed < 20_000:
                reach = 3 if needed < 60 else 1
                counts = range(max(math.ceil(needed) - reach, self.session.instances), math.ceil(needed) + reach)
                found += filter(None, (self._fit(count, x, self.rough) for count in counts))
            best = min([best, *found] if best else found, key=service_time)
        return best

    def _certified(self, slot: Slot) -> Slot | None:
        """The plan, or the cheapest change to it that keeps the promise by the strict measure."""
        needed = self.strict(self._x(slot))
        if needed <= slot.pgas:
            return slot
        options = [slot._replace(pgas=math.ceil(needed))] if math.isfinite(needed) else []
        if needed < 400:
            options += filter(None, [self._fit(slot.pgas, self._x(slot), self.strict)])
        return min(options, key=service_time, default=None)

    def _fewest(self, best: Slot, slack: float) -> Slot:
        """The plan with the fewest PGAs whose service time is within a factor ``slack`` of the best."""
        xs = self._grid[0]
        origin, limit = self._x(best), slack * service_time(best)
        hopeful = [i for i in sorted(self._valleys, reverse=True) if xs[i] > origin and self._hopeful(i, limit)]
        near = (i for i in hopeful[: 5 * self.effort] if self._cost(float(xs[i])) <= 1.003 * limit)
        for start in itertools.chain(map(self._descend, itertools.islice(near, self.effort // 3)), [origin]):
            if self._cost(start) > limit:
                continue
            end = _least(lambda x: limit / self._cost(x), 1, start, start * 1.02, self.high, 1e-4) or self.high
            # The edge of the band is found from outside, so step inwards until a plan fits.
            pgas = math.ceil(self.rough(end))
            for step in (0, 1, 3, 10):
                count = pgas + step * math.ceil(pgas / 2000)
                slot = self._fit(count, end, self.rough) if count < best.pgas else None
                if slot and service_time(slot) <= limit:
                    return slot
        return best
