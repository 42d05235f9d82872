"""The two strategies that keep Arqon's PGA duration and allocation: ``conservative`` and ``markov``."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.paper import markov
from qnetsim.planning.demand import Demand
from qnetsim.planning.timetable.packing import Packer, Slot


def allocation(demand: Demand) -> int:
    return demand.session.pgas or demand.baseline[2]


def violation_probability(demand: Demand, duration: float, chance: float, cycles: Floats | float) -> Floats:
    """p_mv at the effective ingress of these cycles, from the demand's Monte Carlo table if it has one."""
    last_safe = np.minimum(np.subtract(cycles, demand.session.min_separation), duration)
    if demand.table:
        return demand.table(chance, 1 - last_safe / duration)
    return markov.violation_probability(demand.law, duration, chance, last_safe)


def steps_needed(demand: Demand, cycles: Floats | float) -> Floats:
    """k* for Arqon's PGA duration at these cycles."""
    duration, chance, _ = demand.baseline
    skip = chance * violation_probability(demand, duration, chance, cycles)
    return markov.steps_needed(demand.session.instances, chance, skip)


def plan_arqon(demands: Sequence[Demand], *, shorten: bool) -> list[Slot]:
    """A round robin with full separations or, if ``shorten``, with the cycle that minimises Σ k*·C."""
    packer = Packer(demands, full=not shorten)
    durations = np.array([demand.baseline[0] for demand in demands])
    packing = packer.pack(durations)
    cycle = packing.cycle
    longest = float((durations + packer.busy).max())
    if longest > cycle and not packer.fixed.all():
        # The packing is the geometric constraint.
        shortest = max(cycle, *map(markov.single_skip_cycle, durations.tolist(), packer.busy.tolist()))
        exposed = durations + packer.busy > shortest
        affected = [(partial(steps_needed, d), allocation(d)) for d, hit in zip(demands, exposed, strict=True) if hit]
        others = sum(float(steps_needed(d, longest)) for d, hit in zip(demands, exposed, strict=True) if not hit)
        cycle = markov.best_cycle(affected, others, shortest, longest)
    return packer.slots(durations, [allocation(demand) for demand in demands], packing, cycle)
