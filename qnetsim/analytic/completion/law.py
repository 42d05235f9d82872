"""The law of τ, the number of the PGA that delivers a session's last packet."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

from qnetsim.analytic.numerics import least_passing
from qnetsim.analytic.packets.law import Law, PacketTimes
from qnetsim.scenario.attempts import SLACK

MOST_PGAS = 10**12
TIME_PRECISION = 1e-6  # of a quantile, relatively


@lru_cache(maxsize=64)  # a plan and its baseline often share a duration
def _partial_mean(law: Law, duration: float) -> float:
    return law.partial_mean(duration)


class Timing(NamedTuple):
    """PGAs of ``duration`` every ``cycle``, for nodes that are busy ``min_separation`` after a packet."""

    duration: float
    cycle: float
    min_separation: float
    instances: int

    @property
    def always_free(self) -> bool:
        """Whether the nodes are always free in time, so that no policy ever acts."""
        return self.instances == 1 or self.duration + self.min_separation <= self.cycle * (1 + 1e-14)


def least_pgas(shortfall: Callable[[int], float], service_error: float, instances: int, guess: float) -> float:
    """A real number whose ceiling is the least N at which a falling ``shortfall`` is within the service error."""
    if not guess < MOST_PGAS:
        return math.inf
    target = math.log(service_error)
    known = {instances - 1: -target}
    low, high = instances - 1, math.inf
    point, stride = max(math.ceil(guess), low + 1), 1
    while high - low > 1:
        if point > MOST_PGAS:
            return math.inf
        known[point] = math.log(max(shortfall(point), 1e-300)) - target
        low, high = (point, high) if known[point] > 0 else (low, point)
        # Follow the secant through the last two points; widen or halve where it is no guide.
        (before, was), (_, now) = list(known.items())[-2:]
        jump = now * (point - before) / (was - now) if was != now and len(known) > 2 else 0.0
        if high == math.inf:
            point += max(stride, min(math.ceil(jump), point))
        elif len(known) > 10:
            point = (low + int(high)) // 2
        else:
            point += math.ceil(jump) if jump else (stride if now > 0 else -stride)
        point = int(min(max(point, low + 1), high - 1))
        stride *= 4 if len(known) > 3 else 1
    return low + max(known[low] / (known[low] - known[int(high)]), 1e-3)


def latest_packet(law: PacketTimes, timing: Timing, cycles: int) -> float:
    """The latest time in a PGA at which a packet leaves the nodes free for the start so many cycles on.

    On a clocked link that is a whole number of attempts, and a tie within rounding noise is in time.
    """
    latest = cycles * timing.cycle - timing.min_separation
    if law.tick:
        latest = math.floor((latest + rounding_noise(law, timing)) / law.tick) * law.tick
    return min(max(latest, 0.0), timing.duration)


def rounding_noise(law: PacketTimes, timing: Timing) -> float:
    """The seconds by which nodes on a clocked link may be late and still count as free. The engines allow no less."""
    return max(SLACK * law.tick, 1e-14 * timing.min_separation)


class Completion(ABC):
    """τ for one session, and the session time that follows from it."""

    def __init__(self, law: PacketTimes, timing: Timing, hazard: float) -> None:
        self.law, self.timing = law, timing
        self.hazard = max(hazard, 1e-100)
        self.success, self.failure = -math.expm1(-self.hazard), math.exp(-self.hazard)

    @abstractmethod
    def shortfall(self, pgas: int) -> float:
        """P(τ > pgas)."""

    @abstractmethod
    def capped_mean(self, pgas: int) -> float:
        """E[min(τ, pgas)]."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """E[τ]."""

    @property
    @abstractmethod
    def mean_skipped(self) -> float:
        """The mean number of skipped PGAs in a session that runs to its end."""

    @abstractmethod
    def _guess(self, service_error: float) -> float:
        """Roughly the PGAs that ``service_error`` needs."""

    @property
    def spread(self) -> float:
        """Roughly the standard deviation of τ."""
        return self.needed(0.16) - self.needed(0.5)

    def needed(self, service_error: float) -> float:
        """A real number, smooth in the timing, whose ceiling is the least N with P(τ > N) ≤ service_error."""
        return least_pgas(self.shortfall, service_error, self.timing.instances, self._guess(service_error))

    def mean_time(self, pgas: int | None) -> float:
        """The mean session time in seconds; an unfinished session counts ``pgas`` cycles. None lifts the cap."""
        if pgas is None:
            return (self.mean - 1) * self.timing.cycle + self._last_offset(None)
        return (self.capped_mean(pgas) - 1 + self.shortfall(pgas)) * self.timing.cycle + self._last_offset(pgas)

    def time_cdf(self, time: float, pgas: int) -> float:
        """The chance that the session time is at most ``time`` seconds."""
        # A clocked packet at exactly this time counts, whatever the rounding of the cycles before it.
        whole, rest = divmod(time * (1 + 1e-14) if self.law.tick else time, self.timing.cycle)
        if time < 0 or time >= pgas * self.timing.cycle:
            return float(time > 0)
        return 1 - self.shortfall(int(whole)) + self._ends_by(int(whole) + 1, rest)

    def time_quantile(self, share: float, pgas: int) -> float:
        """The session time in seconds that this share of sessions does not exceed."""
        needed = self.needed(1 - share)
        if needed > pgas:
            return pgas * self.timing.cycle
        last = math.ceil(needed)
        missing = share - 1 + self.shortfall(last - 1)
        offset = least_passing(lambda t: missing - self._ends_by(last, t), 0, self.timing.duration, rtol=TIME_PRECISION)
        return self.on_tick((last - 1) * self.timing.cycle + offset)

    def on_tick(self, time: float) -> float:
        """A session time that a search found, moved onto the end of an attempt if it is as good as there."""
        if not (tick := self.law.tick):
            return time
        whole = math.floor(time / self.timing.cycle) * self.timing.cycle
        nearest = whole + round((time - whole) / tick) * tick
        return nearest if abs(nearest - time) <= 2 * TIME_PRECISION * time else time

    @cached_property
    def _mean_offset(self) -> float:
        assert isinstance(self.law, Law)
        return _partial_mean(self.law, self.timing.duration) / self.success

    def _last_offset(self, pgas: int | None) -> float:
        """The mean time of the last packet within its PGA, counting 0 for an unfinished session."""
        return self._mean_offset * (1 if pgas is None else 1 - self.shortfall(pgas))

    def _ends_by(self, pga: int, offset: float) -> float:
        """P(τ = pga, and the last packet comes within ``offset`` of that PGA's start)."""
        share = -math.expm1(-float(self.law.hazard(min(offset, self.timing.duration)))) / self.success
        return (self.shortfall(pga - 1) - self.shortfall(pga)) * share
