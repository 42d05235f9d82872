"""The law of a sum of packet times over uncertain rates.

One normal score sets the quantile of every rate. The sum's curve is computed at a few such scores, and
the logarithm of its times is joined by straight lines in between. That logarithm is convex in the
score, so the lines err on the slow side.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.sums.curve import LOWEST_SCORE, Curve

_COMPUTED_STEP = 0.5
_HIGHEST = 4.0  # a rate higher than at this score is taken to be no higher
_STEP = 0.125  # of both scores, in the grid that is summed
_POINTS = 400
_MANY_TICKS, _MOST_STEPS = 200, 4000  # between its quartiles, for a smooth curve; and the steps that are worked out


def mixed_steps(curve_at: Callable[[float], Curve], depth: float, tick: float) -> Curve:
    """The mixture where every sum is a whole number of ticks.

    If it spans few of them, each step is a large factor in the chance, and no smooth curve will do. So the chance
    beyond each tick is averaged over the rates.
    """
    smooth = mixed_curve(curve_at, depth, tick)
    if smooth.quantile(0.75) - smooth.quantile(0.25) > _MANY_TICKS * tick:
        return smooth
    first = max(round(smooth.times[0] / tick) - 2, 0)
    ticks = first + np.arange(min(round(smooth.times[-1] / tick) + 3 - first, _MOST_STEPS))
    slowness = np.arange(-_HIGHEST, depth + _STEP / 2, _STEP)
    curves = (curve_at(-float(score)) for score in slowness)
    tails = [special.ndtr(-np.interp((ticks + 0.5) * tick, c.times, c.scores, left=-np.inf)) for c in curves]
    scores = -special.ndtri(np.minimum(_weights(slowness) @ tails + special.ndtr(-depth), 1 - 1e-12))
    beyond = smooth.times > ticks[-1] * tick
    times = np.append(np.repeat(ticks * tick, 2), smooth.times[beyond] + tick)
    return Curve(times, np.maximum.accumulate([-40.0, *np.repeat(scores, 2)[:-1], *smooth.scores[beyond]]))


def mixed_curve(curve_at: Callable[[float], Curve], depth: float, tick: float) -> Curve:
    """The mixture of ``curve_at(score)``, where a higher score stands for higher rates."""
    slowness = np.arange(-_HIGHEST, depth + _COMPUTED_STEP / 2, _COMPUTED_STEP)
    scores = np.arange(LOWEST_SCORE, depth + _STEP / 2, _STEP)
    curves = [curve_at(-float(score)) for score in slowness]
    logs = np.log(np.maximum([np.interp(scores, curve.scores, curve.times) for curve in curves], 1e-300))
    # Rows are the slowness of the rate and columns the slowness of the packets. Times rise along both.
    grid = np.array([np.interp(scores, slowness, column) for column in np.maximum.accumulate(logs).T]).T
    middle = int(np.searchsorted(scores, 0.0))
    # The sum is smooth along the axis that matters less, so that one is summed and the other inverted.
    if grid[-1, middle] - grid[middle, middle] > grid[middle, -1] - grid[middle, middle]:
        grid = grid.T
    diagonal = np.concatenate([np.diagonal(grid), grid[middle]])
    points = np.interp(np.linspace(0, len(diagonal) - 1, _POINTS), np.arange(len(diagonal)), np.sort(diagonal))
    tails = _weights(scores) @ special.ndtr([-np.interp(points, row, scores, left=-np.inf) for row in grid])
    tails += special.ndtr(-depth)  # whatever lies beyond the grid counts as too slow
    return Curve(np.exp(points), np.maximum.accumulate(-special.ndtri(np.minimum(tails, 1 - 1e-12))), tick)


def _weights(scores: Floats) -> Floats:
    density = np.exp(-(scores**2) / 2)
    return density / density.sum()
