"""The law of a sum of independent packet times, which is the time that a link needs for them on demand.

A sum of many is nearly normal, and the saddle-point formula then gives its tail to a relative error far
below the margin used here. Any other sum is convolved on a lattice, once as it is and once tilted so
that the far tail keeps its precision.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft, special

from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.packets.law import Law
from qnetsim.analytic.sums.table import ORDER, Table, cumulants_of, table_of

Terms = Sequence[tuple[Law, int]]  # so many packets of each law

LOWEST_SCORE = -6.5

# A promise is read this much further out, which covers the errors of tables, lattices and interpolation.
_MARGIN_FACTOR, _MARGIN = 1.001, 0.004
_NEARLY_NORMAL = 0.1  # squared skewness plus excess kurtosis, as for a sum of 100 exponential times
_CONVERGED = 1e-4  # the last terms of the series may add this much to a logarithm of a probability
_SCORE_STEP = 0.02
_CELLS_PER_DEVIATION = 200
_ADDED_VARIANCE = 1e-3  # the share of the variance that sharing times between lattice points may add
_MOST_CELLS = 2**20
_SPLICE = 1e-6  # the tail below this is taken from the tilted sum
_TILT = 0.7  # of the tilt that is best for the deepest point; more would let the tail wrap round the lattice
_DEEPEST_TILT = 45  # for a chance below exp(−this), the best tilt would be set by where the tables end


class Curve(NamedTuple):
    """A distribution as rising ``times`` and normal ``scores``: a time is exceeded with chance Φ(−score).

    ``grain`` is how far a step of the true distribution may lie from the curve.
    """

    times: Floats
    scores: Floats
    grain: float = 0.0

    def tail(self, time: float) -> float:
        """The chance of more than ``time``. Beyond its last point the curve gives a bound."""
        return float(special.ndtr(-np.interp(time, self.times, self.scores, left=-np.inf)))

    def quantile(self, share: float) -> float:
        return float(np.interp(special.ndtri(share), self.scores, self.times))

    def enough(self, service_error: float) -> float:
        """A time that is exceeded with chance at most ``service_error``, with the numerical error held against it."""
        score = -special.ndtri(service_error)
        return (
            float(np.interp(score + abs(score) * (_MARGIN_FACTOR - 1) + _MARGIN, self.scores, self.times)) + self.grain
        )

    def capped_mean(self, cap: float) -> float:
        scores = np.arange(LOWEST_SCORE, -LOWEST_SCORE, _SCORE_STEP / 10)
        weights = np.exp(-(scores**2) / 2)
        return float(np.minimum(np.interp(scores, self.scores, self.times), cap) @ weights / weights.sum())


def depth_for(service_error: float) -> float:
    """The score up to which a curve must reach to serve this service error: a chance some hundred times smaller."""
    return max(math.ceil(2 * (1.2 - special.ndtri(service_error))) / 2, 5.5)


def sum_curve(terms: Terms, side: int, depth: float) -> Curve:
    """The sum's distribution up to the score ``depth``. ``side`` picks an edge of the laws' error, or 0 for none."""
    rows, counts = np.array([cumulants_of(law, side) for law, _ in terms]), np.array([float(n) for _, n in terms])
    mean, deviation = float(counts @ rows[:, 0]), math.sqrt(counts @ rows[:, 1] ** 2)
    if deviation <= 1e-14 * mean:
        return Curve(np.array([mean, mean]), np.array([-40.0, 40.0]))
    tick = max(law.tick for law, _ in terms)
    series = np.append([0, 0], counts @ (rows[:, 2:] * (rows[:, 1:2] / deviation) ** np.arange(2, ORDER + 1)))
    if found := _saddle_point(series, depth):
        return Curve(mean + deviation * found[0], found[1], tick)
    return _convolve([(table_of(law, side), count) for law, count in terms], deviation, tick, depth)


def _saddle_point(series: Floats, depth: float) -> tuple[Floats, Floats] | None:
    """Standardised times and their scores by Barndorff-Nielsen's formula; None unless the sum is nearly normal."""
    if not 36 * series[3] ** 2 + 24 * abs(series[4]) < _NEARLY_NORMAL:
        return None
    tilts = np.arange(LOWEST_SCORE + 1 / 16, 2 * depth, 1 / 8)  # never 0, where the formula is 0/0
    powers, orders = polynomial.polyvander(tilts, ORDER), np.arange(ORDER + 1)
    usable = np.abs(powers[:, -4:]) @ np.abs(series[-4:]) < _CONVERGED
    tilts, powers = tilts[usable], powers[usable]
    times, gain, spread = (
        powers @ (orders * series) / tilts,
        powers @ ((orders - 1) * series),
        powers @ (orders * (orders - 1) * series),
    )
    if not (len(tilts) and np.all(gain > 0) and np.all(spread > 0)):
        return None
    roots = np.sign(tilts) * np.sqrt(2 * gain)
    scores = roots + np.log(spread / (2 * gain)) / (2 * roots)
    return (times, scores) if scores[0] < -4 and scores[-1] >= depth and np.all(np.diff(scores) > 0) else None


