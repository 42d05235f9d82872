"""What a scenario asked for."""

from collections.abc import Callable, Mapping

from qnetsim.planning.result import Plan
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.session import Session
from qnetsim.scenario.settings import traits
from qnetsim.views.tables.cells import NONE, Table, by_columns, duration, number, percent, without_blanks


def input_tables(scenario: Scenario | Plan) -> list[Table]:
    """The settings, and each demand with the window and minimum separation that follow from its keys.

    Given a plan, the rates are those that it took from routes and logs.
    """
    plan, scenario = (scenario, scenario.scenario) if isinstance(scenario, Plan) else (None, scenario)
    schedule, network, workload = scenario.schedule, scenario.network, scenario.workload
    settings = {
        "scheduler": schedule.scheduler,
        "strategy": schedule.strategy,
        "objective": schedule.objective if schedule.strategy == "guaranteed" and len(scenario.sessions) > 1 else NONE,
        "policy": schedule.policy if traits(schedule).reserves else NONE,
        "control delay": duration(schedule.control_delay or None),
        "decisions every": duration(schedule.interval),
        "network": f"{len(network.nodes)} nodes, {len(network.links)} links" if network else "one link",
        "workload": f"{workload.demands} demands, {duration(workload.interarrival)} apart" if workload else NONE,
    }
    table = Table("Settings", list(settings), [list(settings.values())], words=range(len(settings)))
    return [without_blanks(table), demand_table(scenario, plan)]


def demand_table(scenario: Scenario, plan: Plan | None) -> Table:
    planned = {outcome.name: outcome for outcome in plan.sessions if outcome.rate} if plan else {}

    def rate(session: Session) -> str:
        error: float | None
        if outcome := planned.get(session.name):
            hertz, error = outcome.rate, outcome.rate_uncertainty
        else:
            hertz, error = (
                session.own_rate if scenario.network or session.link_log else session.rate,
                session.rate_uncertainty,
            )
        return NONE if hertz is None else f"{hertz:.4g} Hz" + (f" ± {percent(error)}" if error else "")

    def link(session: Session) -> str:
        if session.attempt_period:
            return f"{number(session.attempt_probability)} each {duration(session.attempt_period)}"
        return "logged" if session.link_log else NONE

    columns: Mapping[str, Callable[[Session], str]] = {
        "session": lambda s: s.name,
        "instances": lambda s: f"{s.instances:,}",
        "links": lambda s: str(s.links),
        "window": lambda s: duration(s.window),
        "min separation": lambda s: duration(s.min_separation),
        "rate": rate,
        "link": link,
        "service error": lambda s: number(s.service_error),
    }
    return without_blanks(by_columns("Demands", scenario.sessions, columns))
