"""The planner's entry point."""

import warnings
from collections.abc import Callable, Iterable, Iterator

from qnetsim.analytic.violation_grid import ViolationGrid
from qnetsim.errors import InputError, QnetsimWarning
from qnetsim.planning.demand import Refused
from qnetsim.planning.result import Plan
from qnetsim.planning.routing.options import route_options
from qnetsim.planning.routing.router import PathModel, Router, swap_chain
from qnetsim.planning.session_plan import Refusal, SessionPlan
from qnetsim.planning.timetable.planner import plan_timetable
from qnetsim.progress import progress_bar
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.table import overridden


def plan(
    scenario: Scenario,
    *,
    strategy: str | None = None,
    policy: str | None = None,
    path_model: PathModel = swap_chain,
    tables: Iterable[ViolationGrid] = (),
    progress: bool = False,
) -> Plan:
    """Route, admit and schedule a scenario's sessions, and predict how they will fare.

    ``strategy`` and ``policy`` replace the scenario's own. ``path_model`` turns a route's hops
    into a rate and a fidelity. A ``markov`` plan takes p_mv from any of ``tables`` that matches a
    session. Each of the plan's ``warnings`` is also issued as a QnetsimWarning.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"plan takes a Scenario, not {type(scenario).__name__}; read a file with load_scenario")
    if (schedule := overridden(scenario.schedule, strategy=strategy, policy=policy)) is not scenario.schedule:
        scenario = scenario.replace(schedule=schedule)
    tables = tuple(tables)
    if tables and scenario.schedule.strategy != "markov":
        raise InputError("tables: only the markov strategy plans from a violation table")
    with progress_bar("Planning", 3 * len(scenario.sessions), show=progress) as advance:
        result = quiet_plan(scenario, path_model, tables, advance)
    for message in result.warnings:
        warnings.warn(message, QnetsimWarning, stacklevel=2)
    return result


def quiet_plan(
    scenario: Scenario,
    path_model: PathModel = swap_chain,
    tables: tuple[ViolationGrid, ...] = (),
    advance: Callable[[float], None] = lambda steps: None,
) -> Plan:
    """The plan, without issuing its warnings. Each session takes three steps: routed, decided and described."""
    router = Router(scenario.network, path_model) if scenario.network else None
    results: dict[str, SessionPlan | Refusal] = {}
    options = []
    for session in scenario.sessions:
        try:
            options.append(route_options(scenario, session, router, tables))
        except Refused as refusal:
            results[session.name] = Refusal(name=session.name, reason=refusal.reason)
        advance(1)
    if tables and options and not any(option.direct.table for option in options):
        raise InputError("tables: none has the rate, window and links of any session")
    results |= {result.name: result for result in plan_timetable(options, scenario.schedule, advance)}
    sessions = tuple(results[session.name] for session in scenario.sessions)
    notes = (
        f"session {s.name!r}: {note}"
        for s in sessions
        if isinstance(s, SessionPlan)
        for note in session_warnings(s, scenario)
    )
    return Plan(scenario, sessions, (*(scenario.network.notes if scenario.network else ()), *notes))


def session_warnings(planned: SessionPlan, scenario: Scenario) -> Iterator[str]:
    session, strategy = planned.session, scenario.schedule.strategy
    shortfall = planned.shortfall_probability
    if shortfall is None and strategy == "guaranteed":
        yield "the promise holds by a bound, but the resume chain is too coarse for point predictions here"
    elif shortfall is None:
        yield (
            "no exact prediction holds for this schedule, so its service_error is not assured; a pinned "
            "separation may leave a shared end node busy with another session, which causes skips"
        )
    elif shortfall > session.service_error:
        yield (
            f"this {strategy} plan falls short with probability {shortfall:.3g}, above its service_error of "
            f"{session.service_error:g}; the guaranteed strategy keeps the promise or refuses"
        )
    elif session.separation is not None and planned.effective_ingress > 0 and strategy != "guaranteed":
        yield "the pinned separation leaves its nodes busy at the start of some PGAs, which causes skips"
    yield from planned.notes
    if session.min_fidelity and not scenario.network:
        yield "min_fidelity is not checked, because only a [network] table gives links a fidelity"
    if session.actual_rate not in (None, planned.rate):
        yield f"predictions are for the planned {planned.rate:.6g} Hz; simulation runs at {session.actual_rate:.6g} Hz"
