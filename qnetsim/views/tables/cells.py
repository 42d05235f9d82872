"""A table of text, and how values are written in its cells."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from qnetsim.scenario.units import format_time

NONE = "–"

Row = Mapping[str, Any]


class Table(NamedTuple):
    """``words`` holds the columns of text, which are set flush left."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: Sequence[int] = (0,)


def duration(seconds: float | None) -> str:
    return NONE if seconds is None else "never" if seconds == math.inf else format_time(seconds)


def percent(share: float | None, digits: int = 1) -> str:
    return NONE if share is None else f"{round(100 * share, digits) + 0.0:.{digits}f}%"


def number(value: float | None, figures: int = 3) -> str:
    """Three figures by default, and as many more as it takes to tell a probability from 1."""
    if value is None:
        return NONE
    while 0 < 1 - value < 10.0 ** (1 - figures) and figures < 15:
        figures += 1
    return f"{value:.{figures}g}"


def by_columns(title: str, items: Iterable[Any], columns: Mapping[str, Callable[[Any], str]], note: str = "") -> Table:
    return Table(title, list(columns), [[cell(item) for cell in columns.values()] for item in items], note)


def interval(ends: Sequence[float] | None, show: Callable[[float], str]) -> str:
    return NONE if ends is None else f"{show(ends[0])} to {show(ends[1])}"


def without_blanks(table: Table) -> Table:
    """The table without the columns that say nothing of any row."""
    kept = [index for index in range(len(table.header)) if any(row[index] != NONE for row in table.rows)]
    words = [place for place, index in enumerate(kept) if index in table.words]
    return Table(
        table.title, [table.header[i] for i in kept], [[row[i] for i in kept] for row in table.rows], table.note, words
    )
