"""The search for the newcomers' ranks.

Equal ranks fill each other's LOCC, which brings the last end forward. Separate ranks let short or urgent
sessions end early. So the newcomers are put in order, shortest or most urgent first, and that order is cut
into ranks below all who are running: evenly at first, then moving one cut at a time while that helps. They
are also tried together in, and just above, some of the running ranks. All of this runs on estimates.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qnetsim.analytic.numerics import Floats
from qnetsim.planning.demand import TOLERANCE
from qnetsim.planning.on_demand.promises import Rivals

_LEVELS_TRIED = 3  # running ranks from each end: the lowest leave others in peace, and the highest serve the urgent
_SEARCH_EFFORT = 4e6  # moves times sessions squared: hundreds of moves for 100 sessions, and none for thousands
_MOST_MOVES = 300
_EVEN_CUTS = 8  # numbers of equal groups to start from
_PLACES = 16  # for a new cut


class Choice(NamedTuple):
    """Ranks for the newcomers, with their estimated effect. Times count from now."""

    ranks: Floats
    last_end: float
    total: float  # the sum of all ends
    lateness: float  # the largest ratio of the time that a newcomer needs to the time that it has
    harm: float  # the same for the running sessions
    own_end: float

    @property
    def fits(self) -> bool:
        return max(self.lateness, self.harm) <= 1


def choices(rivals: Rivals, objective: str, control_delay: float) -> list[Choice]:
    """The choices that were tried, best first. Those that seem to meet every expiry come before the rest."""
    demands = [promise.demand for promise, new in zip(rivals.promises, rivals.is_new, strict=True) if new]
    search, size = _Search(rivals, objective), len(demands)
    search.judge(np.full(size, float(len(rivals.levels))))
    for level in _running_levels(rivals):
        search.judge(np.full(size, level))
        search.judge(np.full(size, level - 0.5))
    if size > 1:
        shortest = sorted(range(size), key=lambda i: (demands[i].length(control_delay), demands[i].session.name))
        for order in dict.fromkeys([tuple(shortest), tuple(sorted(shortest, key=lambda i: demands[i].expiry))]):
            search.cut_up(order)
    return search.ranked()


class _Search:
    def __init__(self, rivals: Rivals, objective: str) -> None:
        self._rivals, self._objective = rivals, objective
        self._tried: dict[bytes, Choice] = {}

    def judge(self, ranks: Floats) -> bytes:
        """Estimate a choice, and return its key."""
        rivals, key = self._rivals, ranks.tobytes()
        if key not in self._tried:
            ends, new = rivals.estimated_ends(ranks) - rivals.now, rivals.is_new
            strain = ends / np.maximum(rivals.expiry - rivals.now, 1e-100)
            figures = ends.max(), ends.sum(), strain[new].max(), strain[~new].max(initial=0), ends[new].max()
            self._tried[key] = Choice(ranks, *map(float, figures))
        return key

    def ranked(self) -> list[Choice]:
        fitting = [choice.last_end for choice in self._tried.values() if choice.fits]
        good_enough = TOLERANCE * min(fitting, default=0.0) if self._objective == "last_end" else math.inf
        return sorted(
            self._tried.values(), key=lambda c: (max(c.lateness, c.harm, 1), max(c.last_end, good_enough), c.total)
        )

    def cut_up(self, order: Sequence[int]) -> None:
        """Try ways to cut this order of the newcomers into ranks."""
        size, position = len(order), np.argsort(order)
        cuts_of: dict[bytes, frozenset[int]] = {}

        def try_cuts(cuts: frozenset[int]) -> None:
            group = np.searchsorted(sorted(cuts), position, side="right")
            cuts_of[self.judge(group.astype(float) + len(self._rivals.levels))] = cuts

        for groups in np.unique(np.geomspace(1, size, _EVEN_CUTS).round()).astype(int).tolist():
            try_cuts(frozenset(size * group // groups for group in range(1, groups)))
        budget = len(self._tried) + min(_SEARCH_EFFORT // len(self._rivals.promises) ** 2, _MOST_MOVES)
        while len(self._tried) < budget:
            best, before = next(c for c in self.ranked() if c.ranks.tobytes() in cuts_of), len(self._tried)
            for cuts in itertools.islice(_neighbours(cuts_of[best.ranks.tobytes()], size), int(budget - before)):
                try_cuts(cuts)
            if len(self._tried) == before:
                break


def _running_levels(rivals: Rivals) -> list[float]:
    """Some ranks of the running sessions that conflict with a newcomer."""
    in_the_way = rivals.conflict[rivals.is_new][:, ~rivals.is_new].any(axis=0)
    levels = np.unique(rivals.running_ranks[in_the_way]).tolist()
    return list(
        dict.fromkeys([*levels[::-1][:_LEVELS_TRIED], *levels[:_LEVELS_TRIED], *levels[len(levels) // 2 :][:1]])
    )


def _neighbours(cuts: frozenset[int], size: int) -> Iterator[frozenset[int]]:
    """The same cuts with one removed, added or moved. Among many sessions, only every so many places are tried."""
    stride = math.ceil(size / _PLACES)
    yield from (cuts ^ {place} for place in sorted({*range(1, min(size, 4)), *range(stride, size, stride), *cuts}))
    for cut in sorted(cuts):
        yield from (cuts - {cut} | {place} for place in (cut - stride, cut + stride) if 0 < place < size)
