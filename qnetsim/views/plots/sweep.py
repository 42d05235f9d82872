"""A sweep's metric against one or two of its keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis

from qnetsim.errors import InputError, suggest, visible
from qnetsim.records.sweep_folder import TOTALS
from qnetsim.views.plots import style

_UNITS = {
    "Hz": ("rate",),
    "s": (
        *("time", "duration", "separation", "window", "cycle", "start", "end", "gap", "arrival", "expiry", "interval"),
        *("wait", "finish", "bound", "delay", "period", "interarrival", "after"),
    ),
    "fraction": ("speedup", "reduction", "penalty", "uncertainty", "tolerance", "share", "utilisation"),
    "packets/s": ("throughput",),
    "dB/km": ("attenuation", "depolarization"),
}
_CHARACTERS_ACROSS = 75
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
    that vary; no varied key is ever averaged away. Keys that vary together share an axis or a line.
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
    if metric.startswith(TOTALS):  # the same in each row of a point
        table = table.drop_duplicates(varied_keys(table)).assign(session="")
    across, *others = _in_step(table, list(dict.fromkeys([*chosen, *varied])) or [table.columns[0]])
    ax = style.axes_or_new(ax)
    if len(others) == 1 and _numeric(table[others[0][0]]) and table[others[0][0]].nunique() > 4:
        _heat_map(ax, table[table.session == table.session.iloc[0]], metric, across[0], others[0])
    else:
        series = [key for keys in others for key in keys] + ["session"] * (table.session.nunique() > 1)
        _lines(ax, table, metric, across[0], series)
    ax.set_xlabel(_axis_label(across), **style.LITERAL)
    return ax


def _in_step(table: pd.DataFrame, keys: list[str]) -> list[list[str]]:
    """The keys in groups. The value of a group's first key settles the values of its others."""
    groups: list[list[str]] = []
    for key in keys:
        settles = (g for g in groups if table.groupby(g[0])[key].nunique(dropna=False).max() == 1)
        if group := next(settles, None):
            group.append(key)
        else:
            groups.append([key])
    return groups


def _axis_label(keys: list[str]) -> str:
    return _label(keys[0]) + visible(f", with {', '.join(keys[1:])} in step") * (len(keys) > 1)


def _lines(ax: Axes, table: pd.DataFrame, metric: str, key: str, series: list[str]) -> None:
    groups: list[Any] = list(table.groupby(series, sort=False, dropna=False)) if series else [((), table)]
    entries: list[tuple[Artist, str]] = []
    numeric = _numeric(table[key])
    places = {} if numeric else {value: place for place, value in enumerate(table[key].unique())}
    for index, (values, rows) in enumerate(groups[:12]):
        rows = rows.sort_values(key) if numeric else rows
        colour, marker = style.SERIES[index % len(style.SERIES)], _MARKERS[index % len(_MARKERS)]
        across = rows[key] if numeric else rows[key].map(places)
        line = ax.plot(across, rows[metric].astype(float), marker + "-" * numeric, color=colour, markersize=4)[0]
        if f"{metric}_ci_low" in rows:
            ax.vlines(across, rows[f"{metric}_ci_low"], rows[f"{metric}_ci_high"], color=colour, linewidth=1)
        parts = (
            f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in zip(series, values, strict=True)
        )
        entries.append((line, style.short(", ".join(parts), 48)))
    ax.set(
        xscale="log" if numeric and _wide(table[key]) else ax.get_xscale(),
        yscale="log" if _wide(table[metric]) else "linear",
    )
    if places:
        _name_ticks(ax.xaxis, list(places), most=24)
        ax.set_xlim(-0.5, len(places) - 0.5)
    if pd.api.types.is_integer_dtype(table[key]) and ax.get_xscale() == "linear":
        ax.locator_params(axis="x", integer=True)
    ax.set_ylabel(_label(metric), **style.LITERAL)
    if series:
        style.legend_below(ax, entries, columns=2)
    notes = [f"the first 12 of {len(groups)} series"] * (len(groups) > 12)
    if missing := int(table[metric].isna().sum()):
        notes.append(f"{missing} of {len(table)} rows were refused or have no value")
    style.title(ax, "; ".join(notes).capitalize())


def _heat_map(ax: Axes, table: pd.DataFrame, metric: str, across: str, up: list[str]) -> None:
    grid = table.set_index([up[0], across], drop=False)[metric].astype(float).unstack()
    norm = "log" if _wide(table[metric]) else "linear"
    mesh = ax.pcolormesh(
        np.arange(grid.shape[1]), np.arange(grid.shape[0]), np.ma.masked_invalid(grid), cmap="cividis", norm=norm
    )
    _name_ticks(ax.xaxis, list(grid.columns), most=9)
    _name_ticks(ax.yaxis, list(grid.index), most=9)
    ax.figure.colorbar(mesh, ax=ax).set_label(_label(metric), **style.LITERAL)
    ax.set_ylabel(_axis_label(up), **style.LITERAL)
    style.title(
        ax, style.short(table.session.iloc[0]) + (" (blank cells have no value)" if grid.isna().any().any() else "")
    )


def _name_ticks(axis: Axis, values: list[Any], most: int) -> None:
    """Label the places 0, 1, 2… with their values, slanted if they would run into each other."""
    ticks = range(0, len(values), len(values) // most + 1)
    labels = [f"{values[i]:.3g}" if isinstance(values[i], float) else style.short(str(values[i])) for i in ticks]
    crowded = isinstance(axis, XAxis) and len(labels) * max(map(len, labels)) > _CHARACTERS_ACROSS
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    axis.set_ticks(ticks, labels, **style.LITERAL, **slant)


def _numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def _wide(column: pd.Series) -> bool:
    """Whether the values call for a logarithmic axis."""
    values = column.dropna().astype(float)
    return bool(len(values) and values.min() > 0 and values.max() > 50 * values.min())


def _label(column: str) -> str:
    column = visible(column)
    words = column.rpartition(".")[2].split("_")
    if {"saved", "floor", "load"} & set(words):
        return f"{column} [s]"
    unit = next((unit for word in reversed(words) for unit, endings in _UNITS.items() if word in endings), None)
    return f"{column} [{unit}]" if unit else column
