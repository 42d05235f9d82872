"""The law of τ, the number of the PGA that delivers a session's last packet."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from qnetsim.analytic.law import Law, PacketTimes
from qnetsim.analytic.numerics import Floats, binomial_mass, least_passing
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

    @property
    def roomy(self) -> bool:
        return self.always_free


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


def failures_exceed(allowed: Floats | float, packets: Floats | float, success: float, failure: float) -> Floats:
    """P(more than ``allowed`` failures come before ``packets`` successes)."""
    count = np.maximum(allowed, 0) + 1
    if success < 1e-3:  # 1 − success would lose digits
        return np.where(np.less(allowed, 0), 1.0, special.betaincc(packets, count, success))
    return np.where(np.less(allowed, 0), 1.0, special.betainc(count, packets, failure))


def failures_needed(packets: int, hazard: Floats | float, service_error: float) -> Floats:
    """One more than the failures that are exceeded with chance ``service_error``, as a real number."""
    return special.btdtria(service_error, packets, np.exp(-np.maximum(hazard, 1e-14)))


class SkipCompletion(Completion):
    """Under ``skip``, τ is n, plus the failed PGAs, plus the skipped ones.

    Packet times span less than a cycle, so a packet costs either ⌊m/C⌋ skips or one more: the
    late ones are binomial, and independent of the failures.
    """

    def __init__(self, law: PacketTimes, timing: Timing) -> None:
        duration, cycle, busy, instances = timing
        always = 0 if timing.always_free else math.floor(busy / cycle)
        threshold = duration if timing.always_free else latest_packet(law, timing, always + 1)
        early, whole = law.hazard([threshold, duration]).tolist()
        super().__init__(law, timing, whole)
        self.late = max(math.exp(-early) * -math.expm1(early - whole) / self.success, 0.0)
        self._least = instances + (instances - 1) * always
        self._counts, self._weights = binomial_mass(instances - 1, self.late, -math.expm1(-early) / self.success)
        self._known: dict[int, float] = {}

    @property
    def mean_skipped(self) -> float:
        return self._least - self.timing.instances + (self.timing.instances - 1) * self.late

    @property
    def mean(self) -> float:
        return self.timing.instances / self.success + self.mean_skipped

    def _tails(self, pgas: int, packets: int) -> Floats:
        """For each count of late packets, the chance of more failures than fit into ``pgas``."""
        allowed = (pgas - self._least) - self._counts
        tails = np.full(len(allowed), failures_exceed(allowed[0], packets, self.success, self.failure))
        # Each further late packet allows one failure fewer, which adds one negative binomial term.
        k = allowed[:-1][allowed[:-1] >= 0]
        logs = packets * math.log(self.success) - k * self.hazard - special.betaln(k + 1, packets)
        tails[1 : len(k) + 1] += np.cumsum(np.exp(logs) / (k + packets))
        tails[allowed < 0] = 1
        return tails

    def shortfall(self, pgas: int) -> float:
        if pgas not in self._known:
            self._known[pgas] = min(float(self._weights @ self._tails(pgas, self.timing.instances)), 1.0)
        return self._known[pgas]

    def capped_mean(self, pgas: int) -> float:
        instances = self.timing.instances
        allowed = (pgas - self._least) - self._counts
        fit = np.maximum(allowed, 1)
        # E[failures · 1(failures ≤ K)] is their mean times P(K − 1 failures or fewer before n + 1 packets).
        share = np.where(allowed >= 1, special.betainc(instances + 1, fit, self.success), 0.0)
        tails = self._tails(pgas, instances)
        finished = (pgas - allowed) * (1 - tails) + instances * self.failure / self.success * share
        return float(self._weights @ (finished + pgas * tails))

    def _guess(self, service_error: float) -> float:
        instances = self.timing.instances
        mean_failures = instances * self.failure / self.success
        margin = float(failures_needed(instances, self.hazard, service_error)) - mean_failures
        spread = special.ndtri(1 - max(service_error, 1e-15)) * math.sqrt(
            (instances - 1) * self.late * abs(1 - self.late)
        )
        return self.mean - 1 + math.copysign(math.hypot(margin, spread), margin)


class PreemptCompletion(Completion):
    """Under ``preempt``, every PGA runs, and a packet counts if its local work ends before the next one.

    The session needs K packets: n, plus those discarded on the way to n − 1 that count. It falls
    short when its PGAs yield fewer than K.
    """

    mean_skipped = 0.0

    def __init__(self, law: PacketTimes, timing: Timing) -> None:
        threshold = latest_packet(law, timing, 1)
        self._early, whole = law.hazard([threshold, timing.duration]).tolist()
        super().__init__(law, timing, whole)
        self.kept = min(-math.expm1(-self._early) / self.success, 1.0)
        self._lost = min(max(math.exp(-self._early) * -math.expm1(self._early - whole) / self.success, 0), 1)

    @property
    def mean(self) -> float:
        if self.kept < 1e-100:
            return math.inf
        return ((self.timing.instances - 1) / self.kept + 1) / self.success

    def _yield(self, pgas: int) -> tuple[Floats, Floats]:
        """The law of the number of packets in ``pgas`` PGAs."""
        spread = math.sqrt(pgas * self.success * self.failure)
        if spread < 5000:
            return binomial_mass(pgas, self.success, self.failure)
        # So many packets matter only if K is spread wider still, so a normal law on a grid is ample.
        scores = np.linspace(-13, 13, 2001)
        weights = np.exp(-(scores**2) / 2)
        return pgas * self.success + spread * scores, weights / weights.sum()

    def shortfall(self, pgas: int) -> float:
        instances = self.timing.instances
        packets, weights = self._yield(pgas)
        return min(float(weights @ failures_exceed(packets - instances, instances - 1, self.kept, self._lost)), 1.0)

    def capped_mean(self, pgas: int) -> float:
        if self.kept < 1e-100:
            return float(pgas)
        instances = self.timing.instances
        packets, weights = self._yield(pgas)
        spare = packets - instances
        short = failures_exceed(spare, instances - 1, self.kept, self._lost)
        share = np.where(spare >= 1, special.betainc(instances, np.maximum(spare, 1), self.kept), 0.0)
        used = instances * (1 - short) + (instances - 1) * self._lost / self.kept * share + packets * short
        return float(weights @ used) / self.success  # Wald's identity

    def _guess(self, service_error: float) -> float:
        counted = self.timing.instances - 1
        return counted - 1 + float(failures_needed(counted, self._early, service_error)) + 1 / self.success
