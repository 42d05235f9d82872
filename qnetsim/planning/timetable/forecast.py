"""What the guaranteed plan of a group will look like, at about a hundredth of the cost of making it.

This is the search of ``cycle_search`` on coarse grids, for all cycles and prices at once, and with
no exact check. Forecasts only rank groupings: no promise rests on one.
"""

import math
from functools import cache

import numpy as np

from qnetsim.analytic.completion.law import MOST_PGAS
from qnetsim.analytic.numerics import Floats
from qnetsim.planning.demand import Demand
from qnetsim.planning.timetable.cycle_search import FEW_SESSIONS, PRICE_RANGE, QUIET_PRICE, RoundRobin
from qnetsim.planning.timetable.durations import durations_to_try, whole_pgas
from qnetsim.planning.timetable.packing import Packer, Slot
from qnetsim.planning.timetable.solo import kinks

Group = tuple[Demand, ...]

# The cost is flat near its least, so these coarse grids still find it to about 1%.
_DURATIONS = 48
_PRICES = np.geomspace(*PRICE_RANGE, 36)
_CYCLE_STEP = {"skip": 1.05, "preempt": 1.05, "resume": 1.15}  # resume has no kinks, and dearer estimates
_CYCLE_REACH = (0.25, 1.5)  # from the best cycle without skips, up to one that leaves room for all LOCC
_MOST_ENTRIES = 400  # sessions times cycles; in a large group few sessions skip, and they hardly matter
_TYPICAL_HAZARDS = np.array([1.0, 2.0, 4.0, 8.0])  # packets after which LOCC might just end in time
_STEEPNESS = 4  # a resource with half the highest load has a sixteenth of its price


class Forecasts:
    """Remembers the forecast for each group, until it learns the plan itself."""

    def __init__(self) -> None:
        self.planned: set[Group] = set()
        self.effort = 0  # sessions forecast so far, counted once for each group
        self._slots: dict[Group, list[Slot] | None] = {}
        self.durations = cache(lambda demand: durations_to_try(demand, _DURATIONS))
        self._pgas: dict[tuple[Demand, float], Floats] = {}
        self.checked = cache(self._checked)

    def slots(self, group: Group) -> list[Slot] | None:
        """None if the group seems to have no plan."""
        if group not in self._slots:
            self.effort += len(group)
            self._slots[group] = self._alone(group[0]) if len(group) == 1 else self._together(group)
        return self._slots[group]

    def learn(self, group: Group, slots: list[Slot]) -> None:
        self._slots[group] = slots
        self.planned.add(group)

    def _checked(self, demand: Demand) -> Slot | None:
        """The forecast of a demand without pins, with as many PGAs as its promise needs by the exact law."""
        session = demand.session
        if session.pgas or session.separation is not None or not (slots := self.slots((demand,))):
            return None
        needed = demand.needed(slots[0].duration, slots[0].cycle)
        return slots[0]._replace(pgas=math.ceil(needed)) if needed <= MOST_PGAS else None

    def _alone(self, demand: Demand) -> list[Slot] | None:
        session, durations = demand.session, self.durations(demand)
        shortest, longest = durations[0], durations[-1] + session.min_separation
        spread = _lattice(shortest, longest, _CYCLE_STEP[demand.policy])
        valleys = kinks(demand, most=4 if demand.policy == "resume" else 24, each=8)
        cycles = np.clip(np.concatenate([spread, valleys, [shortest, longest]]), shortest, longest)
        durations = np.minimum(cycles, session.pga_duration or math.inf)
        pgas = whole_pgas(demand.estimate(durations, cycles), session.instances, session.pgas or 0)
        best = (pgas * cycles).argmin()
        if pgas[best] > MOST_PGAS:
            return None
        return [Slot(0.0, float(durations[best]), 0.0, int(pgas[best]), float(cycles[best]))]

    def _together(self, group: Group) -> list[Slot] | None:
        packer = Packer(group, full=False)
        durations = np.array([self.durations(demand) for demand in group])
        prices = _prices(packer)
        unskipped = np.array([self.pgas(demand, [math.inf]) for demand in group])
        chosen, pgas, loads = (array[..., 0, :] for array in _sweep(packer, durations, unskipped, prices))
        level = (loads * pgas.sum(axis=0)).argmin()
        plan = RoundRobin(chosen[:, level], pgas[:, level], float(loads[level]))
        if (plan.durations + packer.busy).max() > plan.cycle:
            cycles = _cycles(packer, plan)
            tables = np.array([self.pgas(demand, cycles.tolist()) for demand in group])
            plan = _best_fill(cycles, *_sweep(packer, durations, tables, prices))
        if not plan.pgas.max() <= MOST_PGAS:
            return None

        packing = (packer.pack if len(group) <= FEW_SESSIONS else packer.pack_quickly)(plan.durations)
        cycle = max(plan.cycle, packing.cycle)
        grown = plan.durations if packer.all_conflict else plan.durations + packer.room(plan.durations, packing)
        slots = []
        for row, (before, after) in enumerate(zip(plan.durations.tolist(), grown.tolist(), strict=True)):
            count = plan.pgas[row]
            if after > before:  # it saves about as many PGAs as it would without skips
                was, now = np.interp([before, after], durations[row], unskipped[row, 0].clip(max=MOST_PGAS))
                count = max(count - (was - now), now)
            slots.append(Slot(float(packing.offsets[row]), before, 0.0, round(count), cycle))
        return slots

    def pgas(self, demand: Demand, cycles: list[float]) -> Floats:
        """The PGAs for each of these cycles and each duration; infinite where it does not fit."""
        if new := [cycle for cycle in cycles if (demand, cycle) not in self._pgas]:
            durations, grid = np.meshgrid(self.durations(demand), new)
            fits, estimates = durations <= grid, np.full(grid.shape, np.inf)
            if fits.any():
                found = demand.estimate(durations[fits], grid[fits])
                estimates[fits] = whole_pgas(found, demand.session.instances, demand.session.pgas or 0)
            self._pgas.update({(demand, cycle): row for cycle, row in zip(new, estimates, strict=True)})
        return np.array([self._pgas[demand, cycle] for cycle in cycles])


