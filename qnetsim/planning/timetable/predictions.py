"""What a booking means for its session, beside the baseline."""

import math
from typing import Any

from qnetsim.analytic import markov
from qnetsim.analytic.completion import Completion, SkipCompletion
from qnetsim.analytic.policies import predicted_completion
from qnetsim.planning.session_plan import Baseline, SessionPlan
from qnetsim.planning.timetable.arqon import violation_probability
from qnetsim.planning.timetable.calendar import Booking

_PAPER_KEYS = ("violation_probability", "markov_pgas", "markov_speedup", "stationary_speedup", "skip_penalty")
_EXACT_KEYS = (
    "expected_session_time",
    "expected_speedup",
    "uncapped_speedup",
    "shortfall_probability",
)


def describe(booking: Booking, reference: Booking, busiest_load: float) -> SessionPlan:
    demand, slot = booking.demand, booking.slot
    session, law = demand.session, demand.law
    busy = session.min_separation
    baseline = describe_baseline(reference)
    chance = baseline.packet_probability if slot.duration == baseline.pga_duration else float(law.cdf(slot.duration))
    service_time = slot.pgas * (slot.duration + slot.separation)
    overrun = (slot.duration + busy - slot.cycle) / slot.duration
    return SessionPlan(
        name=session.name,
        pga_duration=slot.duration,
        packet_probability=chance,
        separation=slot.separation,
        pgas=slot.pgas,
        start=booking.start,
        cycle=slot.cycle,
        end=booking.end,
        gap=slot.cycle - slot.duration,
        ingress=(busy - slot.separation) / slot.duration,
        effective_ingress=overrun if overrun * slot.duration > 1e-14 * slot.cycle else 0.0,
        z_score=law.z_score,
        service_time=service_time,
        link_time=slot.pgas * slot.duration,
        physical_floor=session.instances * law.mean + (session.instances - 1) * busy,
        service_time_reduction=1 - service_time / baseline.service_time,
        service_time_saved=baseline.service_time - service_time,
        cycle_reduction=1 - slot.cycle / baseline.cycle,
        busiest_load=busiest_load,
        **_paper(booking, chance, baseline),
        **_exact(booking, baseline, _baseline_completion(reference)),
        rate=law.rate,
        rate_uncertainty=demand.uncertainty,
        fidelity=demand.route.fidelity if demand.route else None,
        nodes=demand.ends,
        route=demand.route.nodes if demand.route else None,
        baseline=baseline,
        session=session,
        policy=demand.policy,
    )


def _baseline_completion(booking: Booking) -> Completion:
    return SkipCompletion(booking.demand.law, booking.demand.timing(booking.slot.duration, booking.slot.cycle))


def describe_baseline(booking: Booking) -> Baseline:
    """The figures of a session's booking in Arqon's timetable."""
    slot, law = booking.slot, _baseline_completion(booking)
    return Baseline(
        pga_duration=slot.duration,
        packet_probability=booking.demand.baseline[1],
        pgas=slot.pgas,
        start=booking.start,
        cycle=slot.cycle,
        service_time=slot.pgas * (slot.duration + booking.demand.session.min_separation),
        link_time=slot.pgas * slot.duration,
        expected_session_time=law.mean_time(slot.pgas),
        shortfall_probability=law.shortfall(slot.pgas),
    )


def _paper(booking: Booking, chance: float, baseline: Baseline) -> dict[str, Any]:
    """The Markov chain's figures, which hold where a packet costs at most one skipped PGA."""
    demand, slot = booking.demand, booking.slot
    reach = (slot.duration + demand.session.min_separation) / slot.cycle
    if slot.disturbed or reach > (2 if demand.policy == "skip" else 1) + 1e-12:
        return dict.fromkeys(_PAPER_KEYS)
    violation = float(violation_probability(demand, slot.duration, chance, slot.cycle)) if reach > 1 + 1e-14 else 0.0
    instances = demand.session.instances
    steps = int(markov.steps_needed(instances, chance, chance * violation))
    baseline_steps = int(markov.steps_needed(instances, baseline.packet_probability, 0.0))
    pace = slot.cycle / baseline.cycle
    # The paper keeps the packet probability; a plan that changes it needs its PGAs in that proportion.
    unskipped = pace * baseline.packet_probability / chance
    penalty = chance * violation * unskipped
    figures = (violation, steps, 1 - steps / baseline_steps * pace, 1 - unskipped - penalty, penalty)
    return dict(zip(_PAPER_KEYS, figures, strict=True))


def _exact(booking: Booking, baseline: Baseline, baseline_law: Completion) -> dict[str, Any]:
    demand, slot = booking.demand, booking.slot
    timing = demand.timing(slot.duration, slot.cycle)
    law = None if slot.disturbed else predicted_completion(demand.law, timing, demand.policy)
    if law is None:
        return dict.fromkeys(_EXACT_KEYS)
    mean, uncapped = law.mean_time(slot.pgas), law.mean_time(None)
    figures = (
        mean,
        1 - mean / baseline.expected_session_time,
        1 - uncapped / baseline_law.mean_time(None) if math.isfinite(uncapped) else None,
        law.shortfall(slot.pgas),
    )
    return dict(zip(_EXACT_KEYS, figures, strict=True))
