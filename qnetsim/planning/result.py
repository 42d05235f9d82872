"""A plan, and its form as JSON. Times are seconds, rates hertz and shares fractions."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, Self

from qnetsim.analytic.completion import Completion, Timing
from qnetsim.analytic.packet_law import PacketLaw, ShiftedLaw, packet_law
from qnetsim.analytic.policies import completion, predicted_completion
from qnetsim.errors import InputError
from qnetsim.scenario import fields as values
from qnetsim.scenario import units
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.session import Session
from qnetsim.version import FORMAT, __version__

QUANTILES = ("0.05", "0.5", "0.95", "0.99")

# A scheduler seldom needs these, so they are computed when first read.
_ON_DEMAND = ("shortfall_bounds", "session_time_quantiles")


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """A session's conservative plan, which every gain is measured against."""

    pga_duration: float
    packet_probability: float
    pgas: int
    start: float
    cycle: float
    service_time: float
    link_time: float
    expected_session_time: float
    shortfall_probability: float


@dataclass(frozen=True, kw_only=True)
class Refusal:
    """A demand that is not served, and why."""

    name: str
    admitted: Literal[False] = False
    reason: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, kw_only=True)
class SessionPlan:
    """An admitted session's schedule and predictions. A prediction that does not hold for it is None."""

    name: str
    admitted: Literal[True] = True
    reason: None = None
    pga_duration: float
    packet_probability: float
    separation: float
    pgas: int
    start: float
    cycle: float
    end: float
    gap: float
    ingress: float
    effective_ingress: float
    z_score: float
    service_time: float
    link_time: float
    physical_floor: float
    service_time_reduction: float
    service_time_saved: float
    cycle_reduction: float
    busiest_load: float
    violation_probability: float | None
    markov_pgas: int | None
    markov_speedup: float | None
    stationary_speedup: float | None
    skip_penalty: float | None
    expected_session_time: float | None
    expected_speedup: float | None
    uncapped_speedup: float | None
    shortfall_probability: float | None
    rate: float
    fidelity: float | None
    nodes: tuple[str, str]
    route: tuple[str, ...] | None
    baseline: Baseline
    session: Session = field(repr=False)
    policy: str = field(repr=False)

    @property
    def law(self) -> PacketLaw:
        """The packet law at the planned rate."""
        return packet_law(self.rate, self.session.window, self.session.links)

    @property
    def timing(self) -> Timing:
        return Timing(self.pga_duration, self.cycle, self.session.min_separation, self.session.instances)

    @cached_property
    def _completion(self) -> Completion | None:
        if self.shortfall_probability is None:
            return None
        return predicted_completion(self.law, self.timing, self.policy)

    @cached_property
    def shortfall_bounds(self) -> tuple[float, float] | None:
        """The range of the shortfall probability when every numerical error counts for it, or against it."""
        if self.shortfall_probability is None:
            return None
        low, high = (
            completion(ShiftedLaw(self.law, side), self.timing, self.policy, rounding=rounding).shortfall(self.pgas)
            for side, rounding in ((1, 0), (-1, 1))
        )
        return min(low, self.shortfall_probability), max(high, self.shortfall_probability)

    def session_time_cdf(self, time: float | str) -> float | None:
        """The chance that the session takes at most ``time`` seconds; an unfinished one takes all its cycles."""
        seconds = values.argument("time", time, lambda value: units.quantity(value, units.TIME))
        return self._completion.time_cdf(seconds, self.pgas) if self._completion else None

    def session_time_quantile(self, share: float) -> float | None:
        """The session time in seconds that ``share`` of all sessions do not exceed."""
        share = values.argument("share", share, values.between(1e-12, 1 - 1e-15))
        return self._completion.time_quantile(share, self.pgas) if self._completion else None

    @cached_property
    def session_time_quantiles(self) -> dict[str, float | None]:
        """The 5%, 50%, 95% and 99% points of the session time, keyed by their share."""
        return {share: self.session_time_quantile(float(share)) for share in QUANTILES}

    def to_dict(self) -> dict[str, Any]:
        data = {key: getattr(self, key) for key in self._stored()}
        data = {key: list(value) if isinstance(value, tuple) else value for key, value in data.items()}
        return data | {"baseline": asdict(self.baseline)}

    @classmethod
    def _stored(cls) -> list[str]:
        return [*(f.name for f in fields(cls) if f.repr), *_ON_DEMAND]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], scenario: Scenario) -> Self:
        stored = {key: data[key] for key in cls._stored()}
        stored = {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()}
        stored["baseline"] = Baseline(**{f.name: data["baseline"][f.name] for f in fields(Baseline)})
        later = {key: stored.pop(key) for key in _ON_DEMAND}
        plan = cls(**stored, session=scenario[data["name"]], policy=scenario.schedule.policy)
        vars(plan).update(later)
        return plan


@dataclass(frozen=True)
class Plan:
    """What ``plan`` decided for each session of ``scenario``, in the scenario's order."""

    scenario: Scenario = field(repr=False)
    sessions: tuple[SessionPlan | Refusal, ...]
    warnings: tuple[str, ...] = ()

    @cached_property
    def admitted(self) -> tuple[SessionPlan, ...]:
        return tuple(session for session in self.sessions if isinstance(session, SessionPlan))

    @cached_property
    def refused(self) -> tuple[Refusal, ...]:
        return tuple(session for session in self.sessions if isinstance(session, Refusal))

    def __getitem__(self, name: str) -> SessionPlan:
        """The admitted session of that name."""
        name = self.scenario[name].name
        found = next(session for session in self.sessions if session.name == name)
        if isinstance(found, Refusal):
            raise InputError(f"session {name!r} was refused: {found.reason}")
        return found

    def to_dict(self) -> dict[str, Any]:
        """What ``qnetsim plan --json`` prints."""
        return {
            "format": FORMAT,
            "version": __version__,
            "name": self.scenario.name,
            "strategy": self.scenario.schedule.strategy,
            "policy": self.scenario.schedule.policy,
            "sessions": [session.to_dict() for session in self.sessions],
            "warnings": list(self.warnings),
        }


def plan_from_dict(data: Mapping[str, Any], scenario: Scenario) -> Plan:
    """A stored plan exactly as it was made, whatever today's planner would choose."""
    sessions = tuple(
        SessionPlan.from_dict(row, scenario) if row["admitted"] else Refusal(name=row["name"], reason=row["reason"])
        for row in data["sessions"]
    )
    return Plan(scenario, sessions, tuple(data["warnings"]))
