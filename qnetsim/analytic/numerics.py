"""Small numerical helpers. Importing scipy.optimize or scipy.stats would double the start-up of `plan`."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]

_FIRST_STRIDE, _LONGEST_STRIDE = 1.02, 30.0  # a first guess is usually close, and otherwise may be far off
_TRUSTED_SECANTS = 5  # a function that these do not settle has steps, so mostly halve from then on


def least_passing(excess: Callable[[float], float], low: float, high: float, *, rtol: float) -> float:
    """The least x in [low, high] at which a falling function is at most 0, or ``high`` if there is none.

    Any other result is a point that was evaluated and passed, so it errs on the safe side.
    """
    above = excess(low)
    if above <= 0:
        return low
    below = excess(high)
    moved = 0
    while below <= 0 and high - low > rtol * high:
        # The Illinois rule, with bisection where one end keeps moving or the function is flat.
        share = above / (above - below) if abs(moved) < 4 and math.isfinite(above) else 0.5
        step = rtol * high / 2
        point = min(max(low + share * (high - low), low + step), high - step)
        value = excess(point)
        if value <= 0:
            high, below, moved = point, value, max(moved, 0) + 1
            above /= 2 if moved > 1 else 1
        else:
            low, above, moved = point, value, min(moved, 0) - 1
            below /= 2 if moved < -1 else 1
    return high


def poisson_mass(size: int, mean: Floats | float) -> Floats:
    """Poisson probabilities of 0 to size − 1 along a new last axis."""
    counts = np.arange(size)
    column = np.maximum(np.asarray(mean), 1e-300)[..., None]
    return np.exp(counts * np.log(column) - column - special.gammaln(counts + 1.0))


def binomial_mass(trials: int, chance: float, complement: float) -> tuple[Floats, Floats]:
    """The counts that carry all but 1e-36 of a binomial law, and their probabilities."""
    if trials == 0 or chance <= 0 or complement <= 0:
        return np.array([float(trials if chance > 0 else 0)]), np.ones(1)
    mean, reach = trials * chance, 13 * math.sqrt(trials * chance * complement) + 56
    counts = np.arange(max(0, math.floor(mean - reach)), min(trials, math.ceil(mean + reach)) + 1.0)
    logs = np.zeros(len(counts))
    logs[1:] = np.cumsum(np.log((trials - counts[:-1]) / counts[1:]) + math.log(chance) - math.log(complement))
    mass = np.exp(logs - logs.max())
    return counts, mass / mass.sum()


def normal_score(chance: float) -> float:
    """The normal quantile of a chance, on which shortfalls are nearly straight; infinite where digits run out."""
    if not 1e-34 < chance < 1 - 1e-15:
        return math.copysign(math.inf, chance - 0.5)
    return float(special.ndtri(chance))


def crossing(
    excess: Callable[[float], float],
    first: float,
    *,
    most: float,
    rtol: float,
    close: float = 0.0,
    at_zero: float = -math.inf,
    least: float = 1e-300,
) -> float | None:
    """Where a rising and dear function of x > 0 passes 0, starting at ``first``; None if not by ``most``.

    It follows secants, and widens or halves where they fail. It stops on a bracket of ``rtol``, or trusts
    the next secant once the function is within ``close`` of 0. A crossing below ``least`` is 0.
    """
    low, high, point, stride = 0.0, math.inf, min(first, most), _FIRST_STRIDE
    before, was = 0.0, at_zero
    for count in itertools.count():
        value = excess(point)
        low, high = (point, high) if value < 0 else (low, point)
        if low >= most or high <= least:
            return None if low >= most else 0.0
        if low >= high * (1 - rtol):
            break
        secant = math.nan
        if math.isfinite(value):
            if math.isfinite(was) and was != value:
                secant = point - value * (point - before) / (value - was)
            before, was = point, value
        if abs(value) < close and (low <= secant <= min(high, most) or math.isnan(secant)):
            return point if math.isnan(secant) else secant
        if low <= secant <= high and (count < _TRUSTED_SECANTS or count % 3 == 0):
            nudge = rtol * point / 2
            point = min(max(secant, low + nudge, point / _LONGEST_STRIDE), high - nudge, point * _LONGEST_STRIDE)
        elif low == 0 or math.isinf(high):
            point, stride = (high / stride if low == 0 else low * stride), min(stride**4, _LONGEST_STRIDE)
        else:
            point = math.sqrt(low * high)
        point = min(point, most)
    return high
