"""The routes that a session may take."""

from collections.abc import Callable
from typing import NamedTuple

from qnetsim.analytic.violation_grid import ViolationGrid
from qnetsim.planning.demand import Demand, Refused, make_demand
from qnetsim.planning.routing.router import Route, Router
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.session import Session


class Options(NamedTuple):
    """A demand on its pinned or fastest route, and a way to get it on the other routes worth trying."""

    direct: Demand
    detours: Callable[[], list[Demand]]


def route_options(
    scenario: Scenario, session: Session, router: Router | None, tables: tuple[ViolationGrid, ...]
) -> Options:
    """Raises Refused if the session has no route, or practically never succeeds on its best."""
    route = _route(router, scenario.end_nodes(session), session.min_fidelity or 0.0) if router else None
    return Options(make_demand(scenario, session, route, tables), list)


def _route(router: Router, ends: tuple[str, str], min_fidelity: float) -> Route:
    if route := router.fastest(ends, min_fidelity):
        return route
    if purest := router.purest(ends):
        raise Refused(
            f"fidelity: the best route from {ends[0]} to {ends[1]} reaches {purest.fidelity:.6g}, "
            f"below min_fidelity = {min_fidelity:g}"
        )
    raise Refused(f"no route from {ends[0]} to {ends[1]}")
