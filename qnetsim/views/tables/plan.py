"""A plan as tables."""

from collections.abc import Callable

from qnetsim.planning.result import Plan
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.views.tables.cells import NONE, Table, by_columns, duration, number, percent


def plan_tables(plan: Plan) -> list[Table]:
    schedule = plan.scenario.schedule
    layout: dict[str, Callable[[SessionPlan], str]] = {
        "session": lambda s: s.name,
        "PGA": lambda s: duration(s.pga_duration),
        "separation": lambda s: duration(s.separation),
        "cycle": lambda s: duration(s.cycle),
        "PGAs": lambda s: f"{s.pgas:,}",
        "P(packet)": lambda s: number(s.packet_probability),
        "ingress": lambda s: f"{s.ingress:.3f}",
    }
    cost: dict[str, Callable[[SessionPlan], str]] = {
        "session": lambda s: s.name,
        "service time": lambda s: duration(s.service_time),
        "baseline": lambda s: duration(s.baseline.service_time),
        "saved": lambda s: percent(s.service_time_reduction),
        "link time": lambda s: duration(s.link_time),
        "baseline ": lambda s: duration(s.baseline.link_time),
    }
    outlook: dict[str, Callable[[SessionPlan], str]] = {
        "session": lambda s: s.name,
        "floor": lambda s: duration(s.physical_floor),
        "mean time": lambda s: duration(s.expected_session_time),
        "99% by": lambda s: duration(s.session_time_quantiles["0.99"]),
        "speedup": lambda s: percent(s.expected_speedup),
        "uncapped": lambda s: percent(s.uncapped_speedup),
        "P(shortfall)": lambda s: number(s.shortfall_probability),
        "promise": lambda s: number(s.session.service_error),
    }
    on_cost, on_outlook = [], []
    if schedule.strategy == "guaranteed":
        on_cost.append("The saving includes the spare PGAs that the baseline's looser bound asks for.")
    if any(s.cycle > 1.001 * (s.pga_duration + s.separation) for s in plan.admitted):
        cost["span"] = lambda s: duration(s.pgas * s.cycle)
        on_cost.append("Service time counts a session's own turns only; its span includes those of the others.")
        if any((s.expected_speedup or 0) < -0.01 for s in plan.admitted):
            on_outlook.append("A shared cycle is chosen for the total over its sessions, and can slow some of them.")
    if any(abs(s.start - s.baseline.start) > max(s.cycle, s.baseline.cycle) for s in plan.admitted):
        on_outlook.append("Session time runs from a session's first PGA, so the speedup leaves out the wait before.")
    tables = [
        by_columns(f"Plan: {schedule.strategy} strategy, {schedule.policy} policy", plan.admitted, layout),
        by_columns("Against the baseline", plan.admitted, cost, "\n".join(on_cost)),
        by_columns("Predictions", plan.admitted, outlook, "\n".join(on_outlook)),
    ]
    if plan.scenario.network or plan.refused or any(s.arrival or s.expiry for s in plan.scenario.sessions):
        tables.append(admission_table(plan))
    return [table for table in tables if table.rows]


def admission_table(plan: Plan) -> Table:
    """Refusals first, as they are what needs attention."""
    rows = []
    for outcome in sorted(plan.sessions, key=lambda outcome: outcome.admitted):
        session = plan.scenario[outcome.name]
        if isinstance(outcome, SessionPlan):
            detail = "admitted"
            if outcome.route:
                detail = f"{' – '.join(outcome.route)} ({outcome.rate:.3g} Hz, fidelity {number(outcome.fidelity)})"
            cells = [duration(outcome.start), duration(outcome.end), duration(session.expiry), detail]
        else:
            cells = [NONE, NONE, duration(session.expiry), f"refused: {outcome.reason}"]
        rows.append([outcome.name, duration(session.arrival), *cells])
    header = ["session", "arrival", "start", "end", "expiry", "route or reason" if plan.scenario.network else "outcome"]
    return Table(f"Admissions: {len(plan.admitted)} of {len(plan.sessions)}", header, rows, words=(0, 5))
