"""A sweep folder: one small file for each finished point, and the table of the latest grid."""

from collections.abc import Collection, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from qnetsim.errors import InputError
from qnetsim.planning.rows import percentile
from qnetsim.planning.session_plan import QUANTILES, Baseline, SessionPlan
from qnetsim.planning.totals import TOTALS as PLAN_TOTALS
from qnetsim.records import files
from qnetsim.records.files import AnyPath
from qnetsim.records.parquet import open_parquet, write_table
from qnetsim.records.totals import TOTALS as RUN_TOTALS
from qnetsim.records.trials import EXTRAS, METRICS
from qnetsim.version import __version__

TABLE = "sweep.parquet"
TOTALS = "totals_"  # begins the columns that describe a whole point, and repeat in each of its rows

Rows = list[dict[str, Any]]

_TEXT = ("point", "session", "name", "reason", "warning", "nodes", "route", "link_time_advice", "totals_busiest_node")
_TYPES = {
    **dict.fromkeys(_TEXT, pa.string()),
    **dict.fromkeys(("pgas", "markov_pgas", "baseline_pgas", "rank", "independent_trials"), pa.int64()),
    **dict.fromkeys(("admitted", "shortfall_is_bound"), pa.bool_()),
}


def result_columns(*, simulated: bool) -> list[str]:
    """The table's columns after the varied keys."""
    columns = ["session"]
    columns += [f.name for f in fields(SessionPlan) if f.repr and f.name != "baseline"]
    columns += ["shortfall_bounds_low", "shortfall_bounds_high", "wait", "rate_tolerance", "locc_tolerance"]
    columns += [f"session_time_{percentile(share)}" for share in QUANTILES]
    columns += [f"baseline_{f.name}" for f in fields(Baseline)]
    if simulated:
        columns += [key + suffix for key in METRICS for suffix in ("", "_ci_low", "_ci_high")]
        columns += [*EXTRAS, "independent_trials", "admission_probability"]
    columns += [TOTALS + key for key in PLAN_TOTALS]
    if simulated:
        columns += [TOTALS + key + suffix for key in RUN_TOTALS for suffix in ("", "_ci_low", "_ci_high")]
    return [*dict.fromkeys(columns), "warning", "point"]


def metric_columns(*, simulated: bool) -> list[str]:
    return [column for column in result_columns(simulated=simulated) if column not in _TEXT]


def tidy_table(rows: Rows, varied: Iterable[str], *, simulated: bool) -> pa.Table:
    columns = {key: _one_type([row.get(key) for row in rows]) for key in varied}
    for key in result_columns(simulated=simulated):
        if key not in columns:
            columns[key] = pa.array([row.get(key) for row in rows], _TYPES.get(key, pa.float64()))
    return pa.table(columns)


def _one_type(values: list[Any]) -> pa.Array:
    """A column of numbers, or of text if any value is text: a time beside a pair of times, say."""
    if any(isinstance(value, str) for value in values):
        values = [None if value is None else str(value) for value in values]
    return pa.array(values)


def load_sweep(folder: AnyPath) -> pd.DataFrame:
    """The table of a sweep folder."""
    with open_parquet(Path(folder) / TABLE) as file:
        return file.read().to_pandas()


class SweepFolder:
    """Opens or starts a folder for a grid with these point keys."""

    def __init__(self, folder: Path, keys: Collection[str], *, force: bool) -> None:
        self._table, self._points = folder / TABLE, folder / "points"
        files.check_folder(folder, [TABLE], force=force or self._points.is_dir() or self._table.exists())
        if self._table.exists() and not force and (dropped := self._listed() - set(keys)):
            raise InputError(
                f"{self._table}: holds {len(dropped)} points that this grid lacks; choose another folder, "
                "or replace the table with --force (force=True), which keeps the finished points"
            )
        with files.writing(folder):
            self._points.mkdir(parents=True, exist_ok=True)

    def _listed(self) -> set[str]:
        try:
            with open_parquet(self._table) as file:
                return set(file.read(["point"])["point"].to_pylist())
        except files.DamagedFile:
            return set()  # the points are all that is needed to build it again

    def finished(self, key: str) -> Rows | None:
        """A point's rows, unless they are missing, damaged, or from a version that may have computed otherwise."""
        try:
            stored = files.read_json(self._points / f"{key}.json")
        except files.DamagedFile:
            return None
        return stored.get("rows") if stored.get("version") == __version__ else None

    def keep(self, key: str, rows: Rows) -> None:
        path = self._points / f"{key}.json"
        with files.writing(path):
            if path.exists() and not files.is_ours(path):  # damaged past recognition
                path.unlink()
        with files.whole_file(path, force=True) as scratch:
            files.write_json(scratch, {"rows": rows})

    def publish(self, table: pa.Table, seed: int) -> None:
        with files.whole_file(self._table, force=True) as scratch:
            write_table(scratch, table, seed=seed)
