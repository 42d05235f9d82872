"""A comparison as tables."""

from collections.abc import Callable
from typing import Any

from qnetsim.views.tables.cells import NONE, Row, Table, duration, percent
from qnetsim.views.tables.run import TOTALS

COMPARED = TOTALS | {
    "late_share": ("late, of those admitted", lambda share: percent(share, 2)),
    "p95_response_time": ("95th percentile of response time", duration),
    "busiest_node_load": ("load of the busiest node", percent),
}


def comparison_tables(comparison: Row) -> list[Table]:
    first, *others = runs = comparison["runs"]
    values = [
        [label, *(_with_interval(run["totals"], key, show) for run in runs)] for key, (label, show) in COMPARED.items()
    ]
    changes = [
        [label, *(_with_interval(run["difference"], key, show, "+") for run in others)]
        for key, (label, show) in COMPARED.items()
    ]
    notes = ["In brackets: 95% intervals."]
    if any(run["totals"]["completed_share"] < 0.99 for run in runs):
        notes.append("A response time is that of the demands that the run completed, which differ between runs.")
    unpaired = [run["name"] for run in others if not run["paired"]]
    pairing = f"Not paired, as the seed differs: {', '.join(unpaired)}." if unpaired else "Paired trial by trial."
    return [
        Table(
            "Runs side by side",
            ["", *(run["name"] for run in runs)],
            values,
            "\n".join([*notes, *comparison["warnings"]]),
        ),
        Table(f"Difference from {first['name']}", ["", *(run["name"] for run in others)], changes, pairing),
    ]


def _with_interval(figures: Row, key: str, show: Callable[[Any], str], plus: str = "") -> str:
    def signed(value: float) -> str:
        return (plus if value > 0 else "") + show(value)

    value, ends = figures[key], figures[f"{key}_ci"]
    return NONE if value is None else signed(value) + (f" ({signed(ends[0])} to {signed(ends[1])})" if ends else "")
