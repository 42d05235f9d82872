"""The guaranteed plan of sessions that take turns: the least Σ N·C with every promise kept.

``cycle_search`` proposes a round robin from estimates. Here each session gets the number of PGAs
that the exact law asks for, and then the shortest PGA with which that number is still enough.
"""

from collections.abc import Sequence

import numpy as np

from qnetsim.analytic.numerics import Floats
from qnetsim.planning.demand import Demand, Refused
from qnetsim.planning.timetable.cycle_search import FEW_SESSIONS, CycleSearch, RoundRobin
from qnetsim.planning.timetable.packing import Packer, Packing, Slot
from qnetsim.planning.timetable.solo import shortest_duration

_ONE_MORE_MATTERS = 400  # below this many PGAs, one more costs over the search's tolerance of 0.25%
_ROUGH_PGAS = 100  # below this many, estimates can leave the cycle well above what is needed
_CYCLE_PRECISION = 1.004  # each further bisection costs an exact search for every session


def plan_together(demands: Sequence[Demand], budgets: Sequence[float], near: float | None = None) -> list[Slot]:
    """A round robin in which each session ends within its budget, in seconds. Raises Refused."""
    packer = Packer(demands, full=False)
    if not (proposed := CycleSearch(packer, budgets, near).best()):
        raise Refused("no common cycle serves them all", final=False)
    plan, packing = proposed

    exact = np.ceil([demand.needed(e, plan.cycle) for demand, e in zip(demands, plan.durations, strict=True)])
    allocations = [np.array([demand.session.pgas or pgas for demand, pgas in zip(demands, exact, strict=True)], float)]
    if np.any(stretch_instead := (exact > plan.pgas) & (exact < _ONE_MORE_MATTERS)):
        allocations.append(np.where(stretch_instead, plan.pgas, allocations[0]))
    settled = [found for pgas in allocations if (found := _settle(packer, plan._replace(pgas=pgas), packing))]
    if not settled:
        raise Refused("no common cycle keeps every promise", final=False)
    plan, packing = min(settled, key=lambda pair: pair[0].cost)
    slots = packer.slots(plan.durations, [int(count) for count in plan.pgas], packing, plan.cycle)
    if any(slot.disturbed for slot in slots):
        raise Refused("a pinned separation leaves a shared end node busy", final=False)
    return slots


def _shortest_pgas(packer: Packer, plan: RoundRobin) -> Floats | None:
    """The shortest durations with which the plan's allocations and cycle keep the promises."""
    found = [
        shortest_duration(demand, int(pgas), plan.cycle, near, max(plan.cycle, near))
        for demand, pgas, near in zip(packer.demands, plan.pgas, plan.durations.tolist(), strict=True)
    ]
    return None if None in found else np.array(found)


def _settle(packer: Packer, plan: RoundRobin, packing: Packing) -> tuple[RoundRobin, Packing] | None:
    """The plan with its shortest PGAs, and its cycle closed up as far as the promises allow."""
    durations = _shortest_pgas(packer, plan) if np.isfinite(plan.pgas).all() else None
    if durations is None:
        return None
    closed = packer.compact(durations, packing)
    # A longer cycle never hurts a session. A shorter one must be checked wherever local work spills over.
    if closed.cycle >= plan.cycle or all(
        demand.timing(e, closed.cycle).always_free or demand.needed(e, closed.cycle) <= pgas
        for demand, pgas, e in zip(packer.demands, plan.pgas, durations.tolist(), strict=True)
    ):
        return RoundRobin(durations, plan.pgas, closed.cycle), closed
    if packer.fixed.all():  # pinned separations leave no slack, so the PGAs keep the length that fills the cycle
        return (plan, packing) if np.all(durations <= plan.durations) else None
    best, too_short = (plan._replace(durations=durations), closed), closed.cycle
    while (
        plan.pgas.min() < _ROUGH_PGAS
        and len(plan.pgas) <= FEW_SESSIONS
        and best[0].cycle > _CYCLE_PRECISION * too_short
    ):
        trial = best[0]._replace(cycle=(best[0].cycle + too_short) / 2)
        durations = _shortest_pgas(packer, trial)
        if durations is not None and (closed := packer.compact(durations, packing)).cycle <= trial.cycle:
            best = trial._replace(durations=durations), closed
        else:
            too_short = trial.cycle
    return best
