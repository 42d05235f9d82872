"""What a cell of a log holds, and what a column's name says."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from qnetsim.errors import InputError

# Spreadsheets and loggers wrap values in these.
PADDING = " \t\"'=[]\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{ZERO WIDTH SPACE}"
EMPTY = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"})

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?\.?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} +\d\d?,? \d{{4}})"
)
NUMBER = r"[-+−]?(?:\d[\d.,'’ \xa0\u202f]*|[.,]\d+)(?:e[-+]?\d+)?"
_KINDS = {
    "clock": r"\d+:\d\d.*",
    "moment": r"[^:]*\d[^:]*[t _,]\d\d?:\d\d.*",
    "date": DATE,
    "number": rf"{NUMBER}\s*(?:[pnuµμm]?s|sec|min|h)?",
}
_PATTERNS = {kind: re.compile(pattern, re.IGNORECASE) for kind, pattern in _KINDS.items()}

_SECONDS = {"p": "pico", "n": "nano", "u": "micro", "μ": "micro", "m": "milli"}
_UNITS = {
    **{
        spelling: f"{short}s"
        for short, long in _SECONDS.items()
        for spelling in (f"{short}s", f"{short}sec", f"{short}secs", f"{long}s", f"{long}second", f"{long}seconds")
    },
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("d", "day", "days", "mjd"), "d"),
}
_TIME_WORD = re.compile(r".*time(?:stamp|tag)?s?|t|ts|stamp|epoch|elapsed|date|utc|unix|mjd|zeit\w*|tijd|temps")
_GAP_WORD = re.compile(r"gaps?|dt|δt|delta|diff|intervals?|inter(?:arrival)?|wait(?:ing)?|duration|last|previous|prev")
_COUNT_WORD = re.compile(r"ticks?|cycles?|samples?|bins?|clocks|counts|frames?|attempts?|fs")


@lru_cache(maxsize=4096)
def kind(cell: str) -> str:
    """One of empty, clock, moment (a date and a clock), date, number and text."""
    cell = cell.strip(PADDING)
    if cell.casefold() in EMPTY:
        return "empty"
    return next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(cell)), "text")


def column_kind(cells: Iterable[str]) -> str:
    """The commonest kind among the cells that hold anything; on a tie, a value wins over text."""
    counts = Counter(found for found in map(kind, cells) if found != "empty")
    return max(counts, key=lambda found: (counts[found], found != "text"), default="empty")


def words(name: str) -> list[str]:
    """The words and numbers of a name such as ``heraldTime_ns``, in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.replace("Âµ", "μ"))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def names_a_time(name: str) -> bool:
    return any(_TIME_WORD.fullmatch(word) for word in words(name))


def names_a_gap(name: str) -> bool:
    return any(_GAP_WORD.fullmatch(word) for word in words(name))


def names_a_count(name: str) -> bool:
    """Whether a name such as ``time (ticks)`` gives a unit whose length is not known here."""
    return any(_COUNT_WORD.fullmatch(word) for word in words(name))


def unit_in(name: str) -> str | None:
    """The unit of time in a name such as ``time (ms)``, ``t/ns`` or ``time_ps``.

    A unit after a number is none, since that is a title ("a run of 3 h") or a multiple ("time (10 ns)").
    """
    found = words(name)
    if not names_a_time(name) and sum(not word.isdigit() for word in found) > 3:
        return None
    if multiple := re.search(r"[\[(/]\s*(\d[^\])]*)", name):
        if _UNITS.keys() & set(words(multiple[1])):
            raise InputError(f"{name!r} counts in multiples of a unit; save plain times, or say which with unit")
        return None
    if re.search(r"\d\s+[^\W\d]+\s*$", name) or "of" in found:
        found = found[found.index("in") :] if "in" in found else re.findall(r"[\[(](\w+)[\])]", name.casefold())
    units = [_UNITS[word] for word in found if word in _UNITS]
    return units[-1] if units else None


def unit_in_title(title: str) -> str | None:
    """The unit that a line such as ``# times are in ms`` or ``unit: ps`` states."""
    stated = r"(?:\bunits?\s*[:=]|\btime\w*\s+(?:are\s+|is\s+)?in\b|\btime[a-z]*\s*[\[(/_])\s*([^\W\d_]+)"
    return next((_UNITS[word] for word in re.findall(stated, title.casefold()) if word in _UNITS), None)


class BadCell(InputError):
    """A cell that holds no time. Whoever knows the file adds the line."""

    def __init__(self, cell: str, cause: str) -> None:
        super().__init__(f"{cell[:60]!r} {cause}")
        self.cell = cell
