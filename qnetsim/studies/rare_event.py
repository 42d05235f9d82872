"""The shortfall probability far below one in the number of trials, from sampled arrivals alone.

PGAs are independent given when the nodes join them, so a session's fate follows from the law of
one PGA's packet time. Here that law is the empirical one of many sampled PGAs, and everything
else is summed exactly (conditional Monte Carlo). Later packets never shorten a session, so the
two edges of a confidence band for the law give an interval for the shortfall.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.policies import completion
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.records.intervals import Interval, binomial_bounds


def band_radius(count: int, alpha: float) -> float:
    """Dvoretzky, Kiefer and Wolfowitz: an empirical law strays further with chance at most ``alpha``."""
    return math.sqrt(math.log(2 / alpha) / (2 * count))


@dataclass(frozen=True)
class _SampledLaw:
    """The empirical law of sorted packet ``times`` (``side`` 0), or the slow (−1) or fast (+1) edge of its band."""

    times: Floats
    side: int
    alpha: float
    everywhere: bool  # the band must hold at all times, and not just at two
    tick: float

    def hazard(self, time: ArrayLike) -> Floats:
        at = np.asarray(time, dtype=float)
        hits, count = np.searchsorted(self.times, at, side="right"), len(self.times)
        if self.everywhere or not self.side:
            chance = np.clip(hits / count + self.side * band_radius(count, self.alpha), 0, 1)
        else:
            chance = binomial_bounds(hits, count, self.alpha / 2)[self.side > 0]
        return np.where(at > 0, -np.log(np.maximum(1 - chance, 1e-300)), 0.0)

    def landmarks(self, duration: float, count: int) -> Floats:
        packets = self.times[self.times <= duration]
        return packets[:: len(packets) // count + 1]


def sampled_shortfall(planned: SessionPlan, times: Floats, alpha: float) -> tuple[float, Interval]:
    """An estimate and an interval from the sorted packet times of whole PGAs."""
    everywhere = planned.policy == "resume" and not planned.timing.always_free
    low, estimate, high = (
        completion(
            _SampledLaw(times, side, alpha, everywhere, planned.law.tick),
            planned.timing,
            planned.policy,
            rounding=(1 - side) / 2,
        ).shortfall(planned.pgas or 0)
        for side in (1, 0, -1)
    )
    low, estimate = (0.0 if chance < 1e-200 else chance for chance in (low, estimate))  # no sampled PGA failed
    return estimate, (low, high)
