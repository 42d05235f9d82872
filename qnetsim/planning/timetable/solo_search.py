"""Two ways to find the best plan on a line of timings. Either way, each plan is checked by the rigorous bound."""

import itertools
import math
from abc import ABC, abstractmethod

import numpy as np

from qnetsim.planning.demand import TOLERANCE
from qnetsim.planning.timetable.packing import Slot
from qnetsim.planning.timetable.solo_line import Line, least_enough, service_time

_BAND_SHARES = (1.0, 0.6, 0.2)  # certifying can cost a plan more than it cost the best, so the band may have to narrow
_LOOSE_BOUND = 1.005  # the bound on ``resume`` is this much looser for long PGAs, which is no reason to take far more
_FEW_PGAS = 400  # below this one PGA more costs the whole band, so a longer PGA is tried in its place


class Search(ABC):
    """Drafts the quickest plan and the one with the fewest PGAs in the band, and certifies them."""

    def __init__(self, line: Line) -> None:
        self.line, self.session = line, line.session

    @abstractmethod
    def _quickest(self) -> Slot | None:
        """A draft of the plan with the least service time."""

    @abstractmethod
    def _fewest(self, best: Slot, slack: float) -> Slot:
        """A draft of the plan with the fewest PGAs whose service time is within a factor ``slack`` of that draft."""

    def plans(self, ceiling: float | None = None) -> list[Slot]:
        """The preferred plan and the quickest; with a ``ceiling``, just the preferred one under it, if any."""
        line = self.line
        if self.session.pgas:
            pinned = line.fit(self.session.pgas, line.low if line.pin else line.demand.baseline[0], line.strict)
            if ceiling is not None:
                return [pinned] if pinned and service_time(pinned) <= ceiling else []
            if pinned is None:
                raise line.refusal()
            return [pinned]
        draft = self._quickest()
        best = draft and self._certified(draft)
        if draft is None or best is None:
            raise line.refusal()
        limit = ceiling or TOLERANCE * service_time(best)
        if service_time(best) > limit:
            return []
        preferred = best
        for share in _BAND_SHARES:
            slack = 1 + share * (limit / service_time(best) - 1)
            frugal = self._certified(self._fewest(draft, slack))
            if frugal and service_time(frugal) <= limit:
                preferred = frugal
                break
        else:
            if frugal and 2 * frugal.pgas < best.pgas and service_time(frugal) <= _LOOSE_BOUND * limit:
                preferred = frugal
        return [preferred] if ceiling else [preferred, best]

    def _certified(self, slot: Slot) -> Slot | None:
        """The plan, or the cheapest change to it that keeps the promise by the strict measure."""
        x = self.line.x(slot)
        needed = self.line.strict(x)
        if needed <= slot.pgas:
            return slot
        options = [slot._replace(pgas=math.ceil(needed))] if math.isfinite(needed) else []
        if needed < _FEW_PGAS:
            options += filter(None, [self.line.fit(slot.pgas, x, self.line.strict)])
        return min(options, key=service_time, default=None)


_VALLEYS, _RESUME_VALLEYS = 40, 6  # how many are costed; a cost under ``resume`` is several times as dear
_DESCENTS = 4  # the best few valleys are followed to their floor
_STRIDES = (4, 1)  # in grid points
_MANY_PGAS = 20_000  # above this, rounding up costs under 0.005%
_VERY_FEW_PGAS = 60  # below this, the best whole number may be three away
_NEAR_BAND = 1.003  # a valley's floor can be this much below its best grid point
_EDGE_GUESS, _EDGE_PRECISION = 1.02, 1e-4  # of x at the edge of the band
_STEPS_INWARDS, _STEP_SHARE = (0, 1, 3, 10), 2000  # in PGAs, or in shares of this many


