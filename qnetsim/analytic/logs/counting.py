"""The events in stretches of a log, whether it has their times or only counts in bins."""

import math

import numpy as np

from qnetsim.analytic.numerics import Floats
from qnetsim.scenario.logs.events import EventLog

_SEED = 0xB125  # the same log must always give the same figures


def stretch_counts(log: EventLog, over: float) -> Floats:
    """The events in each whole stretch of ``over`` seconds."""
    stretches = math.floor(log.live_time / over * (1 + 1e-12))
    return np.diff(events_before(log, (over * np.arange(stretches + 1)).astype(float, copy=False)))


def events_before(log: EventLog, moments: Floats) -> Floats:
    """The number of events before each of these sorted moments.

    A bin that a moment cuts is shared out as if its events lay at random in it, which keeps a Poisson link exactly
    Poisson; sharing in proportion would hide some variance. Several moments can cut one bin, so the middle one is
    drawn first, and then those halfway between the known ones.
    """
    if log.counts is None:
        return np.searchsorted(log.times, moments).astype(float)
    edges, totals = np.append(log.times, log.live_time), np.append(0, np.cumsum(log.counts))
    moments = np.concatenate([[0.0], np.clip(moments, 0, log.live_time), [log.live_time]])
    bins, last = np.searchsorted(log.times, moments, side="right") - 1, len(moments) - 1
    before, random = np.append(np.zeros(last, dtype=np.int64), log.size), np.random.default_rng(_SEED)
    for step in 2 ** np.arange(last.bit_length())[::-1]:
        middle = np.arange(step, last, 2 * step)
        left, right, own = middle - step, np.minimum(middle + step, last), bins[middle]
        start, end = np.maximum(moments[left], edges[own]), np.minimum(moments[right], edges[own + 1])
        fewest, most = np.maximum(before[left], totals[own]), np.minimum(before[right], totals[own + 1])
        share = np.divide(moments[middle] - start, end - start, out=np.zeros(len(middle)), where=end > start)
        before[middle] = fewest + random.binomial(most - fewest, share)
    return before[1:-1].astype(float)
