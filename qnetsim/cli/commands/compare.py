"""``qnetsim compare``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import qnetsim as qn
from qnetsim.cli.options import Csv, Force, Json, Latex, Plot
from qnetsim.cli.outputs import Outputs, finish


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

    outputs = Outputs(force, plot=plot, csv=csv, latex=latex)
    result = qn.compare(folders)
    tables = partial(comparison_tables, result.to_dict())
    lines = outputs.write(plot=partial(qn.plot_comparison, result), csv=result.to_frame, latex=tables)
    finish(result.to_dict, tables, *lines, as_json=as_json)
