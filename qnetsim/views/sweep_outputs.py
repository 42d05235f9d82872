"""What ``qnetsim sweep`` shows of its table."""

from pathlib import Path
from typing import Any

import pandas as pd

from qnetsim.studies.metrics import Metric
from qnetsim.version import FORMAT, __version__
from qnetsim.views.inspection import plain_rows
from qnetsim.views.plots import style
from qnetsim.views.plots.sweep import plot_sweep, varied_keys
from qnetsim.views.tables.cells import Table
from qnetsim.views.tables.sweep import average_table, sweep_table


def describe_sweep(table: pd.DataFrame, metric: Metric, plot: Path) -> dict[str, Any]:
    """The sweep or its averages as JSON, after writing the plot."""
    if "average" in table.attrs:
        drawn = plot_sweep(table, metric.name, ax=style.new_axes(5.2, 3.9))
    else:
        drawn = plot_sweep(table, metric.column, session=metric.session, ax=style.new_axes(7.5, 5))
    style.save(drawn, plot, force=True)
    about = {"keys": varied_keys(table), "metric": metric.name if "average" in table.attrs else metric.column}
    return {"format": FORMAT, "version": __version__, **table.attrs, **about, "rows": plain_rows(table)}


def shown_table(data: dict[str, Any], metric: Metric, most: int | None = 30) -> Table:
    return average_table(data) if "average" in data else sweep_table(data["rows"], data["keys"], metric, most)
