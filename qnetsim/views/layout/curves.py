"""The numbers behind the figures of one session, which the plots and the report both draw."""

import math
from typing import Any, NamedTuple

import numpy as np

from qnetsim.planning.resources import meet
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.records.history import History
from qnetsim.records.lateness import Outcomes
from qnetsim.simulation.job import SessionSpec
from qnetsim.studies.band import Band

_BINS = 32
_TAIL = 0.002  # the histogram covers the exact law but for this much at each end


def packet_curve(history: History, most: int) -> tuple[Any, Any]:
    """Times from its arrival to its stop, and its packets by then; past ``most`` packets, evenly chosen ones."""
    total = len(history.packet_times)
    counts = np.unique(np.linspace(1, total, min(total, most)).round().astype(int))
    times = np.concatenate([[history.arrival], history.packet_times[counts - 1], [history.stop]])
    return times, np.concatenate([[0], counts, [total]])


def ahead_of_median(band: Band, times: Any, packets: Any) -> tuple[Any, Any]:
    """The corners of a packet curve less the band's median, since beside hundreds of packets the band is a hairline."""
    moments = np.union1d(times, band.times[band.times <= times[-1]])
    steps = packets[np.maximum(np.searchsorted(times, moments, side="right") - 1, 0)]
    corners, steps = np.repeat(moments, 2)[1:], np.repeat(steps, 2)[:-1]
    return corners, steps - np.interp(corners, band.times, band.median)


def first_turn(outcomes: Outcomes, column: int) -> float:
    """The earliest that the session held its route in any trial. Its curve is flat until then, however long that is."""
    starts = outcomes["start_time"][:, column]
    if np.isnan(starts).all():
        return outcomes.job.sessions[column].session.arrival
    return float(np.fmin(starts, outcomes.stops[:, column]).min())


class FinishRange(NamedTuple):
    """When the other trials finished, in seconds: the extremes, and the 5% and 95% points."""

    earliest: float
    low: float
    high: float
    latest: float
    label: str


def finish_range(outcomes: Outcomes, trial: int, column: int) -> FinishRange | None:
    finishes = outcomes["finish_time"][outcomes.others(trial, column), column]
    if not len(done := finishes[~np.isnan(finishes)]):
        return None
    earliest, low, high, latest = np.quantile(done, [0, 0.05, 0.95, 1]).tolist()
    whose = f"all {len(done):,} other trials" if len(done) == len(finishes) else f"the {len(done):,} others that did"
    return FinishRange(earliest, low, high, latest, f"finish of {whose}; thick from 5% to 95%")


class Histogram(NamedTuple):
    """The share of all trials that completed in each bin of session time: ``simulated`` and, if known, ``exact``."""

    edges: Any
    simulated: Any
    exact: Any
    label: str
    promised: float | None  # the session time at its promised end
    law: str  # what to call ``exact``: it is only "planned" where the trials differ from what the plan assumes


def session_histogram(outcomes: Outcomes, column: int, *, with_exact: bool) -> Histogram:
    spec, end = outcomes.job.sessions[column], outcomes.promised_ends[column]
    times, completed = (outcomes[key][:, column] for key in ("session_time", "completed"))
    planned = spec.planned if with_exact and isinstance(spec.planned, SessionPlan) else None
    tails = [planned.session_time_quantile(share) for share in (_TAIL, 1 - _TAIL)] if planned else [None]
    seen = times[completed] if completed.any() else times
    known = [seen.min(), seen.max(), *(time for time in tails if time is not None)]
    low, high, turns = min(known), max(known), spec.turns
    if turns and (high - low > 8 * turns.cycle or high == low):  # whole cycles, or bins would beat against the PGAs
        width = max(math.ceil((high - low) / turns.cycle / _BINS), 1) * turns.cycle
        top = min(math.floor(high / turns.cycle) + 1, turns.pgas) * turns.cycle
        edges = top - width * np.arange(max(math.ceil((top - low) / width + 1e-9), 1), -1, -1)
    else:
        spare = 0.0 if high > low else 0.01 * (high or 1.0)
        edges = np.linspace(low - spare, high + spare, _BINS + 1)
    exact = None
    if planned and None not in tails:
        # Unfinished sessions all sit at the time when they are stopped.
        cap = (turns.pgas * turns.cycle if turns else spec.deadline - spec.start) * (1 - 1e-12)
        exact = np.diff([planned.session_time_cdf(min(max(edge, 0.0), cap)) or 0.0 for edge in edges.tolist()])
    label = f"simulated ({len(times) - completed.sum():,} of {len(times):,} trials did not complete)"
    shares = np.histogram(times[completed], edges)[0] / len(times)
    near = (other for other in outcomes.job.sessions if meet(other.resources, spec.resources))
    law = (
        "exact" if planned and planned.outlook and planned.outlook.exact and all(map(_as_planned, near)) else "planned"
    )
    return Histogram(edges, shares, exact, label, None if end is None else end - spec.start, law)


def _as_planned(spec: SessionSpec) -> bool:
    """Whether its link and its LOCC are simulated just as they were planned."""
    session = spec.session
    same_rate = not spec.link.log and session.actual_rate in (None, spec.planned.rate)
    return same_rate and set(session.locc_range) == {session.min_separation}
