"""How a text log is laid out, judged from its first lines."""

import csv
import re
from dataclasses import dataclass
from itertools import islice

from qnetsim.errors import InputError
from qnetsim.scenario.logs import cells

SPACES = " "  # as a separator, any run of blanks
COMMENT = r"[ \t\"]*(?:#|%|//)"

# The lines that are looked at, and how many from their end are taken as typical rows.
HEAD_LINES, _TYPICAL = 2000, 200
# Settings above a header, such as "seed,5", can look like rows; this many of them are seen through.
_LOOKALIKES = 5

_DECIMAL_COMMAS = re.compile(r"[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?(?:\s+[^\s,]+(?:,\d+)?)*")
_CLOCK_COMMA = re.compile(r"[^,]*:\d\d,(?:\d{3}){1,3}(?:[\s\]Z+].*)?")
_SUMMARY = re.compile(r"\W*(?:totals?|sum|mean|average|count)\b", re.IGNORECASE)
_INSIDE_MOMENT = (
    (re.compile(rf"({cells.DATE}) +(?=\d\d?:\d\d)"), r"\1T"),
    (re.compile(r"(:\d\d(?:[.,]\d+)?) (?=(?:[AaPp][Mm]|UTC|GMT|CES?T|[-+]\d\d:?[03]0)(?!\S))"), r"\1"),
)


@dataclass(frozen=True)
class Layout:
    """``skipped`` lines come before the rows: the ``title`` and any header. No ``separator`` means one column."""

    separator: str | None
    kinds: list[str]
    names: list[str]
    title: list[str]
    skipped: int
    rows: list[list[str]]

    def is_row(self, line: str) -> bool:
        return _is_row(split(line, self.separator), self.kinds)

    def is_footer(self, line: str) -> bool:
        """Whether a line near the end is a remark or a total, and no row."""
        total = bool(_SUMMARY.match(line)) and not any(_SUMMARY.match(other[0]) for other in self.rows[:1])
        return total or not self.is_row(line)


def find_layout(lines: list[str], *, columns_named: bool) -> Layout:
    """The layout of the file that starts with these lines.

    The last of them show the separator and what each column holds. The rows start at the first line that fits that.
    """
    typical = [line for line in lines if re.search(r"\d", line) and not re.match(COMMENT, line)][-_TYPICAL:]
    typical = [line for line in typical if not cells.names_a_time(re.sub(r"(?<=\d)T", " ", line))] or typical
    if not typical:
        raise InputError("holds no times" if any(line.strip() for line in lines) else "is empty")
    separator = _separator(typical, lines, columns_named)
    sample = [split(line, separator) for line in typical]
    width = sorted(map(len, sample))[len(sample) // 2]
    kinds = [cells.column_kind(row[index] for row in sample if index < len(row)) for index in range(width)]
    rows = [[] if re.match(COMMENT, line) else split(line, separator) for line in lines]
    start = _first_row(rows, kinds)
    title = [line for line in lines[:start] if re.search(r"\w", line)]
    body = [row + [""] * (width - len(row)) for row in rows[start : start + _TYPICAL] if _is_row(row, kinds)]
    return Layout(separator, kinds, _names(title, separator, kinds), title, start, body)


def split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [line.strip(cells.PADDING)]
    if separator == SPACES:
        return [cell.strip(cells.PADDING) for cell in join_moments(line).split()]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        raise InputError("has a line that is too long to be a row; write one event on each line") from None


def join_moments(text: str) -> str:
    """Close the blanks inside a date and time, so that it stays one column where blanks separate the columns."""
    if ":" in text:
        for pattern, joined in _INSIDE_MOMENT:
            text = pattern.sub(joined, text)
    return text


def _separator(typical: list[str], lines: list[str], columns_named: bool) -> str | None:
    bare = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in typical]

    def usual(pattern: str | re.Pattern[str]) -> bool:
        return 2 * sum(bool(re.fullmatch(pattern, line)) for line in bare) > len(bare)

    for separator in ";\t|":
        if usual(f".*[{separator}].*") and not (separator == "\t" and usual(r".*(,\t|\t,).*")):
            return separator
    if usual(".*,.*") and not usual(rf"(?i){cells.DATE},? \d+:[^,]*"):
        headers = [line for line in lines[: lines.index(typical[0])] if not line[:1].isdigit() and _may_be_header(line)]
        if (headers and "," in headers[-1]) or not (usual(_DECIMAL_COMMAS) or usual(_CLOCK_COMMA)):
            return ","
        proof = headers or any(re.search(r",0\d", line) for line in bare)
        if usual(r"[-+]?\d+,\d+") and not proof:
            if columns_named:
                return ","
            raise InputError(
                f"{typical[0].strip()!r} may be two columns, or one number with a decimal comma; "
                "add a header line, or name the column with time if there are two"
            )
    one_value = re.compile(r"\S+|\S+ (?:[pnuµμm]?s|sec|min|h)|\d{1,3}(?:[\xa0\u202f]\d{3})+\S*")
    if usual(one_value) or usual(r"(?i)(?:[a-z]+,? )*(?:\S+ +){0,3}\d+:\d\d\S*(?: [ap]m)?(?: \d{4}| utc| gmt)?"):
        return SPACES if usual(rf"\S+ +(?:{cells.DATE}.)?\d+:.*") and not usual(rf"{cells.DATE}.*") else None
    return SPACES


