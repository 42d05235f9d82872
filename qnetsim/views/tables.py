"""Results as tables of text, for the terminal and the report alike."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from qnetsim.planning.result import Plan, SessionPlan
from qnetsim.scenario.units import format_time

NONE = "–"

Row = Mapping[str, Any]


class Table(NamedTuple):
    """``words`` holds the columns of text, which are set flush left."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: Sequence[int] = (0,)


def duration(seconds: float | None) -> str:
    return NONE if seconds is None else format_time(seconds)


def percent(share: float | None, digits: int = 1) -> str:
    return NONE if share is None else f"{round(100 * share, digits) + 0.0:.{digits}f}%"


def number(value: float | None, figures: int = 3) -> str:
    """Three figures by default, and as many more as it takes to tell a probability from 1."""
    if value is None:
        return NONE
    while 0 < 1 - value < 10.0 ** (1 - figures) and figures < 15:
        figures += 1
    return f"{value:.{figures}g}"


def _columns(title: str, items: Iterable[Any], columns: Mapping[str, Callable[[Any], str]], note: str = "") -> Table:
    return Table(title, list(columns), [[cell(item) for cell in columns.values()] for item in items], note)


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
        _columns(f"Plan: {schedule.strategy} strategy, {schedule.policy} policy", plan.admitted, layout),
        _columns("Against the baseline", plan.admitted, cost, "\n".join(on_cost)),
        _columns("Predictions", plan.admitted, outlook, "\n".join(on_outlook)),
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


def _interval(ends: Sequence[float] | None, show: Callable[[float], str]) -> str:
    return NONE if ends is None else f"{show(ends[0])} to {show(ends[1])}"


def run_tables(plan: Plan, summary: Row) -> list[Table]:
    return plan_tables(plan) + ([_comparison_table(plan, summary)] if plan.admitted else [])


def _comparison_table(plan: Plan, summary: Row) -> Table:
    """Predictions beside a run's measurements."""
    measured = {row["name"]: row for row in summary["sessions"]}
    rows = []
    for planned in plan.admitted:
        served = None if planned.shortfall_probability is None else 1 - planned.shortfall_probability
        figures: list[tuple[str, float | None, Callable[[Any], str]]] = [
            ("service_probability", served, number),
            ("mean_session_time", planned.expected_session_time, duration),
            ("speedup", planned.expected_speedup, lambda share: percent(share, 2)),
        ]
        for key, predicted, show in figures:
            row = measured[planned.name]
            expected = NONE if summary["custom_policy"] else show(predicted)
            rows.append(
                [planned.name, key.replace("_", " "), expected, show(row[key]), _interval(row[f"{key}_ci"], show)]
            )
    title = f"Simulation: {summary['trials']:,} trials, seed {summary['seed']}"
    notes = [f"No prediction applies to the policy {summary['custom_policy']}."] if summary["custom_policy"] else []
    if any(measured[planned.name]["service_probability"] < 0.99 for planned in plan.admitted):
        notes.append("A trial that fell short counts as ending with its last cycle, which flatters the speedup.")
    return Table(
        title, ["session", "quantity", "predicted", "simulated", "95% interval"], rows, "\n".join(notes), (0, 1)
    )


def validation_table(validation: Row) -> Table:
    labels = {"packet_time_distance": "packet times (KS distance)", "promise": "promise (shortfall at most)"}
    rows = []
    for check in validation["checks"]:
        quantity = check["quantity"]
        shows: dict[str, Callable[[Any], str]] = {"mean_session_time": duration, "speedup": lambda x: percent(x, 2)}
        show = shows.get(quantity, lambda value: number(value, 4 if value and value > 0.01 else 3))
        cells = [show(check["predicted"]), show(check["simulated"]), _interval(check["interval"], show)]
        rows.append([check["session"], labels.get(quantity, quantity.replace("_", " ")), *cells, check["verdict"]])
    failed = sum(check["verdict"] == "contradicted" for check in validation["checks"])
    unresolved = sum(check["verdict"] == "not resolved" for check in validation["checks"])
    note = (
        f"{'FAILED' if failed else 'Passed'}: {failed} contradicted, {unresolved} not resolved, of {len(rows)} checks."
    )
    header = ["session", "quantity", "predicted", "simulated", "interval", "verdict"]
    return Table(
        f"Validation: {validation['trials']:,} trials, seed {validation['seed']}", header, rows, note, (0, 1, 5)
    )


