"""Tables for a two-column paper. They need the booktabs package."""

import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

from qnetsim.errors import visible
from qnetsim.records.files import whole_file
from qnetsim.version import GENERATOR
from qnetsim.views.media.tex import spelled, width
from qnetsim.views.tables.cells import Table

COLUMN, PAGE = 240, 500  # points
_GAP = 8  # points between columns
_NARROWEST = 0.2  # of the room: no column of words is wrapped to less
_LONGEST_WORD = 10  # characters after which a wrapped word may break


def latex_text(tables: Iterable[Table]) -> str:
    """Each table as a ``tabular``. Comments give its title, whether it fits a column, and its note."""
    lines = [f"% {GENERATOR}; needs \\usepackage{{booktabs}}"]
    for table in tables:
        for part, wraps in _parts(table, list(range(len(table.header))), table.compact):
            fits = _total(table, part, wraps) <= COLUMN
            size = f"Fits a column of {COLUMN} pt" if fits else f"Full width, up to {PAGE} pt: put it in a table*"
            lines += ["", f"% {visible(table.title)}", f"% {size}", *_tabular(table, part, wraps)]
        lines += [f"% {visible(note)}" for note in table.note.splitlines()]
    return "\n".join(lines) + "\n"


def _parts(table: Table, columns: list[int], compact: bool = False) -> Iterator[tuple[list[int], dict[int, float]]]:
    """Columns that fit the page together, and the widths to which some are wrapped. Each part repeats the first."""
    for room in (COLUMN, PAGE) if compact else (PAGE,):
        wraps = _wraps(table, columns, room)
        if _total(table, columns, wraps) <= room or len(columns) <= 2:
            yield columns, wraps
            return
    half = (len(columns) + 1) // 2
    yield from _parts(table, columns[:half])
    yield from _parts(table, [columns[0], *columns[half:]])


def _wraps(table: Table, columns: list[int], room: int) -> dict[int, float]:
    wraps: dict[int, float] = {}
    for column in sorted(set(columns) & set(table.words), key=lambda column: -_width(table, column)):
        if (excess := _total(table, columns, wraps) - room) > 0 and _width(table, column) > _NARROWEST * room:
            wraps[column] = int(max(_width(table, column) - excess, _NARROWEST * room))
    return wraps


def _total(table: Table, columns: list[int], wraps: dict[int, float]) -> float:
    return sum(wraps.get(column) or _width(table, column) for column in columns) + _GAP * (len(columns) - 1)


def _width(table: Table, column: int) -> float:
    cells = (width(row[column], figure=column not in table.words) for row in table.rows)
    return max([*cells, *map(width, _heading(table, column))])


def _heading(table: Table, column: int) -> list[str]:
    """Its lines, which are about as long as the cells beneath."""
    longest = max((len(row[column]) for row in table.rows), default=0)
    lines = textwrap.wrap(visible(table.header[column]), max(longest, 10), break_long_words=False)
    return [piece for line in lines for piece in textwrap.wrap(line, 24)] or [""]


def _tabular(table: Table, columns: list[int], wraps: dict[int, float]) -> list[str]:
    def side(column: int) -> str:
        return "l" if column in table.words else "r"

    def heading(column: int) -> str:
        lines = [spelled(line) for line in _heading(table, column)]
        return lines[0] if len(lines) == 1 else rf"\shortstack[{side(column)}]{{" + r"\strut\\".join(lines) + "}"

    def cell(text: str, column: int) -> str:
        if column not in wraps:
            return spelled(text, figure=column not in table.words)
        words = (textwrap.wrap(word, _LONGEST_WORD) for word in visible(text).split())
        broken = " ".join(r"\allowbreak{}".join(map(spelled, pieces)) for pieces in words)
        return rf"\parbox[t]{{{wraps[column]}pt}}{{\raggedright {broken}\strut}}"

    gap = rf"@{{\hspace{{{_GAP}pt}}}}"
    return [
        rf"\begin{{tabular}}{{@{{}}{gap.join(map(side, columns))}@{{}}}}",
        r"\toprule",
        " & ".join(map(heading, columns)) + r" \\",
        r"\midrule",
        *(" & ".join(cell(row[column], column) for column in columns) + r" \\" for row in table.rows),
        r"\bottomrule",
        r"\end{tabular}%",
    ]


def write_latex(tables: Iterable[Table], path: Path, *, force: bool) -> None:
    with whole_file(path, force=force) as scratch:
        scratch.write_text(latex_text(tables), encoding="utf-8")
