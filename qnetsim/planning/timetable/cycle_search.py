"""The search, on estimates, for the cycle and PGA durations with the least Σ N·C.

A longer PGA succeeds more often, so its session needs fewer, but it leaves less of the cycle to the
others. For a given cycle, the best split is the one where a further second would save each session
the same number of PGAs. That number is the *price* of time (a Lagrange multiplier), and bisection
finds the lowest at which the chosen PGAs fit. Cycles are tried in the order of a lower bound on
their cost, until the bound rules out the rest, and then more finely round the best two.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qnetsim.analytic.numerics import Floats
from qnetsim.planning.demand import Demand
from qnetsim.planning.timetable.durations import Choices, DurationTable
from qnetsim.planning.timetable.packing import Packer, Packing
from qnetsim.planning.timetable.solo import TOLERANCE, kinks

FEW_SESSIONS = 8  # up to this many get a finer search; among more, rounding errors average out
QUIET_PRICE = 0.3  # of time on a quiet route, beside the busiest; packing is imperfect, so it is not free


class _Resolution(NamedTuple):
    durations: int  # tried for each session
    prices: int  # in the first sweep
    cycles: int  # spread evenly, beside those that the sweep fills
    kinks: int  # numbers of cycles that may just cover a session's LOCC
    refinements: tuple[float, ...]  # relative steps round the best cycles
    quiet_prices: tuple[float, ...]  # tried for QUIET_PRICE


def _resolution(sessions: int, policy: str) -> _Resolution:
    fine = _Resolution(240, 260, 100, 24, (0.02, 0.006, 0.002), (QUIET_PRICE,))
    if sessions > FEW_SESSIONS:
        fine = fine._replace(durations=72, prices=130, refinements=(0.01,), quiet_prices=(0.1, QUIET_PRICE, 1.0))
    # An estimate under resume solves a Markov chain, so fewer are affordable.
    return fine._replace(durations=72, cycles=50, kinks=6) if policy == "resume" else fine


# Prices are multiples of the typical one: Arqon's PGAs divided by the time that they take in a cycle.
PRICE_RANGE = (3e3, 1e-4)  # from PGAs that nearly always fail to those that never do
_BRACKET = (1e-7, 1e7)  # wide enough for any cycle that is tried
_BISECTIONS = 13  # they narrow the bracket to 0.4%, finer than the durations are spaced
_REWEIGHTINGS = (0.5,) * 80 + (0.2,) * 40  # exponents: long steps to get near, then short ones to settle
_LEAST_WEIGHT = 1e-9  # from which a resource can still recover
_NEARBY = np.geomspace(0.75, 1.2, 12)  # shares of a forecast cycle, which includes what packing wastes
_KINKED_SESSIONS = 3  # those with the longest LOCC; the others' hides behind it


class RoundRobin(NamedTuple):
    """Each session's PGA duration and number of PGAs, in one cycle."""

    durations: Floats
    pgas: Floats
    cycle: float

    @property
    def cost(self) -> float:
        return float(self.pgas.sum()) * self.cycle


