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
