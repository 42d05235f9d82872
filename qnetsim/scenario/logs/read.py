"""From a file or an array to an EventLog."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from qnetsim import limits
from qnetsim.errors import InputError
from qnetsim.scenario.logs import cells, columns, layout, sheets
from qnetsim.scenario.logs.dates import Dates
from qnetsim.scenario.logs.events import STORED_KEY, EventLog
from qnetsim.scenario.logs.numbers import Numbers
from qnetsim.scenario.logs.options import Options
from qnetsim.scenario.logs.sheets import Sheet
from qnetsim.scenario.logs.splice import Runs, counted, splice
from qnetsim.version import FORMAT

# A column with more different values than this numbers the rows, and its labels would fill the memory.
_MOST_RUNS = 500_000
# The cells from which the way of writing times is judged.
_SAMPLE = 200
_DATED = ("moment", "clock", "date")


def read_file(path: Path, how: Options) -> EventLog:
    """Read a text, Parquet or NumPy file. Its first bytes say which, whatever its name."""
    limits.LOG_BYTES.check(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(6)
    notes: list[str] = []
    if not start.startswith((b"PAR1", b"\x93NUMPY")):
        return _read(sheets.text_sheet(path, notes, columns_named=bool(how.time or how.run)), how, notes)
    try:
        if start == b"\x93NUMPY":
            return _read(sheets.memory_sheet(np.load(path, mmap_mode="r", allow_pickle=False)), how, notes)
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file, page_checksum_verification=True)
            if STORED_KEY.encode() in (parquet.metadata.metadata or {}):
                return _as_it_is(_stored(parquet), how)
            return _read(sheets.parquet_sheet(parquet), how, notes)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"is damaged or cut short ({str(error).strip():.100})") from None


def read_values(values: Any, how: Options) -> EventLog:
    """Read times from Python, where plain numbers are seconds."""
    if isinstance(values, EventLog):
        return _as_it_is(values, how)
    return _read(sheets.memory_sheet(values), how, [], in_file=False)


def _stored(parquet: pq.ParquetFile) -> EventLog:
    stamps = parquet.metadata.metadata
    if int(stamps[b"format"]) > FORMAT:
        raise InputError("was stored by a newer qnetsim; upgrade to read it")
    limits.LOG_ROWS.check(parquet.metadata.num_rows)
    return EventLog(parquet.read()["time"].to_numpy(), **json.loads(stamps[STORED_KEY.encode()]))


def _as_it_is(log: EventLog, how: Options) -> EventLog:
    if given := [key for key, value in how._asdict().items() if value is not None]:
        raise InputError(f"{given[0]}: has no effect on a log that qnetsim has read already; remove it")
    return log


def _read(sheet: Sheet, how: Options, notes: list[str], *, in_file: bool = True) -> EventLog:
    run_at = [columns.locate(sheet, column, "run") for column in how.run or ()]
    time_at = columns.time_columns(sheet, how.time, run_at)
    # Files that were joined repeat their title and header.
    headings = [layout.split(line, sheet.separator) for line in sheet.title]
    ignored = {row[time_at[-1]] for row in headings if len(row) > time_at[-1]}
    ignored = {cell.strip(cells.PADDING).lower() for cell in ignored if cells.kind(cell) == "text"}
    reader: Numbers | Dates | None = None
    runs, rows, timed = _RunNumbers(len(run_at)), 0, 0
    try:
        for batch in sheet.batches(time_at + run_at):
            limits.LOG_ROWS.check(rows := rows + len(batch[0]), so_far=True)
            times, present = _present(batch[: len(time_at)], ignored)
            runs.add(batch[len(time_at) :], present)
            if len(times):
                timed += len(times)
                reader = reader or _reader_for(times, sheet, time_at[-1], how)
                reader.add(times)
    except cells.BadCell as error:
        line = sheet.line_of(error.cell)
        raise error.within(f"line {line}" if line else columns.label(sheet, time_at[-1])) from None
    if reader is None:
        raise InputError("holds no times")
    notes += columns.flag_notes(sheet)
    if timed < rows:
        notes.append(f"{counted(rows - timed, 'row')} had no time, and did not count.")
    seconds = reader.seconds(notes, in_file=in_file) if isinstance(reader, Numbers) else reader.seconds(notes)
    source = " and ".join(columns.label(sheet, index) for index in time_at)
    source += f", in {reader.unit or 's'}" if isinstance(reader, Numbers) else ""
    del reader
    pa.default_memory_pool().release_unused()
    return splice(seconds, runs.numbers(), how.pause, notes, source)


def _reader_for(first: pa.Array, sheet: Sheet, index: int, how: Options) -> Numbers | Dates:
    sample = first[:_SAMPLE].to_pylist() if pa.types.is_string(first.type) else []
    dated = cells.column_kind(sample) in _DATED
    if how.unit and (dated or pa.types.is_temporal(first.type)):
        raise InputError(f"unit: has no effect, as {columns.label(sheet, index)} holds dates or times of day")
    return Dates(how.dates) if dated else Numbers(sheet.names[index], sample, sheet.title, sheet.separator, how.unit)


def _present(parts: list[pa.Array], ignored: set[str]) -> tuple[pa.Array, pa.Array]:
    """The times of the rows that have one, and which rows those are. A date and a time of day are joined."""
    kind = parts[0].type
    typed = pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp, pa.types.is_duration
    if len(parts) == 1 and any(is_kind(kind) for is_kind in typed):
        present = pc.invert(parts[0].is_null(nan_is_null=True))
        return parts[0].filter(present), present
    texts = [_text(part) for part in parts]
    nothing = pa.array(sorted(cells.EMPTY | ignored))
    present = pc.invert(pc.is_in(pc.ascii_lower(texts[-1]), nothing))
    texts = [text.filter(present) for text in texts]
    return texts[0] if len(texts) == 1 else pc.binary_join_element_wise(*texts, " "), present


def _text(column: pa.Array) -> pa.Array:
    try:
        text = column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        raise InputError(f"a column of {column.type} holds neither times nor the names of runs") from None
    if pc.all(pc.string_is_ascii(text)).as_py():  # several times faster
        return pc.ascii_trim(text, cells.PADDING.encode("ascii", "ignore").decode())
    return pc.utf8_trim(text, cells.PADDING)


class _RunNumbers:
    """Numbers the runs in the order in which they first appear. An empty cell repeats the one above it."""

    def __init__(self, width: int) -> None:
        self._above = [""] * width
        self._known: dict[str, int] = {}
        self._parts: list[Runs] = []

    def add(self, batch: list[pa.Array], present: pa.Array) -> None:
        if not batch or not len(present):
            return
        labels = []
        for index, text in enumerate(map(_text, batch)):
            if pc.any(empty := pc.equal(text, "")).as_py():
                text = pc.fill_null_forward(pc.if_else(empty, None, text)).fill_null(self._above[index])
            self._above[index] = text[-1].as_py()
            labels.append(text.filter(present))
        coded = pc.binary_join_element_wise(*labels, "\n").dictionary_encode()
        numbers = [self._known.setdefault(name.casefold(), len(self._known)) for name in coded.dictionary.to_pylist()]
        if len(self._known) > _MOST_RUNS:
            raise InputError(f"run: names over {_MOST_RUNS:,} runs; choose columns that stay the same through a run")
        self._parts.append(np.array(numbers, dtype=np.int32)[coded.indices.to_numpy()])

    def numbers(self) -> Runs | None:
        parts, self._parts = self._parts, []
        return np.concatenate(parts) if parts else None