class CycleSearch:
    """``near`` confines the search to cycles of about that length, which makes it several times faster."""

    def __init__(self, packer: Packer, budgets: Sequence[float], near: float | None = None) -> None:
        self._packer, self._near = packer, near
        self._demands: Sequence[Demand] = packer.demands
        self._resolution = _resolution(len(budgets), self._demands[0].policy)
        self._table = DurationTable(self._demands, np.array(budgets), self._resolution.durations)
        self._arqon_durations = np.array([demand.baseline[0] for demand in self._demands])
        self._typical_price = sum(d.baseline[2] for d in self._demands) / packer.load(self._arqon_durations)

    def best(self) -> tuple[RoundRobin, Packing] | None:
        """The best round robin found in which each session ends within its budget."""
        found = [self._packed(plan) for prices in self._relative_prices() if (plan := self._best_at(prices))]
        return min(found, key=lambda pair: pair[0].cost, default=None)

    def _relative_prices(self) -> Iterator[Floats]:
        """What each session's time is worth beside the others': more where its route is busy.

        Each resource has a weight, which shrinks for as long as its load is below the highest.
        """
        if self._packer.all_conflict:
            yield np.ones(len(self._demands))
            return
        users, waits = self._packer.constraints
        pgas = self._table.pgas_without_skips()
        weights, durations = np.ones(len(users)) / len(users), self._arqon_durations
        for exponent in _REWEIGHTINGS:
            loads = users @ durations + waits
            weights = np.maximum(weights * (loads / loads.max()) ** exponent, _LEAST_WEIGHT)
            weights /= weights.sum()
            choices = self._table.choose(pgas, self._typical_price * weights @ users)
            durations = np.sqrt(durations * self._table.chosen(choices))
        for quiet_price in self._resolution.quiet_prices:
            yield weights @ users + quiet_price

    def _best_at(self, prices: Floats) -> RoundRobin | None:
        """Among the plans within the tolerance of the least cost, the one with the fewest PGAs."""
        loads, totals = self._sweep(prices)
        plans: dict[float, RoundRobin | None] = {}

        def visit(cycles: Floats) -> list[RoundRobin]:
            # A cycle can do no better than the first sweep point that fills it, plus the skips that are certain.
            unskipped = totals[np.minimum(np.searchsorted(loads, cycles), len(loads) - 1)]
            bounds = cycles * (unskipped + self._certain_skips(cycles))
            least = min((plan.cost for plan in plans.values() if plan), default=math.inf)
            for bound, cycle in sorted(zip(bounds.tolist(), cycles.tolist(), strict=True)):
                if bound > least * TOLERANCE or math.isinf(bound):
                    break
                if cycle not in plans:
                    plans[cycle] = plan = self._split(cycle, prices)
                    least = min(least, plan.cost if plan else math.inf)
            return sorted(filter(None, plans.values()), key=lambda plan: plan.cost)

        ranked = (visit(self._near * _NEARBY) if self._near else []) or visit(self._cycles(loads))
        for step in self._resolution.refinements:
            factors = 1 + step * np.array([-2, -1, 1, 2])
            nearby = [[self._packer.load(plan.durations), *(plan.cycle * factors)] for plan in ranked[:2]]
            ranked = visit(np.array(nearby).ravel())
        close = [plan for plan in ranked if plan.cost <= ranked[0].cost * TOLERANCE]
        return min(close, key=lambda plan: plan.pgas.sum(), default=None)

    def _sweep(self, prices: Floats) -> tuple[Floats, Floats]:
        """As the price falls: the cycle that the chosen PGAs fill, and their number if none is skipped."""
        table, pgas = self._table, self._table.pgas_without_skips()
        levels = self._typical_price * np.geomspace(*PRICE_RANGE, self._resolution.prices)
        sweep = [table.choose(pgas, level * prices) for level in levels]
        loads = [self._packer.load(table.chosen(choices)) for choices in sweep]
        return np.array(loads), np.array([pgas[table.rows, choices].sum() for choices in sweep])

    def _cycles(self, loads: Floats) -> Floats:
        """The cycles worth trying: those that the PGAs fill, and those that suit someone's LOCC."""
        busy = self._packer.busy
        skipless = self._table.durations[:, -1] + busy
        cycles = [loads, np.geomspace(loads[0], max(float(skipless.max()), loads[-1]), self._resolution.cycles)]
        for index in np.argsort(-busy)[:_KINKED_SESSIONS].tolist():
            cycles.append(kinks(self._demands[index], most=self._resolution.kinks, each=8))
            cycles.append(skipless[index] / np.arange(1, 4))
        every = np.unique(np.concatenate(cycles))
        return every[every >= loads[0]]

    def _certain_skips(self, cycles: Floats) -> Floats:
        whole = np.floor(self._packer.busy / cycles[:, None])
        if self._demands[0].policy == "resume":
            whole = np.maximum(whole - 1, 0)
        elif self._demands[0].policy == "preempt":
            whole = np.where(whole > 0, 1e30, 0.0)  # every packet would be discarded
        return whole @ (self._table.instances - 1)

    def _fits(self, pgas: Floats, cycle: float) -> bool:
        possible = np.isfinite(pgas)
        shortest = self._table.chosen(possible.argmax(axis=1))
        return bool(possible.any(axis=1).all()) and self._packer.load(shortest) <= cycle

    def _split(self, cycle: float, prices: Floats) -> RoundRobin | None:
        """The best split of one cycle among the sessions."""
        table, packer = self._table, self._packer
        if not self._fits(table.pgas_without_skips(cycle), cycle) or not self._fits(pgas := table.pgas(cycle), cycle):
            return None
        choices = np.isfinite(pgas).argmax(axis=1)
        low, high = (self._typical_price * factor for factor in _BRACKET)
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            tried = table.choose(pgas, middle * prices)
            if packer.load(table.chosen(tried)) <= cycle:
                choices, high = tried, middle
            else:
                low = middle
        if packer.fixed.all():
            cycle = packer.load(table.chosen(choices))
            pgas = table.pgas(cycle)
        elif len(choices) <= FEW_SESSIONS:
            self._use_leftover(pgas, choices, cycle)
        counts = pgas[table.rows, choices]
        return RoundRobin(table.chosen(choices), counts, cycle) if np.isfinite(counts).all() else None

    def _use_leftover(self, pgas: Floats, choices: Choices, cycle: float) -> None:
        """Give what is left of the cycle to the session that gains most from it."""
        users, waits = self._packer.constraints
        durations = self._table.chosen(choices)
        spare = np.where(users > 0, (cycle - users @ durations - waits)[:, None], np.inf).min(axis=0)
        reachable = np.where(self._table.durations <= (durations + spare)[:, None], pgas, np.inf)
        index = (pgas[self._table.rows, choices] - reachable.min(axis=1)).argmax()
        if reachable[index].min() < pgas[index, choices[index]]:
            choices[index] = reachable[index].argmin()

    def _packed(self, plan: RoundRobin) -> tuple[RoundRobin, Packing]:
        """Place the PGAs, and let each grow into any idle time behind it."""
        packer, pins = self._packer, self._table.pins
        packing = packer.pack(plan.durations)
        cycle = packing.cycle if packer.fixed.all() else max(plan.cycle, packing.cycle)
        durations = plan.durations
        if not packer.all_conflict:
            durations = np.minimum(durations + packer.room(durations, packing), self._table.durations[:, -1])
        pgas = [d.estimate(np.array([e]), cycle)[0] for d, e in zip(self._demands, durations, strict=True)]
        return RoundRobin(durations, np.where(pins > 0, pins, np.ceil(pgas)), cycle), packing
