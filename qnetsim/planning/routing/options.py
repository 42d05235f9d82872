"""The routes that a session may take."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from qnetsim.analytic.paper.violation_grid import ViolationGrid
from qnetsim.planning.demand import Demand, Refused, make_demand
from qnetsim.planning.routing.router import Route, Router
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.network import Network
from qnetsim.scenario.session import Session


class Options(NamedTuple):
    """A demand on its pinned or fastest route, and a way to get it on the other routes worth trying."""

    direct: Demand
    detours: Callable[[], list[Demand]]

    def unhurried(self) -> "Options":
        return Options(self.direct.unhurried(), cache(lambda: [demand.unhurried() for demand in self.detours()]))


def route_options(
    scenario: Scenario, session: Session, router: Router | None, tables: tuple[ViolationGrid, ...]
) -> Options:
    """Raises Refused if the session has no route, or practically never succeeds on its best."""
    network = scenario.network
    if router is None or network is None:
        return Options(make_demand(scenario, session, None, tables), list)
    pin = [network.names.find(name) for name in session.route] if session.route else None
    min_fidelity = session.min_fidelity or 0.0
    route = _route(network, router, scenario.end_nodes(session), min_fidelity, pin)

    @cache
    def detours() -> list[Demand]:
        demands = []
        for detour in router.detours(route, min_fidelity):
            with suppress(Refused):
                demands.append(make_demand(scenario, session, detour, tables))
        return demands

    # A log was measured on one route, and says nothing of any other.
    return Options(make_demand(scenario, session, route, tables), list if pin or session.link_log else detours)


def _route(
    network: Network, router: Router, ends: tuple[str, str], min_fidelity: float, pin: list[str] | None
) -> Route:
    if pin and (reason := network.lacking_length(pin, pinned=True)):
        raise Refused(reason)
    if route := router.fastest(ends, min_fidelity, pin):
        return route
    if purest := router.purest(ends, pin):
        raise Refused(
            f"fidelity: the {'pinned' if pin else 'best'} route from {ends[0]} to {ends[1]} reaches "
            f"{purest.fidelity:.6g}, below min_fidelity = {min_fidelity:g}"
        )
    raise Refused(network.lacking_length(ends) or f"no route from {ends[0]} to {ends[1]}")
