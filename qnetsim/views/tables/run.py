"""A run as tables."""

from collections.abc import Callable, Iterator
from typing import Any

from qnetsim.planning.result import Plan
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.views.tables.cells import NONE, Row, Table, duration, interval, number, percent, without_blanks
from qnetsim.views.tables.inputs import demand_table
from qnetsim.views.tables.plan import answer_tables, detail_tables, hides_a_wait

# Each of a run's totals: its label, and how it is written.
TOTALS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "admitted_share": ("admitted", percent),
    "completed_share": ("completed", lambda share: percent(share, 2)),
    "mean_wait": ("mean wait", duration),
    "mean_response_time": ("mean response time", duration),
    "last_finish": ("last finish", duration),
    "throughput": ("packets a second", lambda rate: number(rate, 4)),
    "utilisation": ("busiest resource held", percent),
}


def run_tables(plan: Plan, summary: Row, *, details: bool = True) -> list[Table]:
    measured = measured_tables(plan, summary)
    if summary["custom_scheduler"]:  # the plan's times and promises are not this scheduler's
        return [*measured, demand_table(plan.scenario, plan)]
    return answer_tables(plan) + measured + (detail_tables(plan) if details else [])


def measured_tables(plan: Plan, summary: Row) -> list[Table]:
    sessions = _sessions(plan, summary)
    return [_totals(plan, summary), sessions] if sessions.rows else []


def _totals(plan: Plan, summary: Row) -> Table:
    ours, theirs = summary["totals"], summary["baseline_totals"]
    rows = [
        [label, show(ours[key]), interval(ours[f"{key}_ci"], show), show(theirs[key])]
        for key, (label, show) in TOTALS.items()
        if (key, ours[key]) not in (("admitted_share", 1), ("mean_wait", 0)) or theirs[key] != ours[key]
    ]
    notes = (
        [f"Scheduler: {summary['custom_scheduler']}. No promise applies to it."] if summary["custom_scheduler"] else []
    )
    if ours["completed_share"] < 0.99:
        notes.append("The response time is that of completed demands only.")
    if any(session.expiry for session in plan.scenario.sessions):
        notes.append("The baseline serves the demands that the plan admitted, however late.")
    title = f"Simulated: {summary['trials']:,} trials, seed {summary['seed']}"
    return without_blanks(Table(title, ["", "simulated", "95% interval", "baseline"], rows, "\n".join(notes)))


def _sessions(plan: Plan, summary: Row) -> Table:
    """Predictions beside a run's measurements."""
    own_code = summary["custom_policy"] or summary["custom_scheduler"]
    planned, with_speedup = {p.name: p for p in plan.admitted if not own_code}, not hides_a_wait(plan)
    measured = [row for row in summary["sessions"] if row["service_probability"] is not None]
    rows = [
        [row["name"], label, predicted, show(row[key]), interval(row[f"{key}_ci"], show)]
        for row in measured
        for key, label, predicted, show in _figures(row, planned.get(row["name"]), with_speedup)
    ]
    notes = [f"No prediction applies to {own_code}."] if own_code else []
    if with_speedup and any(row["service_probability"] < 0.99 and row["speedup"] is not None for row in measured):
        notes.append("A trial that fell short counts as ending when it stops, which flatters the speedup.")
    if (fewest := min((row["independent_trials"] for row in measured), default=summary["trials"])) < summary["trials"]:
        notes.append(f"Trials overlap in the log, so the intervals rest on as few as {fewest:,} independent stretches.")
    header = ["session", "quantity", "predicted", "simulated", "95% interval"]
    return without_blanks(Table("Each session, simulated", header, rows, "\n".join(notes), (0, 1)))


def _figures(
    row: Row, planned: SessionPlan | None, with_speedup: bool
) -> Iterator[tuple[str, str, str, Callable[[Any], str]]]:
    """The key, label, prediction and format of each figure that is worth a line."""
    served = NONE
    if planned and planned.shortfall_probability is not None:
        served = "≥ " * planned.shortfall_is_bound + number(1 - planned.shortfall_probability)
    if row["on_time_probability"] in (None, row["service_probability"]):
        yield "service_probability", "service probability", served, number
    else:
        yield "on_time_probability", "done by its end", served, number
        yield "service_probability", "done by its expiry", NONE, number
    mean = planned.expected_session_time if planned else None
    if mean is not None or row["mean_response_time"] is None:
        yield "mean_session_time", "mean session time", duration(mean), duration
    if row["mean_response_time"] is not None and (mean is None or (planned and planned.wait > 0.01 * mean)):
        yield "mean_response_time", "mean time from arrival", NONE, duration
    if with_speedup and row["speedup"] is not None:
        yield (
            "speedup",
            "speedup",
            percent(planned.expected_speedup if planned else None, 2),
            lambda share: percent(share, 2),
        )
