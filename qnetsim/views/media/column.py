"""A LaTeX table that fits one column of a two-column paper."""

import re
from itertools import groupby
from pathlib import Path

from qnetsim.records.files import whole_file
from qnetsim.views.media.latex import latex_text
from qnetsim.views.tables.cells import Table

_COLUMN, _GAP = 240, 6  # points
_DIGIT = {"small": 4.7, "footnotesize": 4.3, "scriptsize": 4.0}  # points, in a document at 10 pt
_WIDE = re.compile("[A-Z±+%=mw]")  # about half as wide again as a digit
_HEADING = re.compile(r"(?m)^((?:\\&|[^&\n])+?)(?: +&)+ +\\\\$")


def write_column(table: Table, path: Path, *, force: bool) -> None:
    """In the largest type that fits. If none does, the first column of words becomes headings."""
    if not _size(table) and table.words and len(table.header) > 2:
        table = _with_headings(table, table.words[0])
    size, spanning = (
        _size(table) or "scriptsize",
        rf"\multicolumn{{{len(table.header)}}}{{p{{{_COLUMN - 2 * _GAP}pt}}}}",
    )
    text = _HEADING.sub(lambda row: rf"{spanning}{{{row[1]}}} \\", latex_text([table]))
    text = text.replace(r"\begin{tabular}", rf"{{\{size}\setlength{{\tabcolsep}}{{{_GAP // 2}pt}}\begin{{tabular}}")
    with whole_file(path, force=force) as scratch:
        scratch.write_text(text.replace(r"\end{tabular}", r"\end{tabular}}%"), encoding="utf-8")


def _size(table: Table) -> str | None:
    rows = [table.header, *(row for row in table.rows if any(row[1:]))]
    digits = sum(max(len(c) + 0.6 * len(_WIDE.findall(c)) for c in column) for column in zip(*rows, strict=True))
    return next((size for size, digit in _DIGIT.items() if digits * digit + _GAP * len(table.header) <= _COLUMN), None)


def _with_headings(table: Table, moved: int) -> Table:
    """A heading is a row with only its first cell."""
    kept = [place for place in range(len(table.header)) if place != moved]
    order = {name: place for place, name in enumerate(dict.fromkeys(row[moved] for row in table.rows))}
    rows = []
    for name, group in groupby(sorted(table.rows, key=lambda row: order[row[moved]]), key=lambda row: row[moved]):
        rows += [[name, *[""] * (len(kept) - 1)], *([row[place] for place in kept] for row in group)]
    words = [0, *(new for new, place in enumerate(kept) if place in table.words)]
    return table._replace(header=[table.header[place] for place in kept], rows=rows, words=words)
