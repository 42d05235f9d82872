"""From a file or an array to an EventLog."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from qnetsim import limits
from qnetsim.errors import InputError
from qnetsim.scenario.logs import cells, columns, names, numbers, sheets
from qnetsim.scenario.logs.dates import read_dates
from qnetsim.scenario.logs.events import STORED_KEY, EventLog, Times
from qnetsim.scenario.logs.options import Options
from qnetsim.scenario.logs.sheets import Sheet
from qnetsim.scenario.logs.splice import Runs, counted, splice
from qnetsim.scenario.logs.text_sheet import TextSheet
from qnetsim.version import FORMAT

_FLAG_WORD = r"success\w*|succeeded|herald(?:ed)?|valid|ok|status"
_FAILED = {"0", "false", "no", "fail", "failed", "failure"}


def read_file(path: Path, how: Options) -> EventLog:
    """Read a text, Parquet or NumPy file. Its first bytes say which, whatever its name."""
    limits.LOG_BYTES.check(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(6)
        if not start.startswith((b"PAR1", b"\x93NUMPY")):
            return _read(TextSheet(path, columns_named=bool(how.time or how.run)), how)
        try:
            if start == b"\x93NUMPY":
                return _read(sheets.memory_sheet(np.load(path, mmap_mode="r", allow_pickle=False)), how)
            parquet = pq.ParquetFile(file, page_checksum_verification=True)
            limits.LOG_ROWS.check(parquet.metadata.num_rows)
            if STORED_KEY.encode() in (parquet.metadata.metadata or {}):
                return _as_it_is(_stored(parquet), how)
            return _read(sheets.parquet_sheet(parquet), how)
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"is damaged or cut short ({str(error).strip():.100})") from None


def read_values(values: Any, how: Options) -> EventLog:
    """Read times from Python, where plain numbers are seconds."""
    if isinstance(values, EventLog):
        return _as_it_is(values, how)
    return _read(sheets.memory_sheet(values), how, in_file=False)


def _stored(parquet: pq.ParquetFile) -> EventLog:
    stamps = parquet.metadata.metadata
    if int(stamps[b"format"]) > FORMAT:
        raise InputError("was stored by a newer qnetsim; upgrade to read it")
    return EventLog(parquet.read()["time"].to_numpy(), **json.loads(stamps[STORED_KEY.encode()]))


def _as_it_is(log: EventLog, how: Options) -> EventLog:
    if given := list(how.to_dict()):
        raise InputError(f"{given[0]}: has no effect on a log that qnetsim has read already; remove it")
    return log


def _read(sheet: Sheet, how: Options, *, in_file: bool = True) -> EventLog:
    run_at = [columns.locate(sheet, column, "run") for column in how.run or ()]
    time_at = columns.time_columns(sheet, how.time, run_at)
    table = sheet.read(sorted({*time_at, *run_at}))
    runs = _run_numbers([table[index] for index in run_at])
    timed = _filled(sheet, time_at[-1], table[time_at[-1]])
    if not timed.any():
        raise InputError("holds no times")
    sheet.notes.extend(
        f"Every row was counted as an event, though {sheet.label(index)} seems to mark some as failures; "
        "remove those that are."
        for index, (name, column) in enumerate(zip(sheet.names, sheet.sample, strict=True))
        if names.says(name, _FLAG_WORD) and _FAILED & {cell.casefold() for cell in column}
    )
    if not timed.all():
        sheet.notes.append(f"{counted(len(timed) - timed.sum(), 'row')} had no time, and did not count.")
        table, runs = (
            {index: column.filter(timed) for index, column in table.items()},
            None if runs is None else runs[timed],
        )
    with sheet.reading(time_at[-1]):
        seconds, source = _seconds(sheet, time_at, table, how, in_file)
    del table
    pa.default_memory_pool().release_unused()
    return splice(seconds, runs, how.pause, sheet.notes, source)


def _filled(sheet: Sheet, index: int, column: pa.ChunkedArray) -> NDArray[np.bool_]:
    """Which cells hold a value. Files that were joined repeat their title and header, and those hold none."""
    if not pa.types.is_string(column.type):
        return ~column.is_null(nan_is_null=True).to_numpy()
    nothing = cells.EMPTY | {
        cell.strip(cells.PADDING).lower() for cell in sheet.above(index) if cells.kind(cell) == "text"
    }
    filled = pc.greater(pc.binary_length(column), max(len(cell.encode()) for cell in nothing)).to_numpy()
    filled[~filled] = ~pc.is_in(pc.ascii_lower(column.filter(~filled)), pa.array(nothing)).to_numpy()
    return filled


def _seconds(sheet: Sheet, at: list[int], table: sheets.Columns, how: Options, in_file: bool) -> tuple[Times, str]:
    """The times, and where they come from. From Python plain numbers are seconds; in a file that is only a guess."""
    column, name, source = table[at[-1]], sheet.names[at[-1]], " and ".join(map(sheet.label, at))
    if len(at) > 1:
        column = pc.binary_join_element_wise(*(cells.as_text(table[index]) for index in at), " ")
    dated = cells.column_kind(cells.sample_of(column)) in ("moment", "clock", "date")
    if how.unit and dated:
        raise InputError(f"unit: has no effect, as {source} holds dates or times of day")
    if dated and pa.types.is_string(column.type):
        return read_dates(column, name, how, sheet.notes), source
    found = numbers.read_numbers(column, sheet.separator)
    if not (unit := how.unit or found.unit or names.unit_of(name, sheet.title, sheet.notes)):
        numbers.check_seconds(found.values, name, in_file=in_file)
        if in_file:
            sheet.notes.append("The times have no unit, and were read as seconds; settle that with unit (--unit).")
    return numbers.in_seconds(found.since_first(), unit or "s"), f"{source}, in {unit or 's'}"


def _run_numbers(labels: list[pa.ChunkedArray]) -> Runs | None:
    """Numbers the runs in the order in which they first appear. An empty cell repeats the one above it."""
    if not labels:
        return None
    texts = (pc.if_else(pc.equal(text, ""), None, text) for text in map(cells.as_text, labels))
    joined = pc.binary_join_element_wise(*(pc.fill_null_forward(text).fill_null("") for text in texts), "\n")
    return pc.utf8_lower(joined).dictionary_encode().combine_chunks().indices.to_numpy()
