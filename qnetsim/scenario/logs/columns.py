"""Which column of a log is which."""

import re

import numpy as np

from qnetsim.errors import InputError, suggest
from qnetsim.scenario.logs import cells, names
from qnetsim.scenario.logs.options import Column
from qnetsim.scenario.logs.sheets import Sheet


def locate(sheet: Sheet, column: Column, key: str) -> int:
    """The index of a column that is given by name, with or without its unit, or by number."""
    text = str(column)
    bare = [re.sub(r"\s*[\[(（/].*", "", name) for name in sheet.names]
    for known, spell in ((sheet.names, str), (sheet.names, names.words), (bare, names.words)):
        found = [index for index, name in enumerate(known) if isinstance(column, str) and spell(name) == spell(text)]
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


def time_columns(sheet: Sheet, given: Column | None, taken: list[int]) -> list[int]:
    """The column of the times, or the two of a date and a time of day."""
    index, kinds = _plain_choice(sheet, taken) if given is None else locate(sheet, given, "time"), sheet.kinds
    dates = [place for place, kind in enumerate(kinds) if kind == "date"]
    if kinds[index] == "clock" and (index - 1 in dates or len(dates) == 1):
        return [index - 1 if index - 1 in dates else dates[0], index]
    if kinds[index : index + 2] == ["date", "clock"]:
        return [index, index + 1]
    if kinds[index] == "text":
        example = next(cell for cell in sheet.sample[index] if cells.kind(cell) == "text")
        raise InputError(f"{sheet.label(index)} holds {example[:60]!r}, which is neither a number nor a date")
    if (
        names.says(sheet.names[index], names.GAP)
        and kinds[index] == "number"
        and not cells.in_order(sheet.sample[index])
    ):
        raise InputError(
            f"{sheet.label(index)} seems to hold the gaps between events; give their times, which are its running sum"
        )
    return [index]


def rises(sheet: Sheet, index: int) -> bool:
    """Whether a column has numbers in order, as times are, that do not just number the rows or the runs."""
    sample = sheet.sample[index]
    moves = np.abs(cells.steps(sample))
    numbering = np.count_nonzero(moves == 1) >= (1 - cells.STRAY_SHARE) * np.count_nonzero(moves)
    return sheet.kinds[index] == "number" and cells.in_order(sample) and not numbering


def _plain_choice(sheet: Sheet, taken: list[int]) -> int:
    """Dates come first, then numbers that are named as times, then the only numbers that rise as times do."""
    filled = [index for index, kind in enumerate(sheet.kinds) if kind != "empty" and index not in taken]
    if len(filled) == 1 or len(sheet.names) == 1:
        return filled[0] if filled else 0
    usable = [index for index in filled if not names.says(sheet.names[index], names.GAP)]
    varied = [index for index in usable if len(set(sheet.sample[index])) > 1]
    timed = [index for index in usable if names.says(sheet.names[index], names.TIME)]
    rising = [index for index in usable if rises(sheet, index)]
    named = [index for index in timed if sheet.kinds[index] == "number"]
    if named and rising:
        named = [index for index in named if index in rising] or sorted(named + rising)
    # Several columns that are named by a unit alone, such as minute and second, are parts of one time.
    numbers = [index for index in varied if sheet.kinds[index] == "number"]
    named = named or [index for index in numbers if set(names.units_in(sheet.names[index])) - {"d"}]
    moments = [index for index in usable if sheet.kinds[index] in ("moment", "clock")]
    found = [index for index in moments if index in varied or (index in timed and not named)] or named or rising
    if len(found) == 1:
        return found[0]
    if found:
        choices = " and ".join(map(sheet.label, found[:6]))
        raise InputError(f"{choices} could each be the time; name one with time (--time)")
    choices = ", ".join(map(sheet.label, range(min(len(sheet.names), 12))))
    raise InputError(f"no column is plainly the time of an event; name one with time (--time): {choices}")
