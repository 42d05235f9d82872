"""``qnetsim compare``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import qnetsim as qn
from qnetsim.cli import options
from qnetsim.cli.outputs import Outputs, finish


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR…", help="Run folders.", readable=False)],
    plot: options.Plot = None,
    csv: options.Csv = None,
    latex: options.Latex = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Put runs side by side, each against the first."""
    from qnetsim.views.tables.comparison import comparison_tables

    outputs = Outputs(force, plot=plot, csv=csv, latex=latex)
    result = qn.compare(folders)
    data = result.to_dict()
    tables = partial(comparison_tables, data)
    lines = outputs.write(plot=partial(qn.plot_comparison, result), csv=result.to_frame, latex=tables)
    finish(data, tables, *lines, as_json=as_json)
