"""How a log is to be read."""

import numbers
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qnetsim.errors import InputError, suggest
from qnetsim.scenario import fields, units

Column = str | int


class Options(NamedTuple):
    """The keys of a ``link_log`` other than its file."""

    time: Column | None = None
    run: tuple[Column, ...] | None = None
    pause: float | None = None
    unit: str | None = None
    dates: str | None = None


def column(value: object) -> Column:
    """A column's name, or its number from 1."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(fields.count()(value))
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"expected a column's name, or its number from 1, not {value!r}")
    return fields.name(value)


def columns(value: object) -> tuple[Column, ...] | None:
    """One column, a list of them, or text with commas between them."""
    if isinstance(value, str):
        value = value.split(",")
    items = value if isinstance(value, Iterable) and not isinstance(value, Mapping) else [value]
    return tuple(map(column, items)) or None


def time_unit(value: object) -> str:
    if units.TIME.factor(unit := str(value).strip().replace("\N{MICRO SIGN}", "μ")) is None:
        raise InputError(f"{value!r} is not a unit of time; {suggest(unit, ['ps', 'ns', 'us', 'ms', 's', 'min', 'h'])}")
    return unit


def date_order(value: object) -> str:
    return fields.choose(value, ("day_first", "month_first"))
