"""The table of trials, and its summary."""

from typing import Any

import numpy as np
import pandas as pd

from qnetsim.planning.result import Plan
from qnetsim.records.intervals import Interval, binomial_interval, mean_interval, ratio_interval

METRICS = ("service_probability", "mean_session_time", "speedup")
EXTRAS = ("mean_skipped", "baseline_service_probability", "baseline_mean_session_time")


def trial_table(plan: Plan, outcomes: dict[str, Any]) -> pd.DataFrame:
    """One row per schedule, trial and admitted session, from each schedule's outcomes by trial and session."""
    stacked = np.stack(list(outcomes.values()))
    schedule, trial, session = (axis.ravel() for axis in np.indices(stacked.shape))
    instances = np.array([planned.session.instances for planned in plan.admitted], dtype=np.int64)
    return pd.DataFrame(
        {
            "schedule": pd.Index(list(outcomes)).take(schedule),
            "trial": trial,
            "session": pd.Index([planned.name for planned in plan.admitted], dtype=str).take(session),
            "completed": (stacked["packets"] == instances).ravel(),
            **{key: stacked[key].ravel() for key in ("packets", "pgas_used", "skipped", "session_time")},
        }
    )


def summarise(plan: Plan, outcomes: dict[str, Any]) -> list[dict[str, Any]]:
    """For each session, the measured figures and their 95% intervals; a refused one has none."""
    columns = {planned.name: column for column, planned in enumerate(plan.admitted)}
    rows = []
    for session in plan.sessions:
        row: dict[str, Any] = {"name": session.name, "admitted": session.admitted, "reason": session.reason}
        row |= dict.fromkeys(key + suffix for key in METRICS for suffix in ("", "_ci")) | dict.fromkeys(EXTRAS)
        if session.admitted:
            planned, baseline = (outcomes[schedule][:, columns[session.name]] for schedule in ("planned", "baseline"))
            row |= _measure(planned, baseline, session.session.instances)
        rows.append(row)
    return rows


def _measure(planned: Any, baseline: Any, instances: int) -> dict[str, Any]:
    times, reference = planned["session_time"], baseline["session_time"]
    served = int((planned["packets"] == instances).sum())
    ratio = ratio_interval(times, reference)
    return {
        "service_probability": served / len(times),
        "service_probability_ci": _listed(binomial_interval(served, len(times))),
        "mean_session_time": float(times.mean()),
        "mean_session_time_ci": _listed(mean_interval(times)),
        "speedup": float(1 - times.mean() / reference.mean()),
        "speedup_ci": _listed(ratio and (1 - ratio[1], 1 - ratio[0])),
        "mean_skipped": float(planned["skipped"].mean()),
        "baseline_service_probability": float((baseline["packets"] == instances).mean()),
        "baseline_mean_session_time": float(reference.mean()),
    }


def _listed(interval: Interval | None) -> list[float] | None:
    return None if interval is None else list(interval)
