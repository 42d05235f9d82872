"""The table of trials, and each session's summary."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnetsim.planning.result import Plan
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.planning.totals import baseline_in_time
from qnetsim.records.independence import independent_trials
from qnetsim.records.intervals import Interval, binomial_interval, mean_interval, ratio_interval
from qnetsim.simulation.job import Job, SessionSpec
from qnetsim.simulation.outcomes import OUTCOME, Records

METRICS = ("service_probability", "mean_session_time", "speedup", "on_time_probability", "mean_response_time")
EXTRAS = ("mean_skipped", "baseline_service_probability", "baseline_mean_session_time", "baseline_mean_response_time")

OUTCOME_COLUMNS = list(OUTCOME.names or ())


def trial_table(jobs: Mapping[str, Job], outcomes: Mapping[str, Records]) -> pd.DataFrame:
    """One row per schedule, trial and simulated session, from each schedule's outcomes by trial and session."""
    specs = [spec for job in jobs.values() for spec in job.sessions]
    firsts = np.cumsum([0, *(len(job.sessions) for job in jobs.values())])
    blocks = list(outcomes.values())
    session = np.concatenate(
        [np.tile(np.arange(b.shape[1]) + first, len(b)) for b, first in zip(blocks, firsts[:-1], strict=True)]
    )
    values = {key: np.concatenate([block[key].ravel() for block in blocks]) for key in OUTCOME_COLUMNS}
    instances = np.array([spec.session.instances for spec in specs], dtype=np.int64)
    columns = {
        "schedule": pd.Index(list(outcomes)).repeat([block.size for block in blocks]),
        "trial": np.concatenate([np.repeat(np.arange(len(block)), block.shape[1]) for block in blocks]),
        "session": pd.Index([spec.name for spec in specs], dtype=str).take(session),
        "completed": values["packets"] == instances[session],
    }
    return pd.DataFrame(columns | values, copy=False)


def with_times(trials: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """A table that version 0.1 stored, with the columns added since. They follow from its timetables."""
    layouts = {("planned", p.name): p for p in plan.admitted} | {
        ("baseline", p.name): p.baseline for p in plan.admitted
    }
    row = pd.MultiIndex.from_tuples(layouts, names=["schedule", "session"]).get_indexer(
        pd.MultiIndex.from_frame(trials[["schedule", "session"]])
    )
    start, link_time = (
        np.array([getattr(layout, key) for layout in layouts.values()], float)[row] for key in ("start", "link_time")
    )
    finish = (start + trials.session_time).where(trials.completed)
    return trials.assign(start_time=start, finish_time=finish, link_time=link_time, admitted=True)


def completed(outcomes: Records) -> Any:
    """For each trial of one session, whether it got all of its packets."""
    return ~np.isnan(outcomes["finish_time"])


def on_time(spec: SessionSpec, outcomes: Records) -> Any:
    """For each trial of one admitted session, whether the promise was kept."""
    assert isinstance(spec.planned, SessionPlan) and spec.planned.end
    # No packet comes after the last reserved PGA, but rounding can put one at its very end just past ``end``.
    return completed(outcomes) if spec.turns else outcomes["finish_time"] <= spec.planned.end


class _Trials(NamedTuple):
    """One session's trials under one schedule."""

    spec: SessionSpec
    outcomes: Records
    independent: int


def _by_name(job: Job, outcomes: Records) -> dict[str, _Trials]:
    counts = independent_trials(job, outcomes["session_time"])
    return {spec.name: _Trials(spec, outcomes[:, column], counts[column]) for column, spec in enumerate(job.sessions)}


def summarise(plan: Plan, jobs: Mapping[str, Job], outcomes: Mapping[str, Records]) -> list[dict[str, Any]]:
    """For each session, the measured figures and their 95% intervals; one that was not simulated has none."""
    planned, baseline = (_by_name(jobs[schedule], outcomes[schedule]) for schedule in ("planned", "baseline"))
    promised = jobs["planned"].follows_plan
    rows = []
    for outcome in plan.sessions:
        row: dict[str, Any] = {"name": outcome.name, "admitted": outcome.admitted, "reason": outcome.reason}
        row |= blank_measures() | {"independent_trials": None, "admission_probability": 0.0}
        arrival = plan.scenario[outcome.name].arrival
        if (own := planned.get(outcome.name)) is not None:
            row |= _measure(own, arrival)
            if jobs["planned"].promises_expiries and plan.scenario[outcome.name].expiry:
                row |= _kept(own)
            if not promised:
                admitted = bool(own.outcomes["admitted"].any())
                row |= {"admitted": admitted, "reason": None if admitted else "the scheduler refused it in every trial"}
        if own is not None and outcome.name in baseline:
            row |= _against_baseline(own, baseline[outcome.name], arrival)
            row |= _share("on_time_probability", on_time(own.spec, own.outcomes), own.independent) if promised else {}
        rows.append(row)
    return rows


def blank_measures() -> dict[str, None]:
    return dict.fromkeys(key + suffix for key in METRICS for suffix in ("", "_ci")) | dict.fromkeys(EXTRAS)


def _share(key: str, hits: Any, independent: int) -> dict[str, Any]:
    interval = binomial_interval(int(hits.sum()), len(hits), independent=independent)
    return {key: int(hits.sum()) / len(hits), f"{key}_ci": listed(interval)}


def _kept(trials: _Trials) -> dict[str, Any]:
    """A promise that is made during a trial is about the trials in which it is made."""
    admitted = trials.outcomes[trials.outcomes["admitted"]]
    independent = max(trials.independent * len(admitted) // len(trials.outcomes), 1)
    return _share("on_time_probability", completed(admitted), independent) if len(admitted) else {}


def _mean(key: str, samples: Any, independent: int) -> dict[str, Any]:
    interval = mean_interval(samples, independent=independent)
    return {key: float(samples.mean()), f"{key}_ci": listed(interval)} if len(samples) else {}


def _responses(outcomes: Records, arrival: float) -> Any:
    """From arrival to the last packet, in the trials that got that far."""
    return outcomes["finish_time"][completed(outcomes)] - arrival


def _measure(trials: _Trials, arrival: float) -> dict[str, Any]:
    _, own, independent = trials
    responses = _responses(own, arrival)
    return (
        _share("service_probability", completed(own), independent)
        | _mean("mean_session_time", own["session_time"], independent)
        | _mean("mean_response_time", responses, independent * len(responses) // len(own))
        | {"mean_skipped": float(own["skipped"].mean()), "independent_trials": independent}
        | {"admission_probability": float(own["admitted"].mean())}
    )


def _against_baseline(own: _Trials, baseline: _Trials, arrival: float) -> dict[str, Any]:
    times, reference = own.outcomes["session_time"], baseline.outcomes["session_time"]
    responses = _responses(baseline.outcomes, arrival)
    ratio = ratio_interval(times, reference, independent=min(own.independent, baseline.independent))
    # Arqon would refuse a demand that its timetable ends after the expiry.
    in_time = isinstance(planned := own.spec.planned, SessionPlan) and baseline_in_time(planned)
    return {
        "speedup": float(1 - times.mean() / reference.mean()),
        "speedup_ci": listed(ratio and (1 - ratio[1], 1 - ratio[0])),
        "baseline_service_probability": len(responses) / len(reference) if in_time else None,
        "baseline_mean_session_time": float(reference.mean()),
        "baseline_mean_response_time": float(responses.mean()) if in_time and len(responses) else None,
    }


def listed(interval: Interval | None) -> list[float] | None:
    return None if interval is None else list(interval)
