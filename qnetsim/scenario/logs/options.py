"""How a log is to be read."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Annotated

from pydantic import PlainValidator

from qnetsim.errors import InputError, suggest
from qnetsim.scenario import fields, units
from qnetsim.scenario.table import Table

Column = str | int


def _column(value: object) -> Column:
    """A column's name, or its number from 1."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(fields.count()(value))
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"expected a column's name, or its number from 1, not {value!r}")
    return fields.name(value)


def _columns(value: object) -> tuple[Column, ...] | None:
    """One column, a list of them, or text with commas between them."""
    if isinstance(value, str):
        value = value.split(",")
    items = value if isinstance(value, Iterable) and not isinstance(value, Mapping) else [value]
    return tuple(map(_column, items)) or None


def _unit(value: object) -> str:
    if units.TIME.factor(unit := str(value).strip().replace("\N{MICRO SIGN}", "μ")) is None:
        raise InputError(f"{value!r} is not a unit of time; {suggest(unit, ['ps', 'ns', 'us', 'ms', 's', 'min', 'h'])}")
    return unit


def _order(value: object) -> str:
    return fields.choose(value, ("day_first", "month_first", "year_first"))


class Options(Table):
    """The keys of a ``link_log`` other than its file."""

    time: Annotated[Column, PlainValidator(_column)] | None = None
    run: Annotated[tuple[Column, ...], PlainValidator(_columns)] | None = None
    pause: fields.Duration | None = None
    unit: Annotated[str, PlainValidator(_unit)] | None = None
    dates: Annotated[str, PlainValidator(_order)] | None = None