def _convolve(terms: list[tuple[Table, int]], deviation: float, tick: float, depth: float) -> Curve:
    unlikely = max(depth**2 / 2 + 10, 30)  # the lattice leaves out a chance of exp(−unlikely) at each end
    low, high, tilt = _range(terms, deviation, unlikely)
    whole = all(table.whole and table.step == tick for table, _ in terms) and high - low < _MOST_CELLS * tick
    step = tick
    if not whole:
        wanted = min(1 / _CELLS_PER_DEVIATION, math.sqrt(6 * _ADDED_VARIANCE / sum(count for _, count in terms)))
        widest = max(high - low, *(table.step * len(table.survival) for table, _ in terms))
        step = max(wanted * deviation, widest / _MOST_CELLS)
    first = math.floor(low / step)
    points = first + np.arange(fft.next_fast_len(math.ceil(high / step) - first + 2, real=True))
    masses = [(np.append(0.0, table.atoms()[1]) if whole else table.on_lattice(step), count) for table, count in terms]
    plain, tilted = (_tails(masses, points, slope) for slope in (0.0, _TILT * tilt * step))
    tails = np.where(np.logical_or.accumulate(plain < _SPLICE), tilted, plain) + math.exp(-unlikely)
    scores = np.maximum.accumulate(-special.ndtri(np.clip(tails, 1e-300, 1 - 1e-12)))
    times = sum(table.shift * count for table, count in terms) + points * step
    if whole:  # a staircase
        return Curve(np.repeat(times, 2), np.append(-40.0, np.repeat(scores, 2)[:-1]))
    kept = np.arange(LOWEST_SCORE, depth + _SCORE_STEP, _SCORE_STEP)
    return Curve(np.interp(kept, scores, times + step / 2).clip(min=0), kept, tick)


def _range(terms: list[tuple[Table, int]], deviation: float, unlikely: float) -> tuple[float, float, float]:
    """Chernoff's bounds on the sum after the tables' shifts, and the tilt that suits the upper one."""
    longest = max(table.step * len(table.survival) for table, _ in terms)
    rising = np.geomspace(min(0.3 / deviation, 10 / longest), 30 / deviation, 20)
    tilts = np.append(np.array([-16, -8, -4]) / deviation, rising)
    growth = np.zeros(len(tilts))
    for table, count in terms:
        times, chances = table.atoms()
        exponents = np.outer(tilts, times[chances > 0]) + np.log(chances[chances > 0])
        peak = exponents.max(axis=1)
        growth += count * (peak + np.log(np.exp(np.maximum(exponents - peak[:, None], -700)).sum(axis=1)))
    bounds = (growth + unlikely) / tilts
    best = ((growth + min(unlikely, _DEEPEST_TILT)) / tilts)[3:].argmin()
    return max(float(bounds[:3].max()), 0.0), float(bounds[3:].min()), float(rising[best])


def _tails(masses: list[tuple[Floats, int]], points: Floats, slope: float) -> Floats:
    """P(sum > point) on the lattice, convolved with each mass times exp(slope · point)."""
    size = len(points)
    spectrum, scale = np.ones(size // 2 + 1, complex), 0.0
    for mass, count in masses:
        places = np.flatnonzero(mass)
        logs = np.log(mass[places]) + slope * places
        weights = np.exp(np.maximum(logs - logs.max(), -700))
        scale += count * (logs.max() + math.log(weights.sum()))
        term = fft.rfft(np.bincount(places % size, weights / weights.sum(), size))
        live = np.abs(term) > 1e-30 ** (1 / count)  # the rest vanish in the power
        spectrum[~live] = 0
        spectrum[live] *= term[live] ** count
    chances = fft.irfft(spectrum, size)[points.astype(int) % size] * np.exp(np.minimum(scale - slope * points, 600))
    return np.append(np.cumsum(chances[:0:-1])[::-1], 0.0)
