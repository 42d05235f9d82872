"""A run's figures for all of its demands together.

Each is the mean of one number per trial over the mean of another. That gives each figure its interval,
and the difference of two runs a paired one.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnetsim.planning.resources import users
from qnetsim.records.independence import independent_together
from qnetsim.records.intervals import Interval, Samples, binomial_interval, ratio_interval
from qnetsim.records.trials import listed
from qnetsim.scenario.model import Scenario
from qnetsim.simulation.job import Job

TOTALS = (
    "admitted_share",
    "completed_share",
    "mean_wait",
    "mean_response_time",
    "last_finish",
    "throughput",
    "utilisation",
)
_SHARES = ("admitted_share", "completed_share", "utilisation")


class Ratio(NamedTuple):
    """A figure's numerator and denominator in each trial, and how many ``independent`` trials they are worth."""

    top: Samples
    bottom: Samples
    independent: int | None = None

    @property
    def value(self) -> float | None:
        return float(self.top.sum() / self.bottom.sum()) if self.bottom.any() else None

    @property
    def steady(self) -> bool:
        """Whether every trial gave the same."""
        return bool(np.ptp(self.top) == 0 and np.ptp(self.bottom) == 0)


def ratios(scenario: Scenario, job: Job, rows: pd.DataFrame, trials: int) -> dict[str, Ratio]:
    """Each of the ``TOTALS`` by trial, from one schedule's ``rows`` of the table of trials."""

    def column(key: str) -> Samples:
        return rows[key].to_numpy(float).reshape(trials, len(job.sessions))

    def mean_over_sessions(times: Samples) -> Ratio:
        return Ratio(np.nansum(times, axis=1), (~np.isnan(times)).sum(axis=1).astype(float))

    arrivals = np.array([spec.session.arrival for spec in job.sessions])
    demands, served = np.full(trials, float(len(scenario.sessions))), column("admitted").any(axis=1).astype(float)
    # A session that falls short counts until it stops. Leaving it out would make failure look quick.
    stops = (np.array([spec.start for spec in job.sessions]) + column("session_time")) * column("admitted")
    last, first = stops.max(axis=1, initial=0.0), min(session.arrival for session in scenario.sessions)
    # A timetable's reservations outlast its sessions.
    reserved = (s.start + (s.turns.pgas - 1) * s.turns.cycle + s.turns.duration for s in job.sessions if s.turns)
    held_until = np.maximum(last, max(reserved, default=0.0))
    figures = {
        "admitted_share": Ratio(column("admitted").sum(axis=1), demands),
        "completed_share": Ratio(column("completed").sum(axis=1), demands),
        "mean_wait": mean_over_sessions(column("start_time") - arrivals),
        "mean_response_time": mean_over_sessions(column("finish_time") - arrivals),
        "last_finish": Ratio(last, served),
        "throughput": Ratio(column("packets").sum(axis=1), (last - first) * served),
        "utilisation": Ratio(_busiest(job, column("link_time")), (held_until - first) * served),
    }
    independent = independent_together(job, column("session_time"))
    return {key: ratio._replace(independent=independent) for key, ratio in figures.items()}


def _busiest(job: Job, link_times: Samples) -> Samples:
    """For each trial, how long the resource was held that is the busiest on average."""
    means, columns_of = link_times.mean(axis=0), users([spec.resources for spec in job.sessions])
    return link_times[:, max(columns_of.values(), key=lambda columns: means[columns].sum(), default=[])].sum(axis=1)


def totals(figures: dict[str, Ratio]) -> dict[str, Any]:
    """Each figure and its 95% interval, which is None for one that the plan fixes."""
    found: dict[str, Any] = {}
    for key, ratio in figures.items():
        interval = _completed(ratio, figures["admitted_share"]) if key == "completed_share" else _interval(key, ratio)
        found[key], found[f"{key}_ci"] = ratio.value, listed(interval)
    return found


def _interval(key: str, ratio: Ratio) -> Interval | None:
    found = (
        None
        if ratio.steady or ratio.value is None
        else ratio_interval(ratio.top, ratio.bottom, independent=ratio.independent)
    )
    return found and (max(found[0], 0.0), min(found[1], 1.0) if key in _SHARES else found[1])


def _completed(completed: Ratio, admitted: Ratio) -> Interval | None:
    """No more demands complete than are admitted. Trials that all agree leave room for a rare one that does not."""
    most, demands = admitted.top[0] if admitted.steady else admitted.bottom[0], completed.bottom[0]
    if not most:
        return None
    trials, top = len(completed.top), completed.top
    if np.isin(top, (0, most)).all():  # all or nothing, as for a lone session
        low, high = binomial_interval(int(np.count_nonzero(top)), trials, independent=completed.independent)
        return float(low * most / demands), float(high * most / demands)
    if completed.steady:
        unseen = binomial_interval(0, trials, independent=completed.independent)[1]
        return float(top[0] * (1 - unseen) / demands), float((top[0] + unseen * (most - top[0])) / demands)
    found = _interval("completed_share", completed)
    return found and (found[0], min(found[1], float(most / demands)))
