"""The guaranteed plan of sessions that take turns: the least Σ N·C with every promise kept.

For a given cycle the sessions compete for time on their resources. Each picks the PGA duration
that minimises its PGAs plus a price on that time, and the price rises until all fit. The search
runs on estimates; the plan that it ends with is then checked and tightened exactly.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qnetsim.analytic.numerics import Floats
from qnetsim.planning.demand import Demand, Refused
from qnetsim.planning.timetable.packing import Packer, Packing, Slot
from qnetsim.planning.timetable.solo import TOLERANCE, kinks, shortest_duration

_SMALL = 8  # up to this many sessions get a finer search


class _Draft(NamedTuple):
    durations: Floats
    pgas: Floats
    cycle: float

    @property
    def cost(self) -> float:
        return float(self.pgas.sum()) * self.cycle


def plan_together(demands: Sequence[Demand], budgets: Sequence[float]) -> list[Slot]:
    """A round robin in which each session ends within its budget, in seconds. Raises Refused."""
    market = _Market(demands, np.array(budgets))
    packer = market.packer
    drafts = [draft for prices in market.price_lists() if (draft := market.best_draft(prices))]
    if not drafts:
        raise Refused("no common cycle serves them all", final=False)
    draft, packing = min((market.realise(draft) for draft in drafts), key=lambda pair: pair[0].cost)

    exact = np.ceil([demand.needed(e, draft.cycle) for demand, e in zip(demands, draft.durations, strict=True)])
    options = [np.where(market.pins > 0, market.pins, exact)]
    # One PGA more matters in a small allocation, so there also try stretching the PGAs instead.
    if np.any(mend := (exact > draft.pgas) & (exact < 400)):
        options.append(np.where(mend, draft.pgas, options[0]))
    settled = [found for pgas in options if (found := _settle(packer, draft._replace(pgas=pgas), packing))]
    if not settled:
        raise Refused("no common cycle keeps every promise", final=False)
    draft, packing = min(settled, key=lambda pair: pair[0].cost)
    slots = packer.slots(draft.durations, [int(count) for count in draft.pgas], packing, draft.cycle)
    if any(slot.disturbed for slot in slots):
        raise Refused("a pinned separation leaves a shared end node busy", final=False)
    return slots


def _shortest_pgas(packer: Packer, draft: _Draft) -> Floats | None:
    """The shortest durations with which the draft's allocations and cycle keep the promises."""
    found = [
        shortest_duration(demand, int(pgas), draft.cycle, near, max(draft.cycle, near))
        for demand, pgas, near in zip(packer.demands, draft.pgas, draft.durations.tolist(), strict=True)
    ]
    return None if None in found else np.array(found)


def _settle(packer: Packer, draft: _Draft, packing: Packing) -> tuple[_Draft, Packing] | None:
    """The draft with its shortest PGAs, and its cycle closed up as far as the promises allow."""
    durations = _shortest_pgas(packer, draft) if np.isfinite(draft.pgas).all() else None
    if durations is None:
        return None
    closed = packer.compact(durations, packing)
    # A longer cycle never hurts a session. A shorter one must be checked wherever local work spills over.
    if closed.cycle >= draft.cycle or all(
        demand.timing(e, closed.cycle).roomy or demand.needed(e, closed.cycle) <= pgas
        for demand, pgas, e in zip(packer.demands, draft.pgas, durations.tolist(), strict=True)
    ):
        return _Draft(durations, draft.pgas, closed.cycle), closed
    if packer.fixed.all():  # pinned separations leave no slack, so the PGAs keep the length that fills the cycle
        return (draft, packing) if np.all(durations <= draft.durations) else None
    best, too_short = (draft._replace(durations=durations), closed), closed.cycle
    # Estimates are rough for a few instances, and can leave the cycle well above what is needed.
    while draft.pgas.min() < 100 and len(draft.pgas) <= _SMALL and best[0].cycle > 1.004 * too_short:
        trial = best[0]._replace(cycle=(best[0].cycle + too_short) / 2)
        durations = _shortest_pgas(packer, trial)
        if durations is not None and (closed := packer.compact(durations, packing)).cycle <= trial.cycle:
            best = trial._replace(durations=durations), closed
        else:
            too_short = trial.cycle
    return best


