"""A plan's figures for all of its admitted sessions together."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from qnetsim.planning.session_plan import SessionPlan

TOTALS = ("last_end", "mean_end", "lower_bound", "baseline_last_end", "baseline_mean_end")


def plan_totals(sessions: Sequence[SessionPlan]) -> dict[str, float | None]:
    """A last end counts from time 0, and a mean end from each session's arrival."""
    if not sessions:
        return dict.fromkeys(TOTALS)
    figures = (
        max(planned.end for planned in sessions),
        fmean(planned.end - planned.session.arrival for planned in sessions),
        lower_bound(sessions),
        max(planned.baseline.end for planned in sessions),
        fmean(planned.baseline.end - planned.session.arrival for planned in sessions),
    )
    return dict(zip(TOTALS, figures, strict=True))


def lower_bound(sessions: Sequence[SessionPlan]) -> float:
    """No scheduler that completes these sessions on these routes has a lower mean last finish.

    A node makes one packet at a time, and an end node makes none during its own LOCC. It can relay for
    others then, so its two loads are bounded separately. Work that arrives late cannot be done early.
    """
    relaying, ending = defaultdict(list), defaultdict(list)
    for planned in sorted(sessions, key=lambda planned: (-planned.session.arrival, planned.name)):
        arrival, instances, locc = planned.session.arrival, planned.session.instances, planned.session.min_separation
        generating = instances * planned.law.mean
        for resource in planned.resources:
            relaying[resource].append((arrival, generating, 0.0))
        for node in planned.nodes:
            ending[node].append((arrival, generating + instances * locc, locc))
    bound = 0.0
    for latest_first in (*relaying.values(), *ending.values()):
        load = last_locc = 0.0  # the very last LOCC need not be waited for
        for arrival, seconds, locc in latest_first:
            load, last_locc = load + seconds, max(last_locc, locc)
            bound = max(bound, arrival + load - last_locc)
    return bound
