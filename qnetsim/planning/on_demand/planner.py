"""An on-demand plan for a scenario's demands."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from qnetsim.planning.on_demand.admission import LATEST_END, Admission
from qnetsim.planning.on_demand.outlook import Spans
from qnetsim.planning.on_demand.promises import Promise
from qnetsim.planning.on_demand.ranks import length
from qnetsim.planning.refusals import NO_CAPACITY, too_late
from qnetsim.planning.resources import meeting
from qnetsim.planning.routing.options import Options
from qnetsim.planning.session_plan import TIMETABLE_KEYS, Baseline, Refusal, SessionPlan
from qnetsim.planning.timetable.baseline import arqon_timetable
from qnetsim.planning.timetable.predictions import describe_baseline
from qnetsim.scenario.settings import Schedule


def plan_on_demand(
    options: Sequence[Options], schedule: Schedule, advance: Callable[[float], None]
) -> list[SessionPlan | Refusal]:
    """Decide each demand. ``advance`` hears of two steps for each: decided and described."""
    admission = Admission(schedule)
    admission.decide(options, advance)
    promises = list(admission.promises.values())
    baselines = arqon_timetable([promise.demand for promise in promises])
    laid_out = [
        _layout(promise, rank, describe_baseline(baselines[promise.demand.session.name]))
        for promise, rank in zip(promises, _whole_ranks(promises), strict=True)
    ]
    spans = Spans(laid_out, schedule.control_delay)
    results: list[SessionPlan | Refusal] = []
    for planned in laid_out:
        results.append(_with_predictions(planned, spans))
        advance(1)
    for name, case in admission.refused.items():
        demand, end = case.demands[0], admission.earliest_end(name)
        reason = too_late(f"{NO_CAPACITY}: it cannot be promised an end", demand.expiry, end)
        if end <= demand.expiry or end - demand.decided > LATEST_END:
            reason = "practically never succeeds: its promise would take over 10 years at the rates that it may have"
        results.append(Refusal(name=name, reason=reason))
    return results


def stored_on_demand(sessions: Sequence[SessionPlan], schedule: Schedule) -> list[SessionPlan]:
    """Sessions that were read from a file, able to predict again."""
    spans = Spans(sessions, schedule.control_delay)
    return [planned.with_outlook(spans) for planned in sessions]


def _whole_ranks(promises: list[Promise]) -> list[int]:
    """The least whole numbers that keep the order of all sessions that can meet."""
    start, end = np.array([(promise.demand.decided, promise.end) for promise in promises]).reshape(-1, 2).T
    meet = meeting([promise.demand.resources for promise in promises]) & (start[:, None] < end) & (start < end[:, None])
    ranks = np.full(len(promises), -1)
    for _, level in groupby(sorted(range(len(promises)), key=lambda i: promises[i].rank), lambda i: promises[i].rank):
        members = np.array(list(level))
        least = np.where(meet[members], ranks, -1).max(axis=1) + 1
        among = meet[np.ix_(members, members)]
        while (raised := np.where(among, least, 0).max(axis=1)).tolist() != least.tolist():  # peers stay equal
            least = raised
        ranks[members] = least
    return ranks.tolist()


def _layout(promise: Promise, rank: int, baseline: Baseline) -> SessionPlan:
    demand = promise.demand
    unknown = ("expected_session_time", "expected_speedup", "uncapped_speedup", "shortfall_probability")
    return SessionPlan(
        name=demand.session.name,
        start=demand.decided,
        end=promise.end,
        rank=rank,
        z_score=demand.law.z_score if demand.session.window else None,
        physical_floor=length(demand, 0.0),
        rate=demand.law.rate,
        rate_uncertainty=demand.uncertainty,
        fidelity=demand.route.fidelity if demand.route else None,
        nodes=demand.ends,
        route=demand.route.nodes if demand.route else None,
        baseline=baseline,
        session=demand.session,
        policy=demand.policy,
        notes=demand.notes,
        **dict.fromkeys((*TIMETABLE_KEYS, *unknown)),  # type: ignore[arg-type]
    )


def _with_predictions(planned: SessionPlan, spans: Spans) -> SessionPlan:
    outlook = spans(planned)
    mean = outlook.mean_time()
    return replace(
        planned,
        shortfall_probability=outlook.shortfall(),
        shortfall_is_bound=not outlook.exact,
        expected_session_time=mean,
        expected_speedup=mean and 1 - mean / planned.baseline.expected_session_time,
    ).with_outlook(spans)