def paper_tables(reproduction: Row) -> list[Table]:
    def beside(key: str, show: Callable[[Any], str]) -> Callable[[Row], str]:
        return lambda row: f"{show(row[key])} ({NONE if row['published'][key] is None else _published(key, row)})"

    def _published(key: str, row: Row) -> str:
        value = row["published"][key]
        return {"ingress": f"{value:.3f}", "service_time_saved": duration(value)}.get(key) or percent(value)

    def simulated(row: Row) -> str:
        reach = "" if row["speedup_ci"] is None else f" ±{50 * (row['speedup_ci'][1] - row['speedup_ci'][0]):.2f}"
        return beside("speedup", lambda share: percent(share, 2) + reach)(row)

    columns: dict[str, Callable[[Row], str]] = {
        "session": lambda row: row["name"],
        "z": lambda row: f"{row['z_score']:.1f}",
        "α*": beside("ingress", lambda value: f"{value:.4f}"),
        "Markov speedup": beside("markov_speedup", lambda share: percent(share, 2)),
        "simulated speedup": simulated,
        "R": beside("service_time_reduction", lambda share: percent(share, 2)),
        "ΔT": beside("service_time_saved", duration),
    }
    size = f"{reproduction['trials']:,} trials, seed {reproduction['seed']}"
    note = f"Computed here ({size}), with the published value in brackets."
    return [
        _columns("Table I: one session", reproduction["single"], columns),
        _columns("Table II: d20 and d2 in round robin", reproduction["pair"], columns, note),
    ]


def trial_tables(trial: Row) -> list[Table]:
    """One trial's outcome, and its first events."""
    outcome: dict[str, Callable[[Row], str]] = {
        "session": lambda row: row["name"],
        "outcome": lambda row: "complete" if row["completed"] else "short",
        "time": lambda row: duration(row["session_time"]),
    }
    for title in ("packets", "pgas_used", "failed", "skipped", "discarded", "links"):
        outcome[title.replace("pgas_used", "PGAs")] = lambda row, key=title: f"{row[key]:,}"  # type: ignore[misc]
    source = "replayed in SimPy" if trial["replayed"] else "stored trace"
    title = f"Trial {trial['trial']} ({source}; matches trials.parquet)"
    events = [
        [
            f"{row['time']:.6f}",
            row["session"],
            row["node"] or "",
            "" if row["pga"] is None else str(row["pga"]),
            row["event"],
        ]
        for row in trial["events"]
    ]
    note = f"{len(events):,} of {trial['matching']:,} matching events."
    if len(events) < trial["matching"]:
        note += " Narrow them with --session, --node, --event, --start and --end, or raise --limit."
    listing = Table("Events", ["time [s]", "session", "node", "PGA", "event"], events, note, (1, 2, 4))
    return [_columns(title, trial["sessions"], outcome), listing]


def sweep_table(rows: Sequence[Row], keys: Sequence[str], metric: str, most: int = 30) -> Table:
    def cell(value: object) -> str:
        return number(value, 5) if value is None or isinstance(value, float) else str(value)

    measured = ["service_probability"] if "service_probability" in rows[0] else []
    header = list(
        dict.fromkeys([*keys, "session", "service_time", "shortfall_probability", *measured, metric, "reason"])
    )
    cells = [[cell(row[key]) for key in header[:-1]] + [(row["reason"] or "").split(":")[0]] for row in rows[:most]]
    note = f"The first {most} of {len(rows):,} rows." if len(rows) > most else ""
    return Table("Sweep (times in seconds, shares as fractions)", header, cells, note, (len(keys), len(header) - 1))
