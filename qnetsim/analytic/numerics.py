"""Small numerical helpers. Importing scipy.optimize or scipy.stats would double the start-up of `plan`."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]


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
