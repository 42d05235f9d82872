"""Every kind of log as one thing: named columns that are read in batches."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from qnetsim import limits
from qnetsim.errors import InputError
from qnetsim.scenario.logs import layout as layouts
from qnetsim.scenario.logs.blocks import blocks, line_of
from qnetsim.scenario.logs.layout import Layout

Batches = Iterator[list[pa.Array]]

# The rows in a batch of a table, and in the sample from which its columns are judged.
_BATCH_ROWS, _SAMPLE_ROWS = 262_144, 200
# A text file may end in this many lines of remarks or totals.
_FOOTER_LINES = 5
_UNITS = ("s", "ms", "us", "ns")  # of Arrow's durations


@dataclass(frozen=True)
class Sheet:
    """``sample`` has each column's first cells as text, and ``batches`` reads the columns of the given indices."""

    names: list[str]
    sample: list[list[str]]
    batches: Callable[[list[int]], Batches]
    title: list[str] = field(default_factory=list)
    separator: str | None = None
    line_of: Callable[[str], int | None] = lambda cell: None


def text_sheet(path: Path, notes: list[str], *, columns_named: bool) -> Sheet:
    head = next(blocks(path), "").split("\n", layouts.HEAD_LINES)[: layouts.HEAD_LINES]
    layout = layouts.find_layout(head, columns_named=columns_named)

    def batches(wanted: list[int]) -> Batches:
        return (_columns(text, layout, wanted) for text in _bodies(path, layout, notes) if not text.isspace() and text)

    sample = [[row[index] for row in layout.rows] for index in range(len(layout.names))]
    return Sheet(
        layout.names, sample, batches, layout.title, layout.separator, lambda cell: line_of(path, cell, layout.skipped)
    )


def parquet_sheet(file: Any) -> Sheet:
    limits.LOG_ROWS.check(file.metadata.num_rows)
    names = file.schema_arrow.names
    first = next(file.iter_batches(_SAMPLE_ROWS), None)

    def batches(wanted: list[int]) -> Batches:
        for batch in file.iter_batches(_BATCH_ROWS, columns=sorted({names[index] for index in wanted})):
            yield [batch[names[index]] for index in wanted]

    return Sheet(names, [_as_text(column) for column in first.columns] if first else [[] for _ in names], batches)


def memory_sheet(values: Any) -> Sheet:
    """From an array, a list, a mapping of columns, or a table or column of pandas or Arrow."""
    named = _named_columns(values)
    for _, column in named:
        limits.LOG_ROWS.check(len(column))
    if len({len(column) for _, column in named}) != 1:
        raise InputError("its columns differ in length" if named else "is empty")
    arrays = [_as_array(column) for _, column in named]

    def batches(wanted: list[int]) -> Batches:
        for start in range(0, len(arrays[0]), _BATCH_ROWS):
            yield [arrays[index].slice(start, _BATCH_ROWS) for index in wanted]

    return Sheet([name for name, _ in named], [_as_text(array[:_SAMPLE_ROWS]) for array in arrays], batches)


def _bodies(path: Path, layout: Layout, notes: list[str]) -> Iterator[str]:
    """Blocks of rows, without the title, comments and footer."""
    waiting, to_skip = "", layout.skipped
    for text in blocks(path):
        yield waiting
        waiting, to_skip = text.split("\n", to_skip)[-1], 0
        if any(mark[0] in waiting and mark in waiting for mark in ("#", "%", "//")):  # one character is found fastest
            waiting = re.sub(rf"(?m)^{layouts.COMMENT}(?!N/A).*\n?", "", waiting)
    lines = waiting.rstrip().rsplit("\n", _FOOTER_LINES)
    while len(lines) > 1 and layout.is_footer(lines[-1]):
        if re.search(r"\d", line := lines.pop()):
            notes.append(f"The closing line {line.strip()[:60]!r} was skipped.")
    yield "\n".join(lines)


