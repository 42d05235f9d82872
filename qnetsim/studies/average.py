"""A sweep's means over one key, and their paired differences.

The intervals are Student's, at 95%, on the spread between that key's values. That spread must hold all of the luck, so
each value gets a simulation seed of its own. With one seed, the workloads' demands of one name would all meet the same
links, and the interval would leave that luck out.
"""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnetsim.errors import InputError
from qnetsim.records.intervals import mean_interval
from qnetsim.scenario.model import Scenario
from qnetsim.studies.axes import INTERARRIVAL, LOAD, SCHEDULER, SEED, Target, cell, find_target
from qnetsim.studies.grid import Axis, targets
from qnetsim.studies.metrics import Metric

_BOUNDED = ("share", "probability", "utilisation", "node_load", "admitted", "fidelity")  # these lie from 0 to 1

Cells = tuple[Any, ...]


class Averaging(NamedTuple):
    """The columns to average ``over``, those ``kept``, and the values of the latter that differences count from."""

    over: list[str]
    kept: list[str]
    reference: dict[str, Any]


def averaging(scenario: Scenario, grid: list[Axis], key: str, *, simulated: bool) -> tuple[list[Axis], Averaging]:
    """The grid with a seed for each value of ``key``, and how to average it. Keys in step with it go with it."""
    try:
        target = find_target(scenario, str(key))
    except InputError as error:
        raise error.within("average") from None
    axis = next((axis for axis in grid if target in axis[0]), [])
    if len(axis) < 2:
        raise InputError(f"average: {target.column}: give it two or more values, as in {target.column}=1..10:10")
    others = [other for other in grid if other is not axis]
    if simulated and SEED not in targets(grid):
        offsets = [step[target] for step in axis] if target == Target("workload", "seed") else range(len(axis))
        seeds = ({SEED: scenario.simulation.seed + offset} for offset in offsets)
        seeded = [step | seed for step, seed in zip(axis, seeds, strict=True)]
        grid = [seeded if other is axis else other for other in grid]
    kept = [t.column for t in targets(others) if t != INTERARRIVAL or LOAD not in targets(others)]
    return grid, Averaging([t.column for t in targets([axis])], kept, _reference(others, kept))


def _reference(axes: Sequence[Axis], kept: list[str]) -> dict[str, Any]:
    """The first step of the axis with the schedulers, or else of the first with words, or else of the last."""
    axes = [axis for axis in axes if len(axis) > 1]
    choices = [axis for axis in axes if SCHEDULER in axis[0]]
    choices += [axis for axis in axes if any(isinstance(cell(value), str) for value in axis[0].values())]
    first = next((axis[0] for axis in choices + axes[-1:]), {})
    return {target.column: cell(value) for target, value in first.items() if target.column in kept}


def averaged(table: pd.DataFrame, how: Averaging, metric: Metric, *, drawn: bool) -> pd.DataFrame:
    """A row for each combination of the other keys. Sessions that were ``drawn`` are pooled, and others kept apart."""
    table = table[table.session == metric.session] if metric.session else table
    keys = how.kept + ["session"] * (not metric.is_total and not drawn and table.session.nunique() > 1)
    if metric.is_total:
        table = table.drop_duplicates(how.kept + how.over)
    samples = _samples(table, keys, how.over, metric.column)
    # A column that mixes numbers and text holds text, so the reference is read back from the table.
    reference = {key: value for key, value in zip(keys, next(iter(samples), ()), strict=False) if key in how.reference}
    rows = []
    for cells, own in samples.items():
        row = dict(zip(keys, cells, strict=True))
        other = tuple((row | reference).values())
        theirs = samples.get(other, {}) if other != cells else {}
        row |= _estimate(metric.name, list(own.values())) | {f"{metric.name}_count": len(own)}
        if reference:
            row |= _estimate(f"{metric.name}_difference", [own[at] - theirs[at] for at in own if at in theirs])
        rows.append(row)
    frame = pd.DataFrame(rows)
    ends = [f"{metric.name}_low", f"{metric.name}_high"]
    if metric.column.endswith(_BOUNDED) or metric.is_total:
        frame[ends] = frame[ends].clip(0, 1 if metric.column.endswith(_BOUNDED) else None)
    return frame


def _samples(table: pd.DataFrame, keys: list[str], over: list[str], column: str) -> dict[Cells, dict[Cells, float]]:
    """The value at each combination of ``keys`` and then of ``over``, where there is one."""
    named = table[keys + over]
    cells = named.astype(object).where(named.notna(), None).itertuples(index=False, name=None)
    found: dict[Cells, dict[Cells, list[float]]] = defaultdict(lambda: defaultdict(list))
    for place, value in zip(cells, table[column].astype(float), strict=True):
        found[place[: len(keys)]][place[len(keys) :]] += [] if np.isnan(value) else [value]
    return {place: {at: fmean(values) for at, values in own.items() if values} for place, own in found.items()}


def _estimate(name: str, values: list[float]) -> dict[str, float]:
    mean = float(np.mean(values)) if values else np.nan
    low, high = mean_interval(np.array(values)) or (np.nan, np.nan)
    return {name: mean, f"{name}_low": low, f"{name}_high": high}