def _may_be_header(line: str) -> bool:
    two_names = re.fullmatch(r"[^\W\d]\w*,[^\W\d]\w*", line.strip().replace('"', ""))
    return bool(two_names or cells.names_a_time(line) or (re.match(r"\D", line) and cells.unit_in(line)))


def _is_row(row: list[str], kinds: list[str]) -> bool:
    """Whether most of the cells that should hold a value do so."""
    found = [(cell, cells.kind(cell), kind) for cell, kind in zip(row, kinds, strict=False)]
    values = [(cell, has == kind) for cell, has, kind in found if kind not in ("text", "empty") and has != "empty"]
    wrong = [cell for cell, right in values if not right]
    return len(values) > 2 * len(wrong) and not any(map(cells.names_a_time, wrong))


def _first_row(rows: list[list[str]], kinds: list[str]) -> int:
    fitting = list(islice((number for number, row in enumerate(rows) if _is_row(row, kinds)), _LOOKALIKES + 1))
    if len(fitting) > 1 and rows[0] == ["", *map(str, range(len(kinds) - 1))]:  # pandas, for columns without names
        return 1
    if len(fitting) == 1 and len(kinds) > 1:
        raise InputError("has only one row; write one event on each line")
    if not fitting:
        raise InputError("holds no times: no column has numbers, or dates with a time of day")
    for number, row in enumerate(rows[: fitting[-1]]):
        is_header = len(row) >= len(kinds) and all(cells.kind(cell) in ("text", "empty") for cell in row)
        if is_header and any(map(cells.names_a_time, row)):
            return next(later for later in fitting if later > number)
    return fitting[0]


def _names(title: list[str], separator: str | None, kinds: list[str]) -> list[str]:
    """The header is the last line above the rows with a name for each column. A line of units may follow it."""
    width = len(kinds)
    needed = max(index for index, kind in enumerate(kinds) if kind != "empty") + 1
    lines = [re.sub(rf"^{COMMENT}+\s*", "", line) for line in title]
    if separator == SPACES:
        rows = [re.findall(r'"[^"]*"|\S+(?:\s+[\[(][^\])]*[\])]|\s+/\s+\S+)?', line) for line in lines]
        rows = [row for row in rows if len(row) == width]
    else:
        rows = [[line] if separator is None else split(line, separator) for line in lines]
        if separator == "," and rows and _too_few_names(rows[-1], title[-1], needed):
            raise InputError(
                f"its header has {len(rows[-1])} names, but its rows have {needed} cells; "
                "if those commas mark decimals, separate the columns with semicolons"
            )
        rows = [row for row in rows if len(row) >= needed]
    rows = [[" ".join(cell.strip("\"'").split()) for cell in (row + [""] * width)[:width]] for row in rows]
    if not rows:
        return [""] * width
    place = max(range(len(rows)), key=lambda index: (any(map(cells.names_a_time, rows[index])), index))
    names, below = rows[place], rows[place + 1 : place + 2]
    if below and any(len(cells.words(cell)) == 1 and cells.unit_in(cell) for cell in below[0]):
        return [f"{name} ({unit})" if unit else name for name, unit in zip(names, below[0], strict=True)]
    return names


def _too_few_names(row: list[str], line: str, needed: int) -> bool:
    plain = not re.match(COMMENT, line) and all(0 < len(cells.words(cell)) < 4 for cell in row)
    return plain and 1 < len(row) < needed and any(map(cells.names_a_time, row))
