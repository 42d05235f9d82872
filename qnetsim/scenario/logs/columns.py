"""Which columns of a log hold the time and the run."""

import re
from itertools import pairwise

from qnetsim.errors import InputError, suggest
from qnetsim.scenario.logs import cells
from qnetsim.scenario.logs.options import Column
from qnetsim.scenario.logs.sheets import Sheet

# A column is in order if at most this share of its steps go the other way.
_STRAY_SHARE = 0.1
_FLAG_WORD = re.compile(r"success\w*|succeeded|herald(?:ed)?|valid|ok|status")
_FAILED = {"0", "false", "no", "fail", "failed", "failure"}


def label(sheet: Sheet, index: int) -> str:
    return f"column {index + 1}" + (f" ({sheet.names[index][:60]!r})" if sheet.names[index] else "")


def locate(sheet: Sheet, column: Column, key: str) -> int:
    """The index of a column that is given by name, with or without its unit, or by number."""
    text = str(column)
    bare = [re.sub(r"\s*[\[(/].*", "", name) for name in sheet.names]
    for names, spell in ((sheet.names, str), (sheet.names, cells.words), (bare, cells.words)):
        found = [index for index, name in enumerate(names) if isinstance(column, str) and spell(name) == spell(text)]
        if len(found) > 1:
            raise InputError(f"{key}: {len(found)} columns are named {text!r}; give its number from 1")
        if found:
            return found[0]
    if text.isdecimal():
        if not 1 <= int(text) <= len(sheet.names):
            raise InputError(f"{key}: there is no column {text}; they are numbered from 1 to {len(sheet.names)}")
        return int(text) - 1
    known = [name for name in sheet.names if name]
    hint = suggest(text, known) if known else "the log has no header, so give the column's number from 1"
    raise InputError(f"{key}: there is no column {text!r}; {hint}")


def time_columns(sheet: Sheet, given: Column | None, runs: list[int]) -> list[int]:
    """The column of the times, or the two of a date and a time of day."""
    kinds = [cells.column_kind(column) for column in sheet.sample]
    index = _plain_choice(sheet, kinds, runs) if given is None else locate(sheet, given, "time")
    dates, clocks = ([place for place, has in enumerate(kinds) if has == kind] for kind in ("date", "clock"))
    if kinds[index] == "clock" and (index - 1 in dates or len(dates) == 1):
        return [index - 1 if index - 1 in dates else dates[0], index]
    if kinds[index] == "date" and index + 1 in clocks:
        return [index, index + 1]
    if kinds[index] == "text":
        example = next(cell for cell in sheet.sample[index] if cells.kind(cell) == "text")
        raise InputError(f"{label(sheet, index)} holds {example[:60]!r}, which is neither a number nor a date")
    if cells.names_a_gap(sheet.names[index]) and kinds[index] == "number" and not _in_order(sheet.sample[index]):
        raise InputError(
            f"{label(sheet, index)} seems to hold the gaps between events; give their times, which are its running sum"
        )
    return [index]


def flag_notes(sheet: Sheet) -> list[str]:
    """A log of all attempts, with a column for their outcome, would give the rate of the attempts."""
    return [
        f"Every row was counted as an event, though {label(sheet, index)} seems to mark some as failures; "
        "remove those that are."
        for index, (name, column) in enumerate(zip(sheet.names, sheet.sample, strict=True))
        if any(map(_FLAG_WORD.fullmatch, cells.words(name))) and _FAILED & {cell.casefold() for cell in column}
    ]


def _plain_choice(sheet: Sheet, kinds: list[str], runs: list[int]) -> int:
    """Dates come first, then numbers that are named as times, then the only numbers that rise as times do."""
    filled = [index for index, kind in enumerate(kinds) if kind != "empty" and index not in runs]
    if len(filled) == 1 or len(kinds) == 1:
        return filled[0] if filled else 0
    varied = [index for index in filled if len(set(sheet.sample[index])) > 1 or cells.names_a_time(sheet.names[index])]
    usable = [index for index in varied if not cells.names_a_gap(sheet.names[index])]
    numbers = [index for index in usable if kinds[index] == "number"]
    rising = [index for index in numbers if _in_order(sheet.sample[index]) and not _counts(sheet.sample[index])]
    named = [index for index in numbers if cells.names_a_time(sheet.names[index])]
    if named and rising:
        named = [index for index in named if index in rising] or sorted(named + rising)
    # Several columns that are named by a unit alone, such as minute and second, are parts of one time.
    named = named or [index for index in numbers if cells.unit_in(sheet.names[index]) not in (None, "d")]
    moments = [index for index in usable if kinds[index] in ("moment", "clock")]
    moments = [index for index in moments if len(set(sheet.sample[index])) > 1 or not named]
    found = moments or named or rising
    if len(found) == 1:
        return found[0]
    if found:
        choices = " and ".join(label(sheet, index) for index in found[:6])
        raise InputError(f"{choices} could each be the time; name one with time (--time)")
    choices = ", ".join(label(sheet, index) for index in range(min(len(kinds), 12)))
    raise InputError(f"no column is plainly the time of an event; name one with time (--time): {choices}")


def _steps(column: list[str]) -> list[float]:
    """From each number to the next. Only their order matters, so the last mark in a number serves as its point."""
    found = (re.match(r"-?[\d.,]*\d(?:[eE][-+]?\d+)?", cell.strip(cells.PADDING + "+")) for cell in column)
    values = [float(re.sub(r"\.(?=.*\.)", "", match[0].replace(",", "."))) for match in found if match]
    return [after - before for before, after in pairwise(values)]


def _in_order(column: list[str]) -> bool:
    steps = _steps(column)
    fewer, more = sorted((sum(step > 0 for step in steps), sum(step < 0 for step in steps)))
    return more > 0 and fewer <= _STRAY_SHARE * more


def _counts(column: list[str]) -> bool:
    """Whether the column numbers the rows or the runs, which it does if it mostly moves by exactly 1."""
    moves = [abs(step) for step in _steps(column) if step]
    return moves.count(1) >= (1 - _STRAY_SHARE) * len(moves)
