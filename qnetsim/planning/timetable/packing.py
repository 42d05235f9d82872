"""Round robin: fitting one PGA of each session into a common cycle."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnetsim.analytic.numerics import Floats
from qnetsim.planning.demand import Demand
from qnetsim.planning.resources import connected, meeting, sharers

_ROUNDING = 1e-12  # differences below this share of a cycle are floating-point noise
_REPLACEMENTS = 2  # passes that place the sessions again; more seldom shorten the cycle

_Order = NDArray[np.intp]


class Slot(NamedTuple):
    """A session's place in a cycle."""

    offset: float
    duration: float
    separation: float
    pgas: int
    cycle: float
    disturbed: bool = False  # another session's local work or PGAs can interfere with it

    @property
    def length(self) -> float:
        """From the start of the first PGA to the end of the last."""
        return (self.pgas - 1) * self.cycle + self.duration


class Packing(NamedTuple):
    offsets: Floats
    cycle: float


def components(demands: Sequence[Demand]) -> list[list[Demand]]:
    """The demands, split into connected sets of conflicts. Each set keeps the order given."""
    return [[demands[index] for index in part] for part in connected([demand.resources for demand in demands])]


class Packer:
    """Places PGAs so that no resource is held twice and a shared end node has finished its local work.

    A session holds its route for its PGA and any fixed separation: a pinned one, or the minimum
    separation if ``full``. A pinned separation also replaces the wait at a shared end node.
    """

    def __init__(self, demands: Sequence[Demand], *, full: bool) -> None:
        self.demands = demands
        self.busy = np.array([d.session.min_separation for d in demands])
        pins = np.array([np.nan if d.session.separation is None else d.session.separation for d in demands])
        self.pinned = ~np.isnan(pins)
        self.fixed = self.pinned | full
        self.gaps = np.where(self.pinned, pins, self.busy if full else 0.0)
        self._guards = np.where(self.pinned, pins, self.busy)
        routes, ends = [d.resources for d in demands], [d.ends for d in demands]
        self._users, self._enders = sharers(routes), sharers(ends)
        self._conflict, self._shared = (meeting(claims) ^ np.eye(len(demands), dtype=bool) for claims in (routes, ends))
        self.all_conflict = bool(self._conflict.sum() == len(demands) * (len(demands) - 1))

    @cached_property
    def constraints(self) -> tuple[Floats, Floats]:
        """A matrix and a vector: no cycle is shorter than any entry of matrix @ durations + vector."""
        groups = [(members, self.gaps) for members in self._users] + [(m, self._guards) for m in self._enders]
        matrix = np.zeros((len(groups), len(self.demands)))
        for row, (members, _) in zip(matrix, groups, strict=True):
            row[list(members)] = 1
        return matrix, np.array([gaps[list(members)].sum() for members, gaps in groups])

    def load(self, durations: Floats) -> float:
        """The time that the busiest resource is held in a cycle, which is the cycle's lower bound."""
        matrix, vector = self.constraints
        return float((matrix @ durations + vector).max(initial=(durations + self.gaps).max()))

    def pack(self, durations: Floats) -> Packing:
        """The shortest of several first-fit packings; the sessions' own order wins a tie.

        Each session in turn takes the earliest offset at which it meets none placed before it. The
        other orders tried put first the sessions that are hardest to place.
        """
        if self.all_conflict and not self._enders:
            ends = np.cumsum(durations + self.gaps)
            return Packing(np.append(0.0, ends[:-1]), float(ends[-1]))
        bound = self.load(durations) * (1 + _ROUNDING)
        best = self._place(durations, np.arange(len(durations)), backfill=not self.all_conflict)
        for order in self._orders(durations):
            if best.cycle <= bound:
                break
            packing = self._place(durations, order, backfill=True)
            # Placing the sessions again from the last to end pulls the stragglers into the gaps.
            for _ in range(_REPLACEMENTS):
                best = packing if packing.cycle < best.cycle * (1 - _ROUNDING) else best
                packing = self._place(durations, _descending(packing.offsets + durations), backfill=True)
            best = packing if packing.cycle < best.cycle * (1 - _ROUNDING) else best
        return best

    def compact(self, durations: Floats, packing: Packing) -> Packing:
        """The same order of turns, closed up for other durations."""
        return self._place(durations, np.argsort(packing.offsets, kind="stable"), backfill=False)

    def slots(self, durations: Floats, pgas: Sequence[int], packing: Packing, cycle: float) -> list[Slot]:
        """Spread a packing over ``cycle``. Slack goes to the largest E + m first, up to that session's m."""
        offsets, slack = packing.offsets.copy(), cycle - packing.cycle
        if slack > _ROUNDING * cycle:
            wanted = np.where(self.fixed, 0, self.busy - self._idle(durations, packing))
            for index in _descending(durations + self.busy):
                extra = min(max(wanted[index], 0), slack)
                offsets[offsets > offsets[index]] += extra
                slack -= extra
        spread = Packing(offsets, cycle)
        idle = self._idle(durations, spread)
        noise = _ROUNDING * cycle
        separations = np.where(idle > self.busy - noise, self.busy, np.where(idle < noise, 0.0, idle))
        separations = np.where(self.fixed, self.gaps, separations)
        disturbed = np.zeros(len(durations), dtype=bool)
        for index, others, distances in self._distances(spread) if self.pinned.any() else ():
            hit = self._shared[index, others] & (distances < durations[index] + self.busy[index] - noise)
            disturbed[others[hit]] = True
            disturbed[index] |= hit.any() and self.demands[index].policy == "preempt"
        columns = zip(offsets.tolist(), durations.tolist(), separations.tolist(), pgas, strict=True)
        return [Slot(*row, float(cycle), bool(flag)) for row, flag in zip(columns, disturbed, strict=True)]

    def _distances(self, packing: Packing) -> Iterator[tuple[int, _Order, Floats]]:
        """For each session, those it conflicts with and how long after its start they start."""
        for index, row in enumerate(self._conflict):
            others = np.flatnonzero(row)
            yield index, others, (packing.offsets[others] - packing.offsets[index]) % packing.cycle

    def _idle(self, durations: Floats, packing: Packing) -> Floats:
        """The time from the end of each PGA to the next one on any part of its route."""
        return np.array([ahead.min(initial=packing.cycle) for _, _, ahead in self._distances(packing)]) - durations

    def _orders(self, durations: Floats) -> Iterator[_Order]:
        pressure = np.array([durations[row].sum() for row in self._conflict]) + durations
        yield _descending(pressure)
        yield _descending(durations * pressure)

    def _place(self, durations: Floats, order: _Order, *, backfill: bool) -> Packing:
        holds, guards = durations + self.gaps, durations + self._guards
        offsets, cycle = np.zeros(len(durations)), float(holds.max())
        placed = np.zeros(len(durations), dtype=bool)
        for index in order:
            others = np.flatnonzero(self._conflict[index] & placed)
            placed[index] = True
            if not len(others):
                continue
            shared, starts = self._shared[index, others], offsets[others]
            mine = np.where(shared, guards[index], holds[index])
            ends = starts + np.where(shared, guards[others], holds[others])
            start = ends.max()
            if backfill:
                by_start = np.argsort(starts - mine, kind="stable")
                free_from = np.append(0.0, np.maximum.accumulate(ends[by_start]))
                start = free_from[np.append(free_from[:-1] <= (starts - mine)[by_start], True).argmax()]
            offsets[index] = start
            # Each of a pair must also be done before the other's turn in the next cycle.
            cycle = max(cycle, (start + mine - starts).max(), ends.max() - start)
        return Packing(offsets, float(cycle))


def _descending(values: Floats) -> _Order:
    return np.argsort(-values, kind="stable")