class _Market:
    """Each session's menu of PGA durations, and the search for a cycle and a price that clear it."""

    def __init__(self, demands: Sequence[Demand], budgets: Floats) -> None:
        self.demands, self.budgets = demands, budgets
        self.packer = Packer(demands, full=False)
        self.pins = np.array([float(demand.session.pgas or 0) for demand in demands])
        self.instances = np.array([demand.session.instances for demand in demands])
        self.small = len(demands) <= _SMALL
        self.cheap = demands[0].policy != "resume"
        self.menu = np.array([_menu(demand, 240 if self.small and self.cheap else 72) for demand in demands])
        self.rows = np.arange(len(demands))
        self.unhindered = np.array([d.estimate(row, np.inf) for d, row in zip(demands, self.menu, strict=True)])
        self.usual = np.array([demand.baseline[0] for demand in demands])
        self.usual_price = sum(demand.baseline[2] for demand in demands) / self.packer.load(self.usual)

    def price_lists(self) -> Iterator[Floats]:
        """Relative prices of each session's time: high where its route is in demand."""
        if self.packer.all_conflict:
            yield np.ones(len(self.demands))
            return
        matrix, vector = self.packer.constraints
        table = self._rounded(self.unhindered, 0.0)
        weights, durations = np.ones(len(matrix)) / len(matrix), self.usual
        for step in range(120):
            loads = matrix @ durations + vector
            weights = np.maximum(weights * (loads / loads.max()) ** (0.5 if step < 80 else 0.2), 1e-9)
            weights /= weights.sum()
            picks = self._pick(table, self.usual_price * weights @ matrix)
            durations = np.sqrt(durations * self.menu[self.rows, picks])
        # Packing is imperfect, so time on a quiet route is not quite free either.
        for floor in (0.3,) if self.small else (0.1, 0.3, 1.0):
            yield weights @ matrix + floor

    def best_draft(self, prices: Floats) -> _Draft | None:
        """Among the drafts within the tolerance of the least cost, the one with the fewest PGAs."""
        levels = self.usual_price * np.geomspace(3e3, 1e-4, 260 if self.small else 130)
        table = self._rounded(self.unhindered, 0.0)
        picks = [self._pick(table, level * prices) for level in levels]
        loads = np.array([self.packer.load(self.menu[self.rows, pick]) for pick in picks])
        totals = np.array([table[self.rows, pick].sum() for pick in picks])
        drafts: dict[float, _Draft | None] = {}

        def visit(cycles: Floats) -> list[_Draft]:
            # A cycle can do no better than the first sweep point that fills it, plus the skips that are certain.
            unskipped = totals[np.minimum(np.searchsorted(loads, cycles), len(loads) - 1)]
            bounds = cycles * (unskipped + self._certain_skips(cycles))
            least = min((draft.cost for draft in drafts.values() if draft), default=math.inf)
            for bound, cycle in sorted(zip(bounds.tolist(), cycles.tolist(), strict=True)):
                if bound > least * TOLERANCE or math.isinf(bound):
                    break
                if cycle not in drafts:
                    drafts[cycle] = draft = self._clear(cycle, prices)
                    least = min(least, draft.cost if draft else math.inf)
            return sorted(filter(None, drafts.values()), key=lambda draft: draft.cost)

        ranked = visit(self._cycles(loads))
        for spread in (0.02, 0.006, 0.002) if self.small else (0.01,):
            steps = 1 + spread * np.array([-2, -1, 1, 2])
            nearby = [[self.packer.load(d.durations), *(d.cycle * steps)] for d in ranked[:2]]
            ranked = visit(np.array(nearby).ravel())
        close = [draft for draft in ranked if draft.cost <= ranked[0].cost * TOLERANCE]
        return min(close, key=lambda draft: draft.pgas.sum(), default=None)

    def realise(self, draft: _Draft) -> tuple[_Draft, Packing]:
        """Pack a draft, and let each PGA grow into any idle time behind it."""
        packing = self.packer.pack(draft.durations)
        cycle = packing.cycle if self.packer.fixed.all() else max(draft.cycle, packing.cycle)
        durations = draft.durations
        if not self.packer.all_conflict:
            durations = np.minimum(durations + self.packer.room(durations, packing), self.menu[:, -1])
        pgas = [d.estimate(np.array([e]), cycle)[0] for d, e in zip(self.demands, durations, strict=True)]
        return _Draft(durations, np.where(self.pins > 0, self.pins, np.ceil(pgas)), cycle), packing

    def _cycles(self, loads: Floats) -> Floats:
        """The cycles worth trying: those that the PGAs fill, and those that suit someone's local work."""
        longest = float((self.menu[:, -1] + self.packer.busy).max())
        cycles = [loads, np.geomspace(loads[0], max(longest, loads[-1]), 100 if self.cheap else 50)]
        for index in np.argsort(-self.packer.busy)[:3].tolist():
            cycles.append(kinks(self.demands[index], most=24 if self.cheap else 6, each=8))
            cycles.append((self.menu[index, -1] + self.packer.busy[index]) / np.arange(1, 4))
        every = np.unique(np.concatenate(cycles))
        return every[every >= loads[0]]

    def _certain_skips(self, cycles: Floats) -> Floats:
        whole = np.floor(self.packer.busy / cycles[:, None])
        if self.demands[0].policy == "resume":
            whole = np.maximum(whole - 1, 0)
        elif self.demands[0].policy == "preempt":
            whole = np.where(whole > 0, 1e30, 0.0)  # every packet would be discarded
        return whole @ (self.instances - 1)

    def _rounded(self, estimates: Floats, cycle: float) -> Floats:
        """Whole PGAs for each menu entry; infinite where a pin or a deadline rules it out."""
        pgas = np.ceil(estimates * (1 + 1e-4) - 1e-4 * estimates.clip(max=1))
        pins = self.pins[:, None]
        pgas = np.where(pins > 0, np.where(estimates <= pins, pins, np.inf), pgas)
        pgas = np.maximum(pgas, self.instances[:, None])
        if cycle:
            pgas[(pgas * cycle * 1.001 > self.budgets[:, None]) | (self.menu > cycle)] = np.inf
        return pgas

    def _table(self, cycle: float) -> Floats:
        estimates = self.unhindered.copy()
        spills = (self.menu + self.packer.busy[:, None] > cycle) & (self.menu <= cycle)
        for index in np.flatnonzero(spills.any(axis=1)).tolist():
            estimates[index, spills[index]] = self.demands[index].estimate(self.menu[index, spills[index]], cycle)
        return self._rounded(estimates, cycle)

    def _pick(self, table: Floats, prices: Floats) -> np.ndarray:
        return (table + prices[:, None] * self.menu).argmin(axis=1)

    def _fits(self, table: Floats, cycle: float) -> bool:
        possible = np.isfinite(table)
        shortest = self.menu[self.rows, possible.argmax(axis=1)]
        return bool(possible.any(axis=1).all()) and self.packer.load(shortest) <= cycle

    def _clear(self, cycle: float, prices: Floats) -> _Draft | None:
        """The best use of one cycle."""
        if not self._fits(self._rounded(self.unhindered, cycle), cycle):
            return None
        table = self._table(cycle)
        if not self._fits(table, cycle):
            return None
        picks = np.isfinite(table).argmax(axis=1)
        low, high = self.usual_price * 1e-7, self.usual_price * 1e7
        for _ in range(13):
            middle = math.sqrt(low * high)
            tried = self._pick(table, middle * prices)
            if self.packer.load(self.menu[self.rows, tried]) <= cycle:
                picks, high = tried, middle
            else:
                low = middle
        if self.packer.fixed.all():
            cycle = self.packer.load(self.menu[self.rows, picks])
            table = self._table(cycle)
        elif self.small:
            self._spend_rest(table, picks, cycle)
        pgas = table[self.rows, picks]
        return _Draft(self.menu[self.rows, picks], pgas, cycle) if np.isfinite(pgas).all() else None

    def _spend_rest(self, table: Floats, picks: np.ndarray, cycle: float) -> None:
        """Give the time that no price sold to the session that gains most from it."""
        matrix, vector = self.packer.constraints
        durations = self.menu[self.rows, picks]
        spare = np.where(matrix > 0, (cycle - matrix @ durations - vector)[:, None], np.inf).min(axis=0)
        reachable = np.where(self.menu <= (durations + spare)[:, None], table, np.inf)
        index = (table[self.rows, picks] - reachable.min(axis=1)).argmax()
        if reachable[index].min() < table[index, picks[index]]:
            picks[index] = reachable[index].argmin()


def _menu(demand: Demand, size: int) -> Floats:
    """Rising PGA durations, from nearly hopeless to certain."""
    session = demand.session
    if session.pga_duration:
        return np.full(size, session.pga_duration)
    sure = math.log(session.instances / session.service_error) + 1
    rare = np.geomspace(1e-3, 0.05, size // 4, endpoint=False)
    hazards = np.concatenate([rare, np.geomspace(0.05, min(sure, 81), size - len(rare))])
    return np.maximum(demand.law.rough_time(hazards), session.min_pga_duration or 0.0)
