"""A sweep's table, its averages, and what ``solve`` found."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from qnetsim.studies.metrics import Metric
from qnetsim.views.quantities import quantity, value_words
from qnetsim.views.tables.cells import NONE, Row, Table, number

_TITLE = "Sweep (times in seconds, shares as fractions)"


def sweep_table(rows: Sequence[Row], keys: Sequence[str], metric: Metric, most: int | None = 30) -> Table:
    """A line for each session of each point or, for one of the totals, for each point."""
    if metric.is_total:
        points = groupby(rows, key=lambda row: [row[key] for key in (*keys, "point")])
        rows, subject, figures = [_whole(list(group)) for _, group in points], "admitted", []
    else:
        rows = [row for row in rows if metric.session in (None, row["session"])]
        usual = ("service_time", "shortfall_probability", "service_probability")
        subject, figures = "session", [key for key in usual if any(row.get(key) is not None for row in rows)]
    columns = list(dict.fromkeys([*keys, subject, *figures, metric.column]))
    cells = [[*(_cell(row, key) for key in columns), (row["reason"] or "").split(":")[0]] for row in rows[:most]]
    header = [metric.name if key == metric.column and metric.is_total else key for key in columns]
    note = f"The first {most} of {len(rows):,} rows." if len(rows) > len(cells) else ""
    return Table(_TITLE, [*header, "reason"], cells, note, (len(keys), len(header)))


def _whole(sessions: list[Row]) -> Row:
    """Where each trial admits its own demands, the number admitted is a mean."""
    chances = (row.get("admission_probability") for row in sessions)
    count = sum(row["admitted"] if chance is None else chance for row, chance in zip(sessions, chances, strict=True))
    reason = next((row["reason"] for row in sessions if row["reason"]), None)
    return {**sessions[0], "admitted": f"{round(count, 1):g} of {len(sessions)}", "reason": reason}


def _cell(row: Row, key: str) -> str:
    value = row[key]
    bound = "≤ " if key == "shortfall_probability" and row.get("shortfall_is_bound") else ""
    return bound + (number(value, 5) if value is None or isinstance(value, float) else str(value))


def average_table(data: Row) -> Table:
    """Each mean and paired difference, with how far its interval reaches."""
    rows, metric = data["rows"], data["metric"]
    keys = [key for key in data["keys"] if len({row[key] for row in rows}) > 1] or data["keys"]
    shown = quantity(metric, [row[metric] for row in rows], brief=True)
    figures = {metric: shown.label} | ({f"{metric}_difference": "difference"} if data["reference"] else {})
    columns = {key: _key_column(key, [row[key] for row in rows]) for key in keys}
    columns |= {key: [title, *_estimates(rows, key, shown.size, key != metric)] for key, title in figures.items()}
    counts = [row[f"{metric}_count"] for row in rows]
    notes = ["± spans the 95% interval."]
    if data["reference"]:
        reference = ", ".join(value_words(key, value) for key, value in data["reference"].items())
        notes[0] += f" Differences are from {reference}, paired on {data['average']}."
    if any(row[metric] is not None and row[f"{metric}_low"] == row[f"{metric}_high"] for row in rows):
        notes.append("± 0 says only that all gave the same; something rare may have been missed.")
    if min(counts) < max(counts):
        columns["count"] = ["of", *map(str, counts)]
        notes.append("Some points have no value, and the means leave them out.")
    if "response" in metric:
        notes.append("Response times are those of completed demands; read them beside completed_share.")
    header, *cells = zip(*columns.values(), strict=True)
    words = [place for place, key in enumerate(keys) if isinstance(rows[0][key], str)]
    title = f"Mean over {max(counts)} values of {data['average']}: {quantity(metric).words}"
    title += "".join(f"; {value_words(key, rows[0][key])}" for key in data["keys"] if key not in keys)
    return Table(title, header, cells, "\n".join(notes), words, compact=True)


def _key_column(key: str, values: list[Any]) -> list[str]:
    shown = quantity(key, values, brief=True)
    if any(isinstance(value, str) for value in values):
        return [shown.words, *(value_words(key, value) for value in values)]
    return [shown.label, *(NONE if value is None else f"{value / shown.size:.6g}" for value in values)]


def _estimates(rows: Sequence[Row], key: str, size: float, signed: bool) -> list[str]:
    """All to the same decimal place: that of the second figure of the widest interval, or of the third of a mean."""

    def reach(row: Row) -> float | None:
        low, high = row[f"{key}_low"], row[f"{key}_high"]
        return None if low is None else max(high - row[key], row[key] - low) / size

    known = [row for row in rows if row[key] is not None]
    means = [abs(row[key]) / size for row in known]
    scale = max((reach(row) or 0.0 for row in known), default=0.0) or max(means, default=0.0) / 100 or 1.0
    places = max(1 - math.floor(math.log10(scale)), 1 if max(means, default=0.0) < 1000 else 0)
    sign = "+" * signed

    def cell(row: Row) -> str:
        if row[key] is None:
            return NONE
        mean, half = row[key] / size, reach(row)
        text = f"{mean:{sign}.2e}" if places > 5 else f"{round(mean, places) + 0.0:{sign}.{places}f}"
        return text if half is None else f"{text} ± {half:.1e}" if places > 5 else f"{text} ± {half:.{places}f}"

    return list(map(cell, rows))


def solution_table(data: Row) -> Table:
    key, metric, value = data["key"], data["metric"], data["value"]
    bound = "at least" if data["at_most"] is None else "at most"
    goal = data[bound.replace(" ", "_")]

    def amount(column: str, size: float | None, *, base: bool = False) -> str:
        """A key's value stays in its base unit, so that it can be typed back as it was checked."""
        shown = quantity(column, [] if base else [size])
        unit = "" if shown.unit == "fraction" else shown.unit
        return NONE if size is None else f"{size / shown.size:.{12 if base else 5}g} {unit}".rstrip().replace(" %", "%")

    title = f"Goal: {metric} {bound} {amount(metric, goal)}"
    if value is None:
        rows = [
            [amount(key, row["value"], base=True), amount(metric, row["metric"]), "met" if row["met"] else "missed"]
            for row in data["tried"]
        ]
        return Table(title, [key, metric, "goal"], rows, f"No value of {key} was found.", (2,))
    row = {key: f"{amount(key, value, base=True)} or {'more' if data['upwards'] else 'less'}"}
    if data["interval"]:
        ends = ("beyond the range" if end is None else amount(key, end, base=True) for end in data["interval"])
        row["95% interval"] = " to ".join(ends)
    row[f"{metric} there"] = amount(metric, data["reached"])
    if data["interval"] or data["recheck"] is not None:
        row["on another seed"] = amount(metric, data["recheck"])
    return Table(title, list(row), [list(row.values())], f"{len(data['tried'])} values were tried.")
