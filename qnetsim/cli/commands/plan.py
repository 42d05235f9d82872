"""``qnetsim plan``."""

from pathlib import Path
from typing import Annotated

import qnetsim as qn
from qnetsim.cli.options import (
    Csv,
    Details,
    File,
    Force,
    Json,
    Latex,
    Objective,
    Plot,
    Policy,
    Scheduler,
    Strategy,
    text,
)
from qnetsim.cli.shared import check_outputs, finish, make_plan, save_tables, scheduled, wrote


def plan(
    file: File,
    strategy: Strategy = None,
    policy: Policy = None,
    scheduler: Scheduler = None,
    objective: Objective = None,
    timetable: Annotated[Path | None, text(metavar="FILE", help="Write every reserved PGA (.csv or .parquet).")] = None,
    plot: Plot = None,
    csv: Csv = None,
    latex: Latex = None,
    force: Force = False,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Plan a scenario, with no simulation."""
    from qnetsim.views.tables.plan import plan_tables

    check_outputs(timetable, plot, csv, latex, force=force)
    if timetable:
        from qnetsim.records.exports import check_timetable_file, write_timetable

        check_timetable_file(timetable, force=force)
    if plot:
        from qnetsim.views.plots import style
        from qnetsim.views.plots.plan import draw_plan

        style.check_image(plot, force=force)
    scenario, own = scheduled(file, scheduler, strategy=strategy, policy=policy, objective=objective)
    if own and (timetable or plot):
        raise qn.InputError("a scheduler of your own has no plan to write or draw; run it, and use `qnetsim trace`")
    result = make_plan(scenario, followed=not own, every_warning=details or as_json)
    if own:
        return _routes_only(result, own, csv, latex, force=force, as_json=as_json)
    if timetable:
        write_timetable(result, timetable, force=force)
    if plot:
        style.save(draw_plan(result), plot, force=force)
    save_tables(csv, result.to_frame, latex, lambda: plan_tables(result), force=force)
    lines, failed = wrote(timetable, plot, csv, latex), bool(result.refused)
    finish(result.to_dict, lambda: plan_tables(result, details=details), *lines, as_json=as_json, failed=failed)


def _routes_only(
    result: "qn.Plan", own: "qn.Scheduler", csv: Path | None, latex: Path | None, *, force: bool, as_json: bool
) -> None:
    from qnetsim.simulation.own.loading import label_of
    from qnetsim.version import FORMAT
    from qnetsim.views.tables.plan import route_tables

    rows = [
        {"name": s.name, "route": s.route, "rate": s.rate, "reason": None if s.rate else s.reason}
        for s in result.sessions
    ]

    def frame() -> object:
        import pandas as pd

        return pd.DataFrame(rows).rename(columns={"name": "session"})

    tables, failed = route_tables(result, label_of(own)), any(row["reason"] for row in rows)
    data = {"format": FORMAT, "version": qn.__version__, "scheduler": label_of(own), "sessions": rows}
    save_tables(csv, frame, latex, lambda: tables, force=force)
    finish(data, lambda: tables, *wrote(csv, latex), as_json=as_json, failed=failed)
