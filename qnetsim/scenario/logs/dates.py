"""A column of dates and times of day as seconds."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qnetsim.errors import InputError
from qnetsim.scenario.logs.cells import BadCell
from qnetsim.scenario.logs.events import Times

_DAY, _NANO = 86_400, 10**9
_ORDERS = ("day_first", "month_first")
_SECONDS = r"^(?P<before>[^:]*:\d\d):(?P<seconds>(?:[0-5]\d|60)(?:[.,]\d+)?)(?P<after>(?:[^\d].*)?)$"
_PARTS = re.compile(r"(?:(?P<day>[^:]*?)[Tt _,]+)?(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?!\d)\s*(?P<rest>.*)")
_REST = re.compile(
    r"(?:(?P<half>[ap])\.?m\b\.?)?\s*(?P<zone>[a-z]{1,5})?\s*"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*(?P<year>\d{4})?"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Times of day alone are taken to pass midnight only if at most this share of the rows go back in time.
_STRAY_SHARE = 0.1
_UNREADABLE = "is not a date and time like the others; mend it or remove its row (2025-01-31 13:45:10.5 is always read)"


class _Setting(NamedTuple):
    """All of a cell but its clock: where its day starts in each order (NaN if it cannot), a.m. or p.m., its zone."""

    day_first: float
    month_first: float
    half: int
    zone: str


class Dates:
    """Takes a column's batches, and keeps the seconds since the first row in each order of day and month that fits."""

    def __init__(self, order: str | None) -> None:
        self._parts: dict[str, list[Times]] = {name: [] for name in _ORDERS if order in (None, name)}
        self._origins: dict[str, int] = {}
        self._zones: dict[str, str] = {}  # a cell for each way of stating the zone
        self._ambiguous = ""
        self._dated = False

    def add(self, text: pa.Array) -> None:
        for zone in (None, "UTC"):  # ISO 8601 is the usual case, and Arrow reads it ten times faster
            with suppress(pa.ArrowInvalid):
                text[:1].cast(pa.timestamp("ns", zone))
                whole, nanos = np.divmod(text.cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy(), _NANO)
                self._dated = True
                self._zones.setdefault("known" if zone else "", text[0].as_py())
                return self._keep(dict.fromkeys(self._parts, np.asarray(whole)), nanos / _NANO)
        return self._add_any(text)

    def seconds(self, notes: list[str]) -> Times:
        if len(self._zones) > 1:
            first, second = list(self._zones.values())[:2]
            raise InputError(
                f"{first!r} and {second!r} cannot be compared; give every time its offset, such as +01:00, or none"
            )
        readings = list(self._parts.values())
        if not all(map(np.array_equal, readings[0], readings[-1])):
            raise InputError(
                f"in {self._ambiguous!r}, either the day or the month may come first; "
                'say which with dates = "day_first" or "month_first" (--dates)'
            )
        times, self._parts = np.concatenate(readings[0]), {}
        return times if self._dated else _past_midnight(times, notes)

    def _add_any(self, text: pa.Array) -> None:
        """A long log has far fewer minutes than rows, so the seconds are cut out and each minute is read once."""
        minutes, seconds = _cut_seconds(text)
        coded = minutes.dictionary_encode()
        codes = coded.indices.to_numpy()
        rows = np.empty(len(coded.dictionary), dtype=np.int64)
        rows[codes[::-1]] = np.arange(len(codes))[::-1]
        starts = self._read_minutes(coded.dictionary.to_pylist(), text.take(rows).to_pylist())
        whole = np.floor(seconds)
        self._keep({order: start[codes] + whole.astype(np.int64) for order, start in starts.items()}, seconds - whole)

    def _read_minutes(self, minutes: list[str], cells: list[str]) -> dict[str, NDArray[np.int64]]:
        """When each minute starts, in each order that still fits."""
        settings, clocks = [], []
        for minute, cell in zip(minutes, cells, strict=True):
            # Some programs write midnight as a date alone.
            if not (parts := _PARTS.fullmatch(minute if ":" in minute else f"{minute} 00:00")):
                raise BadCell(cell, _UNREADABLE)
            settings.append(setting := self._setting(f"{parts['day'] or ''}\n{parts['rest']}", cell))
            hour = int(parts["hour"])
            if self._dated and hour > (24 if setting.half < 0 else 12):
                raise BadCell(cell, _UNREADABLE)
            clocks.append(
                3600 * (hour if setting.half < 0 else hour % 12 + 12 * setting.half) + 60 * int(parts["minute"])
            )
        return {order: np.array([getattr(s, order) for s in settings], np.int64) + clocks for order in self._parts}

    def _setting(self, key: str, cell: str) -> _Setting:
        """Read a day and zone, and give up each order that they rule out."""
        setting = _read_setting(key)
        self._parts = {order: parts for order, parts in self._parts.items() if not np.isnan(getattr(setting, order))}
        dated = not key.startswith("\n")
        if not self._parts or (self._zones and dated != self._dated):
            raise BadCell(cell, _UNREADABLE)
        self._dated = dated
        self._zones.setdefault(setting.zone, cell)
        if setting.day_first != setting.month_first:
            self._ambiguous = self._ambiguous or cell
        return setting

    def _keep(self, wholes: dict[str, NDArray[np.int64]], fraction: Times) -> None:
        last = None
        for order, whole in wholes.items():
            times = (whole - self._origins.setdefault(order, int(whole[0]))) + fraction
            last = last if last is not None and np.array_equal(last, times) else times  # one copy serves both
            self._parts[order].append(last)


