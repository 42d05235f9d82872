"""A sweep's table."""

from collections.abc import Sequence
from itertools import groupby

from qnetsim.records.sweep_folder import TOTALS
from qnetsim.views.tables.cells import Row, Table, number

_TITLE = "Sweep (times in seconds, shares as fractions)"


def sweep_table(rows: Sequence[Row], keys: Sequence[str], metric: str, most: int = 30) -> Table:
    """A line for each session of each point or, for one of the totals, for each point."""
    if metric.startswith(TOTALS):
        points = groupby(rows, key=lambda row: [row[key] for key in (*keys, "point")])
        rows, subject, figures = [_whole(list(group)) for _, group in points], "admitted", []
    else:
        usual = ("service_time", "shortfall_probability", "service_probability")
        subject, figures = "session", [key for key in usual if any(row.get(key) is not None for row in rows)]
    header = list(dict.fromkeys([*keys, subject, *figures, metric, "reason"]))
    cells = [[_cell(row, key) for key in header[:-1]] + [(row["reason"] or "").split(":")[0]] for row in rows[:most]]
    note = f"The first {most} of {len(rows):,} rows." if len(rows) > most else ""
    return Table(_TITLE, header, cells, note, (len(keys), len(header) - 1))


def _whole(sessions: list[Row]) -> Row:
    admitted = f"{sum(row['admitted'] for row in sessions)} of {len(sessions)}"
    return {**sessions[0], "admitted": admitted, "reason": next((r["reason"] for r in sessions if r["reason"]), None)}


def _cell(row: Row, key: str) -> str:
    value = row[key]
    bound = "≤ " if key == "shortfall_probability" and row.get("shortfall_is_bound") else ""
    return bound + (number(value, 5) if value is None or isinstance(value, float) else str(value))
