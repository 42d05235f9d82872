"""A plan, and its form as JSON. Times are seconds, rates hertz and shares fractions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qnetsim.errors import InputError
from qnetsim.planning.schedulers import PLANNERS
from qnetsim.planning.session_plan import Refusal, SessionPlan
from qnetsim.planning.totals import plan_totals
from qnetsim.scenario.model import Scenario
from qnetsim.version import FORMAT, __version__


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

    @cached_property
    def totals(self) -> dict[str, float | None]:
        """When all admitted sessions are done, beside the baseline and the physical limit. Times are seconds."""
        return plan_totals(self.admitted)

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
            "scheduler": self.scenario.schedule.scheduler,
            "objective": self.scenario.schedule.objective,
            "totals": self.totals,
            "sessions": [session.to_dict() for session in self.sessions],
            "warnings": list(self.warnings),
        }


def plan_from_dict(data: Mapping[str, Any], scenario: Scenario) -> Plan:
    """A stored plan exactly as it was made, whatever today's planner would choose."""
    admitted = [SessionPlan.from_dict(row, scenario) for row in data["sessions"] if row["admitted"]]
    restored = iter(PLANNERS[scenario.schedule.scheduler].restore(admitted, scenario.schedule))
    sessions = tuple(next(restored) if row["admitted"] else Refusal.from_dict(row) for row in data["sessions"])
    return Plan(scenario, sessions, tuple(data["warnings"]))