def _cut_seconds(text: pa.Array) -> tuple[pa.Array, Times]:
    """The cells without their seconds, and those seconds."""
    parts = pc.split_pattern(text, ":", max_splits=2)
    with suppress(pa.ArrowInvalid):  # most cells end in their seconds, and need no regular expression
        seconds = pc.replace_substring(pc.list_element(parts, 2), ",", ".").cast(pa.float64()).to_numpy()
        minutes = pc.binary_join_element_wise(pc.list_element(parts, 0), pc.list_element(parts, 1), ":")
        if seconds.min() >= 0 and seconds.max() < 61 and pc.all(pc.match_substring_regex(minutes, r":\d\d$")).as_py():
            return minutes, seconds
    found = pc.extract_regex(text, _SECONDS)
    cut = pc.binary_join_element_wise(found.field("before"), found.field("after"), "")
    digits = pc.if_else(found.is_valid(), pc.replace_substring(found.field("seconds"), ",", "."), "0")
    return pc.if_else(found.is_valid(), cut, text), digits.cast(pa.float64()).to_numpy()


@lru_cache(maxsize=4096)
def _read_setting(key: str) -> _Setting:
    day, _, after = key.casefold().partition("\n")
    if not (rest := _REST.fullmatch(after)):
        return _Setting(np.nan, np.nan, -1, "")
    zone = rest["zone"] or ""
    offset = 3600 * _ZONE_HOURS.get(zone, 0)
    if rest["sign"]:
        offset = int(f"{rest['sign']}1") * (3600 * int(rest["hours"]) + 60 * int(rest["minutes"] or 0))
    day = f"{day} {rest['year'] or ''}".strip()
    first, second = (_day_number(day, order) * _DAY - offset for order in _ORDERS)
    half = "ap".index(rest["half"]) if rest["half"] else -1
    return _Setting(first, second, half, "known" if rest["sign"] or zone in _ZONE_HOURS else zone)


def _day_number(text: str, order: str) -> float:
    """Days since 1970, or NaN if the text is no date in this order. With points, the day always comes first."""
    if elapsed := re.fullmatch(r"(?:(\d{1,6}) days?)?", text):
        return int(elapsed[1] or 0)
    numbers = re.findall(r"\d+", text)
    named = [_MONTHS.index(word[:3]) + 1 for word in re.findall(r"[a-z]+", text) if word[:3] in _MONTHS]
    if len(numbers) + len(named) != 3 or len(named) > 1:
        return np.nan
    if len(numbers[0]) == 4:
        year, month, day = numbers[0], named[0] if named else numbers[1], numbers[-1]
    elif named:
        day, month, year = numbers[0], named[0], numbers[1]
    else:
        day, month, year = numbers if order == "day_first" or "." in text else (numbers[1], numbers[0], numbers[2])
    try:
        full_year = datetime.strptime(year, "%y" if len(year) == 2 else "%Y").year
        return (date(full_year, int(month), int(day)) - date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        return np.nan


def _past_midnight(times: Times, notes: list[str]) -> Times:
    """Times of day alone, with a day added wherever the clock goes back by more than half of one."""
    steps = np.diff(times, prepend=times[0])
    for direction in (1, -1):  # the rows may be newest first
        midnights = direction * steps < -_DAY / 2
        strays = np.count_nonzero(direction * steps < 0) - np.count_nonzero(midnights)
        if midnights.any() and strays <= _STRAY_SHARE * len(steps):
            notes.append("The times have no dates, so a new day was started wherever they pass midnight.")
            return times + direction * _DAY * np.cumsum(midnights)
    return times
