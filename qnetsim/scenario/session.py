"""An application session: its hardware, its demand and its pins."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import PlainValidator

from qnetsim import limits
from qnetsim.errors import InputError
from qnetsim.scenario import fields, units
from qnetsim.scenario.fields import Duration, Name, Pair, Rate, ServiceError, Time
from qnetsim.scenario.table import Table


class Hardware(NamedTuple):
    rate: float
    coherence_time: float
    locc_time: float


# The two trapped-ion regimes of the paper.
HARDWARE = {
    "ion-sota": Hardware(rate=2.22, coherence_time=0.55, locc_time=0.25),
    "ion-optimistic": Hardware(rate=10.0, coherence_time=4.0, locc_time=0.25),
}


def _hardware(value: object) -> str:
    return fields.choose(value, HARDWARE)


class Session(Table):
    """A demand for ``instances`` packets, each of ``links`` links within one ``window``.

    Times are seconds and rates are hertz, or text with a unit. The keys are those of a
    ``[[session]]`` table in a scenario file.
    """

    name: Name
    hardware: Annotated[str, PlainValidator(_hardware)] | None = None
    rate: Rate | None = None
    coherence_time: Duration | None = None
    locc_time: Time | None = None
    window: Duration
    min_separation: Duration
    links: Annotated[int, PlainValidator(fields.count(limits.LINKS))]
    instances: Annotated[int, PlainValidator(fields.count(limits.INSTANCES))]
    service_error: ServiceError
    nodes: Pair | None = None
    pga_duration: Duration | None = None
    separation: Time | None = None
    pgas: Annotated[int, PlainValidator(fields.count(most=10**12))] | None = None
    min_pga_duration: Duration | None = None
    actual_rate: Rate | None = None
    arrival: Time = 0.0
    expiry: Duration | None = None
    min_fidelity: Annotated[float, PlainValidator(fields.between(0, 1))] | None = None

    if TYPE_CHECKING:  # any key also takes text, which a signature made from the fields would forbid

        def __init__(self, /, **data: Any) -> None: ...

    @classmethod
    def _complete(cls, values: dict[str, Any], problems: list[str]) -> dict[str, Any]:
        problems += _contradictions(values)
        # A key that cannot be read is reported by its own field. A stand-in takes its
        # place here, so that the keys derived from it are not reported as well.
        coherence, locc = _time(values, "coherence_time"), _time(values, "locc_time")
        if "hardware" in values:
            preset = HARDWARE.get(fields.word(values["hardware"]).replace("_", "-"), Hardware(1, 1, 1))
            values.setdefault("rate", preset.rate)
            coherence = preset.coherence_time if coherence is None else coherence
            locc = preset.locc_time if locc is None else locc
        if coherence is not None:
            values.setdefault("window", coherence / 2 or 1.0)
        half = _time(values, "window") if coherence is None else coherence / 2
        if half is not None and locc is not None:
            values.setdefault("min_separation", half + locc or 1.0)
        for key, source in (("window", "coherence_time"), ("min_separation", "locc_time")):
            if key not in values and not any(f"did you mean {key!r}" in line for line in problems):
                problems.append(f"{key}: missing; give it, or {source}, or a hardware preset")
        return values

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed; ``None`` removes a key.

        A new ``window``, ``min_separation`` or ``locc_time`` takes over from a key that it makes pointless.
        """
        changes = {self.key(key) or key: value for key, value in changes.items()}
        for key, other in (("min_separation", "locc_time"), ("locc_time", "min_separation")):
            if changes.get(key) is not None:
                changes.setdefault(other, None)
        merged = {**self._given, **changes}
        if all(merged.get(key) is not None for key in ("window", "min_separation")):
            changes.setdefault("coherence_time", None)
        return super().replace(**changes)

    @property
    def own_rate(self) -> float | None:
        """The rate if it was given as such, and not by a hardware preset."""
        return self._given.get("rate")


def _time(values: dict[str, Any], key: str, unreadable: float | None = 1.0) -> float | None:
    if key not in values:
        return None
    try:
        return fields.magnitude(units.TIME, zero=True)(values[key])
    except InputError:
        return unreadable


def _contradictions(values: dict[str, Any]) -> list[str]:
    problems = []
    if {"locc_time", "min_separation"} <= values.keys():
        problems.append("locc_time: has no effect beside min_separation; keep one of them")
    if {"coherence_time", "window", "min_separation"} <= values.keys():
        problems.append("coherence_time: has no effect beside window and min_separation; remove one of them")
    arrival, expiry = _time(values, "arrival", None), _time(values, "expiry", None)
    if arrival and expiry and expiry <= arrival:
        problems.append("expiry: must be later than arrival (both count from the start of the scenario)")
    shortest, pinned = _time(values, "min_pga_duration", None), _time(values, "pga_duration", None)
    if shortest and pinned and pinned < shortest:
        problems.append("pga_duration: must be at least min_pga_duration")
    return problems
