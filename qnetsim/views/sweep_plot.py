"""A sweep's metric against one or two of its keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from qnetsim.errors import InputError, suggest
from qnetsim.views import style

_UNITS = {
    "Hz": ("rate",),
    "s": ("time", "duration", "separation", "window", "cycle", "start", "end", "gap", "arrival", "expiry", "interval"),
    "fraction": ("speedup", "reduction", "penalty"),
    "dB/km": ("attenuation", "depolarization"),
}
_MARKERS = "os^Dv"


def varied_keys(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: list(table.columns).index("session")])


def plot_sweep(
    table: pd.DataFrame,
    metric: str,
    keys: str | Sequence[str] | None = None,
    *,
    session: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """``metric`` against the first key, with a line for each value of the others and each session.

    Two numeric keys with many values give a heat map of one session. ``keys`` defaults to all
    that vary; no varied key is ever averaged away.
    """
    varied = [key for key in varied_keys(table) if table[key].nunique() > 1]
    chosen = [keys] if isinstance(keys, str) else list(keys or sorted(varied, key=lambda key: not _numeric(table[key])))
    for name in (metric, *chosen):
        if name not in table:
            raise InputError(f"the sweep has no column {name!r}; {suggest(name, table.columns)}")
    if not _numeric(table[metric]):
        raise InputError(f"metric: {metric!r} is not a number")
    if session is not None and session not in set(table.session):
        raise InputError(f"the sweep has no session {session!r}; {suggest(session, table.session.unique())}")
    table = table if session is None else table[table.session == session]
    first, *others = dict.fromkeys([*chosen, *varied]) or [table.columns[0]]
    ax = style.axes_or_new(ax)
    if len(others) == 1 and _numeric(table[others[0]]) and table[others[0]].nunique() > 4:
        _heat_map(ax, table[table.session == table.session.iloc[0]], metric, first, others[0])
    else:
        _lines(ax, table, metric, first, others + ["session"] * (table.session.nunique() > 1))
    ax.set_xlabel(_label(first), **style.LITERAL)
    return ax


def _lines(ax: Axes, table: pd.DataFrame, metric: str, key: str, series: list[str]) -> None:
    groups: list[Any] = list(table.groupby(series, sort=False)) if series else [((), table)]
    entries: list[tuple[Artist, str]] = []
    numeric = _numeric(table[key])
    for index, (values, rows) in enumerate(groups[:12]):
        rows = rows.sort_values(key) if numeric else rows
        colour, marker = style.SERIES[index % len(style.SERIES)], _MARKERS[index % len(_MARKERS)]
        line = ax.plot(rows[key], rows[metric].astype(float), marker + "-" * numeric, color=colour, markersize=4)[0]
        if f"{metric}_ci_low" in rows:
            ax.vlines(rows[key], rows[f"{metric}_ci_low"], rows[f"{metric}_ci_high"], color=colour, linewidth=1)
        parts = (
            f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in zip(series, values, strict=True)
        )
        entries.append((line, style.short(", ".join(parts), 48)))
    ax.set(
        xscale="log" if numeric and _wide(table[key]) else ax.get_xscale(),
        yscale="log" if _wide(table[metric]) else "linear",
    )
    if pd.api.types.is_integer_dtype(table[key]) and ax.get_xscale() == "linear":
        ax.locator_params(axis="x", integer=True)
    ax.set_ylabel(_label(metric), **style.LITERAL)
    if series:
        style.legend_below(ax, entries, columns=2)
    notes = [f"the first 12 of {len(groups)} series"] * (len(groups) > 12)
    if missing := int(table[metric].isna().sum()):
        notes.append(f"{missing} of {len(table)} rows were refused or have no value")
    style.title(ax, "; ".join(notes).capitalize())


def _heat_map(ax: Axes, table: pd.DataFrame, metric: str, across: str, up: str) -> None:
    grid = table.set_index([up, across], drop=False)[metric].astype(float).unstack()
    norm = "log" if _wide(table[metric]) else "linear"
    mesh = ax.pcolormesh(
        np.arange(grid.shape[1]), np.arange(grid.shape[0]), np.ma.masked_invalid(grid), cmap="cividis", norm=norm
    )
    for axis, values in ((ax.xaxis, grid.columns), (ax.yaxis, grid.index)):
        ticks = range(0, len(values), len(values) // 9 + 1)
        axis.set_ticks(ticks, [f"{values[i]:.3g}" if isinstance(values[i], float) else str(values[i]) for i in ticks])
    ax.figure.colorbar(mesh, ax=ax, label=_label(metric))
    ax.set_ylabel(_label(up), **style.LITERAL)
    style.title(
        ax, style.short(table.session.iloc[0]) + (" (blank cells have no value)" if grid.isna().any().any() else "")
    )


def _numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def _wide(column: pd.Series) -> bool:
    """Whether the values call for a logarithmic axis."""
    values = column.dropna().astype(float)
    return bool(len(values) and values.min() > 0 and values.max() > 50 * values.min())


def _label(column: str) -> str:
    words = column.rpartition(".")[2].split("_")
    if {"saved", "floor", "load"} & set(words):
        return f"{column} [s]"
    unit = next((unit for word in reversed(words) for unit, endings in _UNITS.items() if word in endings), None)
    return f"{column} [{unit}]" if unit else column
