"""A route whose links wait for each other in memories.

All links try at once, and the first to succeed waits at most the ``cutoff`` for the rest. If they are not all there by
then, a new *round* begins. A link that waits for t keeps exp(−t/``lifetime``) of its Werner parameter.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from qnetsim.analytic.numerics import Floats

_POINTS, _WEIGHTS = legendre.leggauss(48)
_SURELY = 40  # mean gaps, after which a link is sure to have come
_FORGOTTEN = 300  # lifetimes; more would underflow


class Rounds:
    """For two or more links of these positive ``rates`` (Hz). Times are seconds, and may be infinite."""

    def __init__(self, rates: Sequence[float], cutoff: float, lifetime: float) -> None:
        self._rates, self._cutoff, self._lifetime = np.array(rates)[:, None], cutoff, lifetime
        self._total = float(sum(rates))
        # Times since the first link, spaced evenly up to the quickest scale and logarithmically beyond it.
        scale = 1 / (self._total + len(rates) / lifetime)
        reach = math.log1p(min(cutoff, _SURELY / min(rates)) / scale)
        self._times = scale * np.expm1(reach * (_POINTS + 1) / 2)
        self._weights = _WEIGHTS * reach / 2 * (self._times + scale)
        self.success = float(self._complete_by(np.array([cutoff]))[0])

    def _complete_by(self, times: Floats) -> Floats:
        """The chance that all other links have come so long after the first."""
        come = np.maximum(-np.expm1(-self._rates * times), 1e-300)
        return (self._rates * (come.prod(axis=0) / come)).sum(axis=0) / self._total

    @property
    def mean_wait(self) -> float:
        """Of the first link, until the round ends."""
        return float((1 - self._complete_by(self._times)) @ self._weights)

    @property
    def rate(self) -> float:
        """Successful rounds a second."""
        return self.success / (1 / self._total + self.mean_wait)

    @property
    def kept(self) -> float:
        """The mean share of the product of the Werner parameters that is left after a successful round."""
        if math.isinf(self._lifetime) or self.success < 1e-250:
            return 1.0
        counts, decay = self._rates * self._times, np.minimum(self._times / self._lifetime, _FORGOTTEN)
        # Each link's weight at a time, if it came first, if it comes last just then, and if it came in between.
        first, last = self._rates * np.exp(-decay), self._rates * np.exp(-counts)
        between = counts * np.exp(-np.minimum(counts, decay)) * special.exprel(-np.abs(counts - decay))
        first, last = first / between, last / between
        pairs = (first * (last.sum(axis=0) - last)).sum(axis=0)
        return min(float((between.prod(axis=0) * pairs) @ self._weights) / self._total / self.success, 1.0)

    def gap_transform(self, tilt: float, swaps: float) -> float:
        """E[exp(−``tilt``·T)] for the time T between deliveries. ``swaps`` is the chance that all swaps succeed."""
        begun, too_long = self._total / (self._total + tilt), math.exp(-tilt * self._cutoff)
        incomplete = (self.success - self._complete_by(self._times)) * np.exp(-tilt * self._times)
        success = begun * (self.success - tilt * float(incomplete @ self._weights))
        failure = begun * too_long * (1 - self.success)
        return swaps * success / (1 - failure - (1 - swaps) * success)
