"""A plan as tables: first when it is done and how sure that is, then how it is laid out."""

from collections.abc import Callable

from qnetsim.planning.result import Plan
from qnetsim.planning.session_plan import Baseline, SessionPlan
from qnetsim.scenario.settings import called, traits
from qnetsim.views.tables.cells import NONE, Table, by_columns, duration, number, percent, without_blanks
from qnetsim.views.tables.inputs import demand_table

Columns = dict[str, Callable[[SessionPlan], str]]

_MOST_ADVICE = 5


def plan_tables(plan: Plan) -> list[Table]:
    return answer_tables(plan) + detail_tables(plan)


def answer_tables(plan: Plan) -> list[Table]:
    tables = [_ends(plan), _totals(plan), _promises(plan)] if plan.admitted else []
    return tables + ([admission_table(plan)] if plan.refused else [])


def detail_tables(plan: Plan) -> list[Table]:
    tables = [demand_table(plan.scenario, plan), _routes(plan), _turns(plan), _network_time(plan), _session_time(plan)]
    return [table for table in tables if table.rows and len(table.header) > 1]


def _by_session(title: str, plan: Plan, columns: Columns, *notes: str) -> Table:
    named: Columns = {"session": lambda s: s.name}
    return without_blanks(by_columns(title, plan.admitted, named | columns, "\n".join(filter(None, notes))))


def _ends(plan: Plan) -> Table:
    schedule, admitted = plan.scenario.schedule, plan.admitted
    arrive, ranked = any(s.session.arrival for s in admitted), any(s.rank for s in admitted)
    columns: Columns = {
        "arrival": lambda s: duration(s.session.arrival if arrive else None),
        "rank": lambda s: str(s.rank) if ranked else NONE,
        "start": lambda s: duration(s.start),
        "50% by": lambda s: duration(s.finish_quantile(0.5)),
        "99% by": lambda s: duration(s.finish_quantile(0.99)),
        "end": lambda s: duration(s.end),
        "expiry": lambda s: duration(s.session.expiry),
        "baseline end": lambda s: duration(s.baseline.end),
    }
    how = called(schedule) + f", {schedule.policy} policy" * traits(schedule).reserves
    never = any(s.finish_quantile(0.99) == float("inf") for s in admitted)
    note = '"never": too many trials fall short of their instances for that share to finish.' if never else ""
    return _by_session(f"When each session is done ({how})", plan, columns, note)


def _totals(plan: Plan) -> Table:
    totals, several = plan.totals, len(plan.admitted) > 1

    def row(label: str, key: str, bound: float | None) -> list[str]:
        ours, theirs = totals[key], totals[f"baseline_{key}"]
        return [label, duration(ours), duration(theirs), percent(theirs and 1 - ours / theirs), duration(bound)]

    rows = [row("last end", "last_end", totals["lower_bound"])]
    rows += [row("mean end, from arrival", "mean_end", None)] if several else []
    note = "The baseline is Arqon's round robin. No scheduler's last finish is below the lower bound on average."
    for whose, broken in (("plan", _broken(plan, lambda s: s)), ("baseline", _broken(plan, lambda s: s.baseline))):
        note += f"\nThe {whose} breaks {broken}, so its end is not that of sure service." if broken else ""
    if plan.refused:
        note += f"\nThese figures leave out the {len(plan.refused)} refused."
    advised = [s for s in plan.admitted if s.link_time_advice]
    note += "".join(f"\n{s.name}: {s.link_time_advice}." for s in advised[:_MOST_ADVICE])
    if len(advised) > _MOST_ADVICE:
        note += f"\n{len(advised) - _MOST_ADVICE} more could hold the link for less; see link_time_advice in --json."
    return Table("In all", ["", "plan", "baseline", "sooner by", "lower bound"], rows, note)


def _broken(plan: Plan, layout: Callable[[SessionPlan], SessionPlan | Baseline]) -> str:
    """How many promises the plan or its baseline does not keep, in words."""
    count = sum((layout(s).shortfall_probability or 0) > s.session.service_error for s in plan.admitted)
    return "" if not count else "the promise" if len(plan.admitted) == 1 else f"{count} of the promises"


