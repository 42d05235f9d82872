"""A column of numbers as seconds."""

import re
from decimal import Context, Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qnetsim.errors import InputError
from qnetsim.scenario import units
from qnetsim.scenario.logs import cells
from qnetsim.scenario.logs.events import Times

# Exact to a picosecond in a column of seconds, with room for picoseconds since 1970 and for one subtraction.
_EXACT, _LARGEST_EXACT = pa.decimal128(37, 12), 1e24
_PLACES, _WIDE = Decimal("1e-12"), Context(prec=37)
# A float holds a number below this to 1e-13, so nothing is gained by subtracting an origin first.
_SMALL = 1000
# Seconds since 1970 stay below this for millennia, so a larger number is in some finer unit.
_MOST_SECONDS = 1e11
# The days of a spreadsheet's dates from 1982 to 2091, and the most of them that a log is taken to span.
_SERIAL_DAYS, _LONGEST_DAYS = (30_000, 70_000), 400

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


class Numbers:
    """Takes a column's batches, and keeps each value less the first. That subtraction is exact.

    ``unit`` is the one given, or else the one in the cells, the column's ``name`` or the file's ``title``.
    """

    def __init__(self, name: str, sample: list[str], title: list[str], separator: str | None, unit: str | None) -> None:
        values = [cell.strip(cells.PADDING) for cell in sample if cells.kind(cell) == "number"]
        self._suffix = re.sub(r".*[\d.,]\s*", "", values[0]) if values else ""
        self._comma = _has_decimal_comma(values, separator)
        self._whole = all(value.isdigit() for value in values)
        self._name, self._largest = name, 0.0
        self._origin: Decimal | None = None
        self._parts: list[Times] = []
        self.unit = unit or cells.unit_in(self._suffix) or cells.unit_in(name) or cells.unit_in_title("\n".join(title))

    def add(self, column: pa.Array) -> None:
        if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
            self.unit, column = column.type.unit, column.cast(pa.int64())
        text = None
        if pa.types.is_string(column.type):
            text, column = self._parse(column)
        floats = column.cast(pa.float64(), safe=False).to_numpy()
        largest = float(np.abs(floats).max())
        if not np.isfinite(largest):
            raise cells.BadCell(str((text or column)[int(np.argmin(np.isfinite(floats)))].as_py()), "is not a time")
        self._largest = max(self._largest, largest)
        exact = column if pa.types.is_integer(column.type) else text
        if self._origin is None:
            first = Decimal((column if exact is None else exact)[0].as_py())
            self._origin = first.quantize(_PLACES, context=_WIDE) if _SMALL < abs(first) < _LARGEST_EXACT else Decimal()
        if self._origin and exact is not None and largest < _LARGEST_EXACT:
            self._parts.append(_difference(exact, self._origin, largest))
        else:
            self._parts.append(floats - float(self._origin))

    def seconds(self, notes: list[str], *, in_file: bool) -> Times:
        """From Python, plain numbers are seconds as they are everywhere. In a file that is only a guess."""
        if self.unit is None:
            self._check_plain_seconds(in_file)
            notes += ["The times have no unit, and were read as seconds; settle that with unit (--unit)."] * in_file
        size = units.TIME.factor(self.unit or "s")
        assert size is not None
        times, self._parts = np.concatenate(self._parts), []
        return np.multiply(times, float(size), out=times) if size >= 1 else np.divide(times, float(1 / size), out=times)

    def _check_plain_seconds(self, in_file: bool) -> None:
        first = float(self._origin or 0)
        if cells.names_a_count(self._name):
            cause = f"the length of the unit in {self._name!r} is not known"
        elif self._largest >= _MOST_SECONDS:
            cause = f"its times have no unit, and {self._largest:.4g} is too large for seconds"
        elif in_file and _SERIAL_DAYS[0] < first < _SERIAL_DAYS[1] and self._largest - first < _LONGEST_DAYS:
            cause = f"its times have no unit, and {first:.8g} may be a spreadsheet's date, which counts days (d)"
        else:
            return
        raise InputError(f'{cause}; give unit (--unit), or a header such as "time (ns)"')

    def _parse(self, text: pa.Array) -> tuple[pa.Array, pa.Array]:
        """The cells as plain numbers in text, and their values. Most columns need only the first, fast, attempt."""
        if not self._suffix and not (self._comma and pc.any(pc.match_substring(text, ".")).as_py()):
            plain = pc.replace_substring(text, ",", ".") if self._comma else text
            try:
                return plain, plain.cast(pa.int64() if self._whole else pa.float64())
            except pa.ArrowInvalid:
                self._whole = False
        point, thousands = (",", r"[.'’ \x{a0}\x{202f}]") if self._comma else (r"\.", r"[,'’ \x{a0}\x{202f}]")
        plain = pc.replace_substring_regex(pc.replace_substring(text, "−", "-"), rf"^\+|\s*{self._suffix}$", "")
        grouped = pc.match_substring_regex(plain, rf"^-?[1-9]\d{{0,2}}({thousands}\d{{3}})+({point}\d*)?$")
        plain = pc.if_else(grouped, pc.replace_substring_regex(plain, thousands, ""), plain)
        if self._comma:
            plain = pc.replace_substring(plain, ",", ".")
        if (bad := pc.index(pc.match_substring_regex(plain, _PLAIN), False).as_py()) >= 0:
            raise cells.BadCell(text[bad].as_py(), "is not a number like the other times; mend it or remove its row")
        return plain, plain.cast(pa.float64())


def _difference(exact: pa.Array, origin: Decimal, largest: float) -> Times:
    if pa.types.is_integer(exact.type) and origin == int(origin) and max(largest, abs(float(origin))) < 2**62:
        return (exact.cast(pa.int64()).to_numpy() - int(origin)).astype(np.float64)
    values = exact.cast(options=pc.CastOptions(_EXACT, allow_decimal_truncate=True))
    return pc.subtract(values, pa.scalar(origin, _EXACT)).cast(pa.float64()).to_numpy()


def _has_decimal_comma(values: list[str], separator: str | None) -> bool:
    """Whether a comma marks decimals. Only numbers such as 1,234 leave that open, and then the separator may tell."""
    for value in values:
        if "," in value and "." in value:
            return value.rindex(",") > value.rindex(".")
        if value.count(",") > 1 or value.count(".") > 1:
            return value.count(".") > 1
    commas = [value for value in values if "," in value]
    if any(not re.match(r"[-+−]?[1-9]\d{0,2},\d{3}(?![\deE])", value) for value in commas):
        return True
    if not commas or any("." in value for value in values):
        return False
    if separator == ";" or any(re.fullmatch(r"\d{1,3}", value) for value in values):
        return separator == ";"
    raise cells.BadCell(commas[0], "is ambiguous: its comma may mark decimals or thousands; use a point or no mark")