def _lattice(low: float, high: float, step: float) -> Floats:
    """The powers of ``step`` in a range. Groups that try the same cycles can share their sessions' estimates."""
    return step ** np.arange(math.ceil(math.log(low, step)), math.log(high, step))


def _prices(packer: Packer) -> Floats:
    """For each session, the falling prices of its time: higher where its route is busy."""
    durations, _, pgas = np.array([demand.baseline for demand in packer.demands]).T
    users, waits = packer.constraints
    loads = users @ durations + waits
    weights = (loads / loads.max()) ** _STEEPNESS
    relative = np.ones(len(pgas)) if packer.all_conflict else weights @ users / weights.sum() + QUIET_PRICE
    return np.outer(relative, _PRICES * pgas.sum() / loads.max())


def _cycles(packer: Packer, plan: RoundRobin) -> Floats:
    """The cycles to try when the best plan without skips would in fact have some."""
    skipless = plan.durations + packer.busy
    slowest = packer.demands[int(skipless.argmax())]
    low, high = _CYCLE_REACH[0] * plan.cycle, _CYCLE_REACH[1] * skipless.max()
    spread = _lattice(low, high, _CYCLE_STEP[slowest.policy])
    stride = 1 + len(spread) * len(skipless) // _MOST_ENTRIES
    in_time = slowest.session.min_separation + slowest.cautious_law.rough_time(_TYPICAL_HAZARDS)
    return np.concatenate([spread[::stride], in_time, [plan.cycle, skipless.max()]])


def _sweep(packer: Packer, durations: Floats, tables: Floats, prices: Floats) -> tuple[Floats, Floats, Floats]:
    """By session, cycle and price: the duration chosen and its PGAs. By cycle and price: the load."""
    choices = (tables[:, :, None, :] + (prices[:, :, None] * durations[:, None, :])[:, None]).argmin(axis=-1)
    chosen = np.take_along_axis(durations[:, None, :], choices, axis=-1)
    users, waits = packer.constraints
    loads = (np.tensordot(users, chosen, 1) + waits[:, None, None]).max(axis=0)
    return chosen, np.take_along_axis(tables, choices, axis=-1), loads


def _best_fill(cycles: Floats, chosen: Floats, pgas: Floats, loads: Floats) -> RoundRobin:
    """The best cycle, each being filled exactly by a blend of the two prices on either side of it."""
    rows, fitting = np.arange(len(cycles)), (loads <= cycles[:, None]).sum(axis=1)
    below, above = np.maximum(fitting - 1, 0), np.minimum(fitting, len(_PRICES) - 1)
    rise = loads[rows, above] - loads[rows, below]
    share = np.divide(cycles - loads[rows, below], rise, out=np.zeros(len(cycles)), where=rise > 0)

    def blend(values: Floats) -> Floats:
        return values[:, rows, below] * (1 - share) + values[:, rows, above] * share

    counts = np.where(fitting > 0, blend(pgas.clip(max=10 * MOST_PGAS)), np.inf)
    best = (counts.sum(axis=0) * cycles).argmin()
    return RoundRobin(blend(chosen)[:, best], counts[:, best], float(cycles[best]))
