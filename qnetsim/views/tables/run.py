"""A run as tables."""

from collections.abc import Callable
from typing import Any

from qnetsim.planning.result import Plan
from qnetsim.views.tables.cells import NONE, Row, Table, duration, interval, number, percent
from qnetsim.views.tables.plan import plan_tables


def run_tables(plan: Plan, summary: Row) -> list[Table]:
    return plan_tables(plan) + ([_comparison_table(plan, summary)] if plan.admitted else [])


def _comparison_table(plan: Plan, summary: Row) -> Table:
    """Predictions beside a run's measurements."""
    measured = {row["name"]: row for row in summary["sessions"]}
    rows = []
    for planned in plan.admitted:
        served = None if planned.shortfall_probability is None else 1 - planned.shortfall_probability
        figures: list[tuple[str, float | None, Callable[[Any], str]]] = [
            ("service_probability", served, number),
            ("mean_session_time", planned.expected_session_time, duration),
            ("speedup", planned.expected_speedup, lambda share: percent(share, 2)),
        ]
        for key, predicted, show in figures:
            row = measured[planned.name]
            expected = NONE if summary["custom_policy"] else show(predicted)
            rows.append(
                [planned.name, key.replace("_", " "), expected, show(row[key]), interval(row[f"{key}_ci"], show)]
            )
    title = f"Simulation: {summary['trials']:,} trials, seed {summary['seed']}"
    notes = [f"No prediction applies to the policy {summary['custom_policy']}."] if summary["custom_policy"] else []
    if any(measured[planned.name]["service_probability"] < 0.99 for planned in plan.admitted):
        notes.append("A trial that fell short counts as ending with its last cycle, which flatters the speedup.")
    return Table(
        title, ["session", "quantity", "predicted", "simulated", "95% interval"], rows, "\n".join(notes), (0, 1)
    )
