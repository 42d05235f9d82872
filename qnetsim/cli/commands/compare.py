"""``qnetsim compare``."""

from pathlib import Path
from typing import Annotated

import typer

import qnetsim as qn
from qnetsim.cli.options import Csv, Force, Json, Latex, Plot
from qnetsim.cli.shared import check_outputs, finish, save_tables, wrote


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR…", help="Run folders.", readable=False)],
    plot: Plot = None,
    csv: Csv = None,
    latex: Latex = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Put runs side by side, each against the first."""
    from qnetsim.views.tables.comparison import comparison_tables

    check_outputs(plot, csv, latex, force=force)
    result = qn.compare(folders)
    if plot:
        from matplotlib.figure import Figure

        from qnetsim.views.plots import style
        from qnetsim.views.plots.comparison import comparison_size

        figure = Figure(figsize=comparison_size(result), layout="constrained")
        style.save(qn.plot_comparison(result, figure=figure), plot, force=force)
    data = result.to_dict()
    save_tables(csv, result.to_frame, latex, lambda: comparison_tables(data), force=force)
    finish(data, lambda: comparison_tables(data), *wrote(plot, csv, latex), as_json=as_json)