class SearchByLaw(Search):
    """Estimates point out the valleys, and the completion law is followed down into each."""

    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self._effort = _RESUME_VALLEYS if line.demand.policy == "resume" else _VALLEYS

    def _rough(self, x: float) -> float:
        return self.line.demand.needed(*self.line.timing(x), rough=True)

    def _cost(self, x: float) -> float:
        return max(self._rough(x), self.session.instances) * self.line.timing(x)[1]

    def _descend(self, index: int) -> float:
        """From an estimated minimum to the true one nearby."""
        xs = self.line.grid[0].tolist()
        for step in _STRIDES:
            for direction in (step, -step):
                while 0 <= index + direction < len(xs) and self._cost(xs[index + direction]) < self._cost(xs[index]):
                    index += direction
        return xs[index]

    def _hopeful(self, index: int, limit: float) -> bool:
        """Whether a grid point could cost as little as ``limit``.

        An estimate can be off by three PGAs, by 0.2%, and by a tenth of one packet's share.
        """
        xs, costs = self.line.grid
        instances = self.session.instances
        return costs[index] - min(instances - 1, 3) * (xs[index] + self.line.gap) <= limit * (1.002 + 0.1 / instances)

    def _quickest(self) -> Slot | None:
        xs, costs = self.line.grid
        # The estimate is least sure where each PGA is a large share of the whole.
        visited: list[tuple[float, int]] = []
        for index in sorted(self.line.valleys, key=lambda i: costs[i] + xs[i]):
            if len(visited) < self._effort and (not visited or self._hopeful(index, min(visited)[0])):
                visited.append((self._cost(float(xs[index])), index))
        best: Slot | None = None
        for x in sorted({self._descend(index) for _, index in sorted(visited)[:_DESCENTS]}, key=self._cost):
            if math.isinf(self._cost(x)) or (best and self._cost(x) >= service_time(best)):
                break
            # The cost is a lower bound between whole numbers of PGAs, so try those on each side.
            needed = self._rough(x)
            found = [self.line.slot(x, math.ceil(needed))]
            if needed < _MANY_PGAS:
                reach = 3 if needed < _VERY_FEW_PGAS else 1
                counts = range(max(math.ceil(needed) - reach, self.session.instances), math.ceil(needed) + reach)
                found += filter(None, (self.line.fit(count, x, self._rough) for count in counts))
            best = min([best, *found] if best else found, key=service_time)
        return best

    def _fewest(self, best: Slot, slack: float) -> Slot:
        line, xs = self.line, self.line.grid[0]
        origin, limit = line.x(best), slack * service_time(best)
        hopeful = [i for i in sorted(line.valleys, reverse=True) if xs[i] > origin and self._hopeful(i, limit)]
        near = (i for i in hopeful[: 5 * self._effort] if self._cost(float(xs[i])) <= _NEAR_BAND * limit)
        for start in itertools.chain(map(self._descend, itertools.islice(near, self._effort // 3)), [origin]):
            if self._cost(start) > limit:
                continue
            guess = start * _EDGE_GUESS
            end = least_enough(lambda x: limit / self._cost(x), 1, start, guess, line.high, _EDGE_PRECISION)
            # The edge of the band is found from outside, so step inwards until a plan fits.
            pgas = math.ceil(self._rough(end or line.high))
            for step in _STEPS_INWARDS:
                count = pgas + step * math.ceil(pgas / _STEP_SHARE)
                slot = line.fit(count, end or line.high, self._rough) if count < best.pgas else None
                if slot and service_time(slot) <= limit:
                    return slot
        return best


_ZOOMED, _ZOOM_POINTS = 3, 41  # the best valleys get this many points over two grid steps on each side
_TRUSTED_SHARE = 0.8  # of the band; the rest allows for the estimate's error
_WORTHWHILE = 0.5  # a second certificate is dear, so the band is used only to get by with this share of the PGAs


class SearchByEstimate(Search):
    """Estimates alone choose the timing, where the completion law is too dear to follow."""

    def _quickest(self) -> Slot | None:
        line, (xs, costs) = self.line, self.line.grid
        edge = np.flatnonzero(costs <= TOLERANCE * costs.min())[-1]
        around = [xs[max(index - 2, 0) : index + 3] for index in [*line.valleys[:_ZOOMED], edge]]
        closer, pgas = line.estimates(np.concatenate([np.linspace(a[0], a[-1], _ZOOM_POINTS) for a in around]))
        self._xs, self._pgas = np.append(xs, closer), np.append(costs / (xs + line.gap), pgas)
        # Certifying refits a few PGAs to a whole number, but among very few it matters which.
        whole = np.where(self._pgas < _VERY_FEW_PGAS, np.ceil(self._pgas - 1e-9), self._pgas)
        self._costs = whole * (self._xs + line.gap)
        return self._draft(int(self._costs.argmin()))

    def _fewest(self, best: Slot, slack: float) -> Slot:
        within = self._costs <= self._costs.min() * (1 + _TRUSTED_SHARE * (slack - 1))
        draft = self._draft(int(np.where(within, self._pgas, np.inf).argmin()))
        return draft if draft.pgas < _WORTHWHILE * best.pgas else best

    def _draft(self, index: int) -> Slot:
        return self.line.slot(float(self._xs[index]), math.ceil(self._pgas[index] - 1e-9))

    def _certified(self, slot: Slot) -> Slot | None:
        """The cheapest plan near a draft, whose own count of PGAs may be off either way."""
        line, x = self.line, self.line.x(slot)
        if math.isinf(needed := line.strict(x)):
            return None
        options = [slot._replace(pgas=math.ceil(needed))]
        if needed < _FEW_PGAS:
            counts = {max(round(needed), self.session.instances)}
            counts |= {slot.pgas, math.ceil(needed)} if needed < _VERY_FEW_PGAS else set()
            options += filter(None, (line.fit(count, x, line.strict) for count in sorted(counts)))
        return min(options, key=service_time)
