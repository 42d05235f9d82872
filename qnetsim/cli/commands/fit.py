"""``qnetsim fit``."""

from pathlib import Path
from typing import Annotated

import typer

import qnetsim as qn
from qnetsim.cli.options import Csv, Force, Json, text
from qnetsim.cli.shared import check_outputs, finish, given, save_tables, wrote


def fit(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="Times of events: CSV, TSV, text, Parquet or .npy.", readable=False)
    ],
    time: Annotated[str | None, text(metavar="COLUMN", help="The time column, by name or by number from 1.")] = None,
    run: Annotated[
        str | None, text(metavar="COLUMN,…", help="Columns that name a run; the time between runs is cut out.")
    ] = None,
    pause: Annotated[str | None, text(metavar="TIME", help="Cut out any gap longer than this, such as 10min.")] = None,
    over: Annotated[str | None, text(metavar="TIME", help="The length of the session in mind, such as 2h.")] = None,
    unit: Annotated[str | None, text("--unit", metavar="UNIT", help="Of times that are numbers, from ps to d.")] = None,
    dates: Annotated[str | None, text(metavar="ORDER", help="day_first or month_first, for 01/02/2025.")] = None,
    plot: Annotated[Path | None, text(metavar="FILE", help="Draw the rate and the gaps (.png, .svg or .pdf).")] = None,
    csv: Csv = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit a link's rate and its uncertainty to a log of measured times."""
    from qnetsim.scenario.logs.source import LinkLog
    from qnetsim.views.tables.fit import fit_tables, scenario_lines

    check_outputs(plot, csv, force=force)
    if plot:
        from matplotlib.figure import Figure

        from qnetsim.views.plots import fit as fit_plot
        from qnetsim.views.plots import style

        style.check_image(plot, force=force)
    how = given(time=time, run=run, pause=pause, unit=unit, dates=dates)
    result = qn.fit(log, over=over, **how)
    if plot:
        figure = Figure(figsize=fit_plot.SIZE, layout="constrained")
        style.save(fit_plot.plot_fit(result, figure=figure), plot, force=force)
    data = result.to_dict()
    save_tables(csv, result.to_frame, force=force)
    lines = wrote(plot, csv) + scenario_lines(data, LinkLog(file=log.as_posix(), **how))
    finish(data, lambda: fit_tables(data, over_given=over is not None), *lines, as_json=as_json)