def _columns(text: str, layout: Layout, wanted: list[int]) -> list[pa.Array]:
    if layout.separator in (None, layouts.SPACES):
        text = layouts.join_moments(text) if layout.separator else text
        lines = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([text]), "\n").flatten())
        lines = lines.filter(pc.not_equal(lines, ""))
        if layout.separator is None:
            return [lines] * len(wanted)
        rows = pc.ascii_split_whitespace(lines)
        return [pc.list_slice(rows, index, index + 1, return_fixed_size_list=True).flatten() for index in wanted]
    names = [str(index) for index in range(len(layout.names))]
    chosen = sorted({names[index] for index in wanted})
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=layout.separator, newlines_in_values='"' in text),
            pyarrow.csv.ConvertOptions(include_columns=chosen, column_types=dict.fromkeys(chosen, pa.string())),
        )
    except pa.ArrowInvalid:
        return _ragged_columns(text, layout, wanted)
    if '"' in text and table.num_rows < text.strip("\n").count("\n") + 1:
        return _ragged_columns(text, layout, wanted)
    return [table[names[index]].combine_chunks() for index in wanted]


def _ragged_columns(text: str, layout: Layout, wanted: list[int]) -> list[pa.Array]:
    """Python's slower reader, for rows of unequal length and for cells that run over several lines."""
    assert layout.separator is not None
    try:
        rows = [row for row in csv.reader(io.StringIO(text), delimiter=layout.separator, skipinitialspace=True) if row]
    except csv.Error:
        raise InputError("has a quotation mark that is never closed") from None
    for cell in (cell for row in rows for cell in row if "\n" in cell) if '"' in text else ():
        if layout.is_row(line := cell.split("\n")[1]):
            raise InputError(f"a quotation mark is left open on the line before {line[:60]!r}")
    return [pa.array([row[index] if index < len(row) else "" for row in rows], pa.string()) for index in wanted]


def _named_columns(values: Any) -> list[tuple[str, Any]]:
    if isinstance(values, pa.Table | pa.RecordBatch):
        return list(zip(values.column_names, values.columns, strict=True))
    if hasattr(values, "reset_index"):  # pandas, where the times are often the index
        frame = values if values.ndim == 2 else values.to_frame(values.name or "")
        labelled = frame.index.dtype.kind in "Mm" or any(frame.index.names)
        frame = frame.reset_index(allow_duplicates=True) if labelled else frame
        return [(name if isinstance(name, str) else "", column) for name, column in frame.items()]
    if isinstance(values, Mapping):
        return [(str(name), _sized(column)) for name, column in values.items()]
    values = _sized(values)
    if isinstance(values, np.ndarray) and values.dtype.names:
        return [(name, values[name]) for name in values.dtype.names]
    if isinstance(values, list) and values and isinstance(values[0], list | tuple):
        values = np.array(values, dtype=object)
    if isinstance(values, np.ndarray) and values.ndim > 1:
        if values.ndim > 2 or 1 < len(values) < values.shape[1] > _SAMPLE_ROWS:
            raise InputError(f"expected one row for each event, not an array of shape {values.shape}")
        return [("", column) for column in (values if len(values) == 1 else values.T)]
    return [("", values)]


def _sized(values: Any) -> Any:
    if not isinstance(values, Iterable) or isinstance(values, bytes | str) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"expected a file's name, or an array of times, not {values!r:.60}")
    return values if hasattr(values, "dtype") or isinstance(values, pa.Array | pa.ChunkedArray) else list(values)


def _as_array(column: Any) -> pa.Array:
    if isinstance(column, np.ndarray) and column.dtype.kind == "m" and np.datetime_data(column.dtype)[0] not in _UNITS:
        unit = np.datetime_data(column.dtype)[0]
        raise InputError(f"durations in {unit!r} are not read; give plain numbers with unit, or durations in ns")
    try:
        array = column if isinstance(column, pa.Array | pa.ChunkedArray) else pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):  # mixed types, or integers past 64 bits
        array = pa.array([str(item) for item in column])
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _as_text(column: pa.Array) -> list[str]:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))
    elif pa.types.is_duration(column.type):  # as a clock, so that it is preferred to plain numbers
        return ["" if count is None else f"{abs(count)}:00" for count in column.cast(pa.int64()).to_pylist()]
    try:
        return [cell or "" for cell in column.cast(pa.string()).to_pylist()]
    except pa.ArrowException:  # lists, structures and raw bytes hold no time
        return [""] * len(column)
