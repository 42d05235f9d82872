"""``qnetsim plan``."""

from pathlib import Path
from typing import Annotated

from qnetsim.cli.options import Csv, File, Force, Json, Latex, Objective, Plot, Policy, Scheduler, Strategy, text
from qnetsim.cli.shared import check_outputs, finish, plan_file, save_tables, wrote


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
) -> None:
    """Plan a scenario, with no simulation."""
    from qnetsim.views.tables.plan import plan_tables

    check_outputs(timetable, plot, csv, latex, force=force)
    if timetable:
        from qnetsim.records.exports import check_timetable_file, write_timetable

        check_timetable_file(timetable, force=force)
    if plot:
        from qnetsim.views.plots import gantt, style

        style.check_image(plot, force=force)
    result = plan_file(file, strategy, policy, scheduler, objective)
    if timetable:
        write_timetable(result, timetable, force=force)
    if plot:
        style.save(gantt.draw_gantt(result, style.new_axes(), resize=True), plot, force=force)
    save_tables(csv, result.to_frame, latex, lambda: plan_tables(result), force=force)
    lines = wrote(timetable, plot, csv, latex)
    finish(result.to_dict, lambda: plan_tables(result), *lines, as_json=as_json, failed=bool(result.refused))