def _promises(plan: Plan) -> Table:
    def tolerance(share: float | None) -> str:
        return NONE if share is None else f"{100 * share:.2g}%" if share < 0.1 else percent(share, 0)

    unsure_baseline = _broken(plan, lambda s: s.baseline)
    columns: Columns = {
        "promise": lambda s: number(s.session.service_error),
        "P(shortfall)": lambda s: "≤ " * s.shortfall_is_bound + number(s.shortfall_probability),
        "baseline's": lambda s: number(s.baseline.shortfall_probability) if unsure_baseline else NONE,
        "rate uncertainty": lambda s: percent(s.rate_uncertainty or None),
        "rate tolerance": lambda s: tolerance(s.rate_tolerance),
        "LOCC tolerance": lambda s: tolerance(s.locc_tolerance),
    }
    ends = [node for s in plan.admitted if s.cycle for node in s.nodes]
    loose = any(10 * s.session.service_error > (1 + s.session.service_error) / 2 for s in plan.admitted)
    reaches = "is ten times the promise" + (", or halfway from it to 1" if loose else "")
    return _by_session(
        "How sure that is",
        plan,
        columns,
        f"With the rate lower or LOCC longer by its tolerance, the shortfall {reaches}.",
        "At a shared end node, longer LOCC can also make the other session skip; its tolerance leaves that out."
        * (len(set(ends)) < len(ends)),
        ""
        if all(s.rate_uncertainty for s in plan.admitted)
        else "If the rate is not known that well, give rate_uncertainty.",
        "≤ marks a bound: sessions that share a link on demand may do far better."
        * any(s.shortfall_is_bound for s in plan.admitted),
    )


def admission_table(plan: Plan) -> Table:
    """The refused demands."""
    rows = [
        [r.name, duration(plan.scenario[r.name].arrival or None), duration(plan.scenario[r.name].expiry), r.reason]
        for r in plan.refused
    ]
    title = f"Refused: {len(plan.refused)} of {len(plan.sessions)}"
    return without_blanks(Table(title, ["session", "arrival", "expiry", "reason"], rows, words=(0, 3)))


def _routes(plan: Plan) -> Table:
    columns: Columns = {
        "route": lambda s: " – ".join(s.route) if s.route else NONE,
        "fidelity": lambda s: number(s.fidelity),
    }
    return _by_session("Routes", plan, columns)._replace(words=(0, 1))


def _turns(plan: Plan) -> Table:
    columns: Columns = {
        "PGA": lambda s: duration(s.pga_duration),
        "separation": lambda s: duration(s.separation),
        "cycle": lambda s: duration(s.cycle),
        "PGAs": lambda s: NONE if s.pgas is None else f"{s.pgas:,}",
        "P(packet)": lambda s: number(s.packet_probability),
        "ingress": lambda s: NONE if s.ingress is None else f"{s.ingress:.3f}",
    }
    beyond = any((s.ingress or 0) > 1 for s in plan.admitted)
    note = "An ingress above 1 means that the separation is cut by more than a whole PGA."
    return _by_session("Timetable", plan, columns, note * beyond)


def _network_time(plan: Plan) -> Table:
    columns: Columns = {
        "service time": lambda s: duration(s.service_time),
        "baseline's": lambda s: duration(s.service_time and s.baseline.service_time),
        "saved (R)": lambda s: percent(s.service_time_reduction),
        "by gaps": lambda s: percent(s.reduction_from_gaps),
        "by count": lambda s: percent(s.reduction_from_count),
        "link time": lambda s: duration(s.link_time),
        "baseline link time": lambda s: duration(s.link_time and s.baseline.link_time),
    }
    return _by_session(
        "Network time, as the paper counts it",
        plan,
        columns,
        "By count: fewer spare PGAs than the baseline's looser bound asks for. By gaps: the rest."
        * any(s.reduction_from_count for s in plan.admitted),
        "Service time counts a session's own turns only, so among several it does not say who ends sooner."
        * (len(plan.admitted) > 1),
    )


def _session_time(plan: Plan) -> Table:
    columns: Columns = {
        "mean": lambda s: duration(s.expected_session_time),
        "baseline's": lambda s: duration(s.expected_session_time and s.baseline.expected_session_time),
        "speedup": lambda s: percent(s.expected_speedup),
        "uncapped": lambda s: percent(s.uncapped_speedup),
        "physical floor": lambda s: duration(s.expected_session_time and s.physical_floor),
    }
    note = "It leaves out the wait before the start, and so does the speedup." * hides_a_wait(plan)
    return _by_session("Session time, from each session's start", plan, columns, note)


def hides_a_wait(plan: Plan) -> bool:
    """Whether some session, or its baseline, waits for more than a round before its session time begins."""
    return any(
        max(s.start, s.baseline.start) - s.session.arrival > max(s.cycle or 0, s.baseline.cycle) for s in plan.admitted
    )
