"""The packet law of a link whose arrivals are a Poisson process: the paper's case."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike
from scipy import special

from qnetsim import limits
from qnetsim.analytic import scan
from qnetsim.analytic.law import CERTAIN, SKETCH_LEVELS, Law, ShiftedLaw, hazard_from_chances
from qnetsim.analytic.numerics import Floats
from qnetsim.scenario import fields, units

__all__ = ["PacketLaw", "ShiftedLaw", "packet_law"]

# Ten points fit the third window's hazard to about 1e-5, and each costs links² steps.
_NODES = chebyshev.chebpts1(10)
_DEGREES = np.arange(len(_NODES) + 1)
# Takes a hazard's values at the nodes to the Chebyshev coefficients of its integral over the window.
_INTEGRATE = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)), lbnd=-1) / 2
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(16)
# The determinants keep their precision while the hazard at two windows lies between these.
_RARE, _SURE = 1e-5, 75


class _Tail(NamedTuple):
    """The cumulative hazard and its slope at three and four windows, and the slope's uncertainty."""

    at_three: float
    slope_three: float
    at_four: float
    slope_four: float
    error: float


@dataclass(frozen=True)
class PacketLaw(Law):
    """F(t): the chance that ``links`` arrivals at ``rate`` (Hz) fall within one ``window`` (s) by time t.

    The law is exact up to two windows and at three and four. In the third window it integrates
    the exact hazard; later it is interpolated, then extrapolated, within ``hazard_error``.
    """

    rate: float
    window: float
    links: int

    def __post_init__(self) -> None:
        for key, read in (
            ("rate", fields.magnitude(units.RATE)),
            ("window", fields.magnitude(units.TIME)),
            ("links", fields.count(limits.LINKS)),
        ):
            object.__setattr__(self, key, fields.argument(key, getattr(self, key), read))

    def partial_mean(self, duration: float) -> float:
        """E[t · 1(t ≤ duration)], in seconds."""
        reach = duration / self.window
        first = self.links / self.rate * special.gammainc(self.links + 1, self._load * min(reach, 1))
        if reach <= 1:
            return float(first)
        # Later packets add the integral of F(duration) − F(max(t, window)) over time.
        edges = np.minimum(np.arange(1.0, 5.0), reach)
        half = np.diff(edges)[:, None] / 2
        points = np.append(edges[:-1, None] + half * (_GAUSS_POINTS + 1), [1.0, min(reach, 1e200)])
        hazards = self.hazard(points * self.window)
        later = np.exp(-hazards[:-1]) * -np.expm1(hazards[:-1] - hazards[-1])
        total = later[-1] + later[:-1] @ (half * _GAUSS_WEIGHTS).ravel()
        if reach > 4:
            slope = self._tail.slope_four
            if slope < 1e-150:
                return math.inf if reach > 1e150 else float(first + total * self.window)
            total += math.exp(-self._tail.at_four) * special.gammainc(2, slope * (reach - 4)) / slope
        return float(first + total * self.window)

    def hazard(self, time: ArrayLike) -> Floats:
        """The cumulative hazard −ln(1 − F), which keeps both tails of F precise."""
        return np.minimum(self._unbounded_hazard(time), CERTAIN)

    def shifted_hazard(self, time: ArrayLike, side: int) -> Floats:
        """``hazard`` at the slow (−1) or the fast (+1) edge of its error."""
        if np.max(time) > 4 * self.window:  # stop before the difference of two huge terms turns to noise
            time = np.minimum(time, self.window * (4 + 1e4 / max(self._tail.slope_four, 1e-200)))
        shifted = self._unbounded_hazard(time) + side * self.hazard_error(time)
        if side < 0 and np.max(time) > 4 * self.window:
            # However wide the margin, each two windows are a fresh chance of a packet.
            shifted = np.maximum(shifted, np.floor(np.divide(time, 2 * self.window)) * self._at_two)
        return np.minimum(shifted, CERTAIN)

    def _unbounded_hazard(self, time: ArrayLike) -> Floats:
        reach = np.maximum(np.asarray(time, dtype=float) / self.window, 0.0)
        if self.links == 1:
            return self._load * reach
        flat = reach.reshape(-1)
        pieces = (self._first, self._second, self._third, self._fourth, self._later)
        which = np.searchsorted((1.0, 2.0, 3.0, 4.0), flat)
        result = np.empty(len(flat))
        for index in np.bincount(which).nonzero()[0]:
            chosen = which == index
            result[chosen] = pieces[index](flat[chosen] - index)
        return result.reshape(reach.shape)

    def hazard_error(self, time: ArrayLike) -> Floats:
        """A margin that covers the error of ``hazard``. It is zero up to two windows."""
        reach = np.asarray(time, dtype=float) / self.window
        if self.links == 1 or reach.max() <= 2:
            return np.zeros(reach.shape)
        if self._settled:
            return self._tail.error * np.maximum(reach - 2, 0)
        # These factors are empirical; the tests hold the margin against the exact determinants.
        third, later = 5 * self._series[1] + self._tail.error / 20, 2 * self._tail.error + self._series[1]
        return third * np.minimum(np.maximum(20 * (reach - 2), 0), 1) + later * np.maximum(reach - 3, 0)

    @cached_property
    def sketch(self) -> tuple[Floats, Floats]:
        """Rising times that cover all of the law worth using, and the cumulative hazard at each."""
        rare = SKETCH_LEVELS < 1
        early = special.gammaincinv(self.links, -np.expm1(-SKETCH_LEVELS[rare]))
        reach = np.append(early, special.gammainccinv(self.links, np.exp(-SKETCH_LEVELS[~rare]))) / self._load
        if self.links > 1 and reach[-1] > 1:
            later = 4 + (SKETCH_LEVELS - self._tail.at_four) / max(self._tail.slope_four, 1e-200)
            reach = np.concatenate([reach[reach < 1], np.geomspace(1, 4, 40), later[later > 4]])
        times = reach * self.window
        return times, np.maximum(self.hazard(times), 1e-300)

    def _first(self, part: Floats) -> Floats:
        mean = self._load * part
        return hazard_from_chances(special.gammainc(self.links, mean), special.gammaincc(self.links, mean))

    def _second(self, part: Floats) -> Floats:
        batches = np.array_split(part, len(part) * self.links // 200_000 + 1) if len(part) > 100 else [part]
        return np.concatenate([hazard_from_chances(*scan.second_window(self.links, self._load, b)) for b in batches])

    def _third(self, part: Floats) -> Floats:
        angles = np.arccos(2 * part - 1)
        return self._at_two + np.cos(angles[:, None] * _DEGREES) @ self._series[0]

    def _fourth(self, part: Floats) -> Floats:
        start, slope, end, end_slope, _ = self._tail
        square, cube = 3 * (end - start) - 2 * slope - end_slope, slope + end_slope - 2 * (end - start)
        return start + part * (slope + part * (square + part * cube))

    def _later(self, part: Floats) -> Floats:
        return self._tail.at_four + self._tail.slope_four * np.minimum(part, 1e250)

    @cached_property
    def _at_two(self) -> float:
        return float(self._second(np.ones(1))[0])

    @property
    def _settled(self) -> bool:
        """Whether a constant hazard serves from two windows on.

        Rare packets hardly interact, so it is then right to within their own probability.
        Near-certain ones leave less than 1e-32 to share out. The determinants lose their
        precision in both cases.
        """
        return self.links == 1 or not _RARE < self._at_two < _SURE

    @cached_property
    def _tail(self) -> _Tail:
        if self._settled:
            start, sure = self._at_two, self._at_two > 1
            slope = self._load if start > 300 else scan.whole_windows(self.links, self._load, 2)[1]
            error = 0.0 if self.links == 1 else slope * (1.0 if sure else 2 * math.sqrt(start) + 1e-9)
            return _Tail(start + slope, slope, start + 2 * slope, slope, error)
        none_three, slope_three = scan.whole_windows(self.links, self._load, 3)
        none_four, slope_four = scan.whole_windows(self.links, self._load, 4)
        at_three, at_four = -math.log(none_three), -math.log(none_four)
        # The hazard settles as a damped oscillation, so its last swing bounds those to come.
        error = abs(slope_three - slope_four) + abs(at_four - at_three - slope_four) + 1e-6 * slope_four
        return _Tail(at_three, slope_three, at_four, slope_four, error)

    @cached_property
    def _series(self) -> tuple[Floats, float]:
        """Chebyshev coefficients of the hazard gathered in the third window, and their uncertainty."""
        gathered = self._tail.at_three - self._at_two
        if self._settled:
            return _INTEGRATE @ np.full(len(_NODES), gathered), 0.0
        parts = (_NODES + 1) / 2
        batches = [parts] if self.links < 100 else parts[:, None]
        slopes = np.concatenate([scan.third_window_hazard(self.links, self._load, b) for b in batches])
        series = _INTEGRATE @ slopes
        error = abs(series.sum() - gathered) + 2 * np.abs(series[-2:]).sum()
        return series * (gathered / series.sum()), float(error)


@lru_cache(maxsize=8192)
def packet_law(rate: float, window: float, links: int) -> PacketLaw:
    """A shared PacketLaw, so that sessions on the same hardware pay for its tables once."""
    return PacketLaw(rate, window, links)
