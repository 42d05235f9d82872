"""Chernoff's bound on a sum of packet times: looser than its curve, but only a weighted sum to compute.

For any tilt θ > 0, n packet times T exceed n·g(θ) + ln(1/ε)/θ with a chance of at most ε. The *effective time*
g(θ) = ln E[exp(θT)]/θ rises from the mean as θ grows. Packets of several laws simply add their effective times.
"""

import math
from functools import lru_cache

import numpy as np

from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.packets.law import Law
from qnetsim.analytic.sums.table import table_of

_STEPS = 8  # tilts to an octave; the best of them is then within 0.1% of the best of all, but for very few packets
_LEAST_TILT, _MOST_TILT = 1e-4, 200  # over a mean packet time: for 1e7 packets, and for a link that never fails
_SLOWEST = 1e12  # seconds; no deadline is met by packets that take longer


def octaves_for(laws: list[Law]) -> range:
    """Names the tilts that suit sums of these laws. All come from one lattice, so sums share their tables."""
    means = np.minimum([law.mean for law in laws], _SLOWEST)
    return range(math.floor(math.log2(_LEAST_TILT / means.max())), math.ceil(math.log2(_MOST_TILT / means.min())))


def tilts_of(octaves: range) -> Floats:
    """In hertz."""
    return 2.0 ** (np.arange(octaves.start * _STEPS, octaves.stop * _STEPS) / _STEPS)


@lru_cache(maxsize=8192)
def effective_times(law: Law, octaves: range) -> Floats:
    """g at each tilt, in seconds, for the law at the slow edge of its error. It is infinite where no bound holds."""
    table, tilts = table_of(law, -1), tilts_of(octaves)
    times, chances = table.atoms()
    top = table.shift + table.step * (len(table.survival) - 1)
    # A PGA that outlasts the table is no worse off than a new one, so E[exp(θT)] is at most the table's over 1 − this.
    beyond = tilts * top - float(law.shifted_hazard(top, -1))
    usable = beyond < 0
    growth = np.log1p(np.expm1(np.outer(tilts[usable], times)) @ chances) - np.log1p(-np.exp(beyond[usable]))
    found = np.full(len(tilts), np.inf)
    found[usable] = table.shift + growth / tilts[usable]
    return found
