"""A session as the planner sees it: routed, and with its packet law."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from qnetsim.analytic.baseline import baseline_duration, hoeffding_pgas
from qnetsim.analytic.completion import MOST_PGAS, Timing
from qnetsim.analytic.estimate import estimate_pgas
from qnetsim.analytic.law import Law, ShiftedLaw
from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.policies import completion
from qnetsim.analytic.violation_grid import ViolationGrid
from qnetsim.planning.links import law_for
from qnetsim.planning.routing.router import Route
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.session import Session
from qnetsim.scenario.units import format_time

_DAY = 86400.0
_LONGEST_PACKET, _LONGEST_SESSION = 30 * _DAY, 3650 * _DAY


class Refused(Exception):
    """A demand cannot be served this way. ``final`` says that no company would help it either."""

    def __init__(self, reason: str, *, final: bool = True) -> None:
        super().__init__(reason)
        self.reason, self.final = reason, final


@dataclass(frozen=True, eq=False)
class Demand:
    session: Session
    law: Law
    policy: str
    ends: tuple[str, str]
    route: Route | None
    decided: float
    table: ViolationGrid | None = field(default=None, repr=False)
    uncertainty: float = 0.0  # of the rate, as a relative standard deviation

    @cached_property
    def resources(self) -> frozenset[str]:
        """What a PGA reserves. Two routes that share a link share its nodes, so the nodes are enough."""
        # The empty name, which no node can have, is the one link of a scenario without a network.
        return frozenset(self.route.nodes if self.route else ("", *self.ends))

    @cached_property
    def baseline(self) -> tuple[float, float, int]:
        """Arqon's PGA duration, packet probability and number of PGAs."""
        session = self.session
        promise = session.instances, session.service_error
        duration = session.pga_duration or baseline_duration(
            self.law, session.min_separation, *promise, session.min_pga_duration or 0.0
        )
        chance = float(self.law.cdf(duration))
        return duration, chance, hoeffding_pgas(chance, *promise)

    @property
    def expiry(self) -> float:
        return self.session.expiry or math.inf

    def timing(self, duration: float, cycle: float) -> Timing:
        return Timing(duration, cycle, self.session.min_separation, self.session.instances)

    def needed(self, duration: float, cycle: float, *, rough: bool = False) -> float:
        """The PGAs that keep the promise, before rounding up, with every numerical error held against it.

        ``rough`` gives up the bound on the error of ``resume`` for speed.
        """
        law, timing = ShiftedLaw(self.law, -1), self.timing(duration, cycle)
        if rough:
            return completion(law, timing, self.policy, cells=40).needed(self.session.service_error)
        return completion(law, timing, self.policy, rounding=1).needed(self.session.service_error)

    def estimate(self, durations: Floats, cycles: Floats | float) -> Floats:
        session = self.session
        promise = session.instances, session.service_error
        return estimate_pgas(self.law, self.policy, durations, cycles, session.min_separation, *promise)

    def for_baseline(self) -> "Demand":
        """The same demand without its deadline and the pins that the baseline ignores."""
        session = self.session
        if (session.separation, session.pgas, session.expiry) == (None, None, None):
            return self
        return replace(self, session=session.replace(separation=None, pgas=None, expiry=None))


def make_demand(scenario: Scenario, session: Session, route: Route | None, tables: tuple[ViolationGrid, ...]) -> Demand:
    """A session on one route. Raises Refused if it practically never succeeds there."""
    ends = scenario.end_nodes(session)
    rate = (session.own_rate or route.rate) if route else session.rate
    assert rate is not None
    if rate < 1e-12:
        raise Refused(f"practically never succeeds: its route carries {rate:.3g} Hz")
    law = law_for(session, rate)
    if law.mean > min(_LONGEST_PACKET, _LONGEST_SESSION / session.instances):
        wait = format_time(law.mean) if law.mean < 1e12 else "over 30,000 years"
        raise Refused(
            f"practically never succeeds: {session.links} links within {format_time(session.packet_window)} at "
            f"{rate:.4g} Hz (z = {law.z_score:.1f}) take {wait} on average, and the most that is planned is "
            "30 days a packet or 10 years a session; ask for fewer links, a longer window or a higher rate"
        )
    table = next((table for table in tables if _fits(table, law)), None)
    default = scenario.network.rate_uncertainty if scenario.network else None
    uncertainty = (default or 0.0) if session.rate_uncertainty is None else session.rate_uncertainty
    decided = scenario.decision_time(session)
    demand = Demand(session, law, scenario.schedule.policy, ends, route, decided, table, uncertainty)
    duration, chance, pgas = demand.baseline
    if pgas > MOST_PGAS:
        raise Refused(
            f"practically never succeeds: a PGA of {format_time(duration)} yields a packet with "
            f"probability {chance:.3g}; pin a longer pga_duration"
        )
    return demand


def _fits(table: ViolationGrid, law: Law) -> bool:
    pairs = ((table.rate, law.rate), (table.window, law.window), (table.links, law.links))
    return all(math.isclose(a, b, rel_tol=1e-9) for a, b in pairs)
