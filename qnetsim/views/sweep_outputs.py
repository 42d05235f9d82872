"""What ``qnetsim sweep`` shows of its table."""

from pathlib import Path
from typing import Any

import pandas as pd

from qnetsim.errors import InputError
from qnetsim.records.sweep_folder import TOTALS, metric_columns
from qnetsim.scenario import fields
from qnetsim.version import FORMAT, __version__
from qnetsim.views.inspection import plain_rows
from qnetsim.views.plots import style
from qnetsim.views.plots.sweep import plot_sweep, varied_keys

_PER_SESSION = ("service_time_reduction", "end")
_PER_POINT = (f"{TOTALS}mean_response_time", f"{TOTALS}mean_end")


def check_plot(path: Path, metric: str | None, *, simulated: bool, force: bool) -> str | None:
    """The metric's column, once it is clear that the plot can be made after the sweep."""
    style.check_image(path, force=force)
    if metric is None:
        return None
    if not simulated and fields.word(metric) in set(metric_columns(simulated=True)) - set(
        metric_columns(simulated=False)
    ):
        raise InputError(
            f"metric: {metric!r} is measured by simulation; drop --plan-only, or plot expected_speedup or the like"
        )
    return fields.argument("metric", metric, lambda text: fields.choose(text, metric_columns(simulated=simulated)))


def default_metric(table: pd.DataFrame, *, drawn: bool) -> str:
    """The first metric that every admitted row has. Sessions that were ``drawn`` mean little one by one."""
    admitted = table[table.admitted]
    candidates = _PER_POINT * drawn + _PER_SESSION
    return next((name for name in candidates if name in table and admitted[name].notna().all()), _PER_SESSION[-1])


def describe_sweep(table: pd.DataFrame, metric: str, plot: Path) -> dict[str, Any]:
    """The sweep as JSON, after writing its plot."""
    style.save(plot_sweep(table, metric, ax=style.new_axes(7.5, 5)), plot, force=True)
    return {
        "format": FORMAT,
        "version": __version__,
        **table.attrs,
        "keys": varied_keys(table),
        "rows": plain_rows(table),
    }
