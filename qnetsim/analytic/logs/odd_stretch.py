"""One stretch of a log that alone accounts for most of its rate's uncertainty."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from qnetsim.analytic.logs.counting import events_before, stretch_counts
from qnetsim.analytic.logs.drift import FEWEST_STRETCHES, drift_over
from qnetsim.scenario.logs.events import EventLog
from qnetsim.scenario.units import format_time

_CELLS, _MOST_CELLS = 128, 2**17  # in one stretch, and in the whole log; they set how sharply it is located
_WIDTHS = np.unique(np.geomspace(1, 2 * _CELLS, 32).round().astype(int))  # in cells, up to two stretches
_DOMINANT = 0.5  # of the variance
_CHANCE = 1e-3  # that one of a log's ordinary stretches stands out so far
_POISSON_SPREAD = 0.5  # the standard deviation of the root of a Poisson count


class OddStretch(NamedTuple):
    """``start`` and ``length`` are seconds of live time, and ``factor`` is its rate over the log's mean."""

    start: float
    length: float
    factor: float
    uncertainty: float
    without: float  # the uncertainty of the log with this stretch cut out

    def __str__(self) -> str:
        factor = float(f"{self.factor:.2g}")
        return (
            f"One stretch dominates the rate's uncertainty: for {format_time(self.length)}, from "
            f"{format_time(self.start)} into the live time, the rate is {factor:g} times its mean. Without it "
            f"the uncertainty would be {self.without:.1%}, not {self.uncertainty:.1%}. It is kept in; check that it "
            "was measured like the rest."
        )


def odd_stretch(log: EventLog, over: float) -> OddStretch | None:
    """Cut out the window that is least like the mean rate, and fit the rest over the same ``over`` seconds.

    It is named if that halves the variance, and if it lies too far from the other stretches to be one of them.
    Among few stretches, one often holds half of the variance by chance.
    """
    if len(log.times) < FEWEST_STRETCHES:
        return None
    start, end = _least_likely(log, over)
    if log.bin:  # only whole bins can be cut out
        edges = np.append(log.times, log.live_time)
        start, end = (float(edges[np.abs(edges - moment).argmin()]) for moment in (start, end))
    first, last = np.searchsorted(log.times, [start, end]).tolist()
    counts = None if log.counts is None else np.delete(log.counts, slice(first, last))
    left = len(log.times) - (last - first) if counts is None else int(counts.sum())
    if left < FEWEST_STRETCHES or start == end:
        return None
    times = np.concatenate([log.times[:first], np.maximum(log.times[last:] - (end - start), start)])
    rest = EventLog(times, max(log.live_time - (end - start), np.nextafter(times[-1], math.inf)), counts=counts)
    whole, without = drift_over(log, over), drift_over(rest, over)
    if without.uncertainty**2 > (1 - _DOMINANT) * whole.uncertainty**2:
        return None
    others = np.sqrt(stretch_counts(rest, without.over))
    opens = min(max((start + end - without.over) / 2, 0.0), log.live_time - without.over)
    own = math.sqrt(np.ptp(events_before(log, np.array([opens, opens + without.over]))))
    spread = max(float(others.std(ddof=1)), _POISSON_SPREAD)
    if abs(own - others.mean()) < -special.stdtrit(len(others) - 1, _CHANCE / len(others)) * spread:
        return None
    factor = (log.size - left) / (end - start) / log.rate
    return OddStretch(start, end - start, factor, whole.uncertainty, without.uncertainty)


def _least_likely(log: EventLog, over: float) -> tuple[float, float]:
    """The start and end of the window whose count has the largest Poisson deviance."""
    cell = max(over / _CELLS, log.live_time / _MOST_CELLS, log.bin)
    before = np.concatenate([[0], np.cumsum(stretch_counts(log, cell))])
    windows = []
    for width in _WIDTHS[len(before) > _WIDTHS * FEWEST_STRETCHES].tolist():
        counts, mean = before[width:] - before[:-width], log.rate * cell * width
        for first in (int(counts.argmin()), int(counts.argmax())):
            deviance = special.kl_div(counts[first], mean)
            windows.append((deviance, first * cell, (first + width) * cell))
    return max(windows)[1:]
