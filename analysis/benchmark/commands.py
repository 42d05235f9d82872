"""The time and memory of whole commands."""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmark.measure import Bench, python

_SCENARIOS = Path(__file__).parents[2] / "scenarios"


def start_up(bench: Bench) -> None:
    pandas, helping, planning = bench.best_times(
        partial(python, "-c", "pass" if bench.quick else "import pandas"),
        partial(bench.command, "--help"),
        partial(bench.command, "plan", _SCENARIOS / "promise.toml"),
        rounds=5,
    )
    bench.time_ratio("`qnetsim --help` against importing pandas", helping, pandas, "≤0.5")
    bench.time_ratio("`qnetsim plan` against importing pandas", planning, pandas, "≤2")


def memory(bench: Bench) -> None:
    long, many = bench.folder / "long", bench.folder / "many"
    usual, longer = (
        bench.command("run", _resized(bench, "d34", count), "--trials", 1, "--out", long, "--force").megabytes
        for count in (bench.sized(1000), bench.sized(10_000))
    )
    detail = f"{longer:.0f} against {usual:.0f} MB"
    bench.row("peak memory with ten times the trace, d34", detail, longer / usual, "×", "≤1.3")
    rows = pq.read_metadata(long / "events.parquet").num_rows
    peak = bench.command("trace", long, "--event", "packet", "--start", "100 s").megabytes
    bench.row("peak memory of a filtered `trace`", f"{rows / 1e6:.1f} M rows", peak, " MB", "≤500")
    trials = bench.sized(1e6)
    peak = bench.command("run", _SCENARIOS / "d2.toml", "--trials", trials, "--out", many, "--force").megabytes
    bench.row("peak memory of `run`", f"{trials:,} trials of d2", peak, " MB", "≤1000")


def report(bench: Bench) -> None:
    if bench.quick:  # even the smallest report takes seconds to draw
        return
    scenario, folder = _SCENARIOS / "surfnet.toml", bench.folder / "reported"
    running, reporting = bench.best_times(
        partial(bench.command, "run", scenario, "--out", folder, "--force"),
        partial(bench.command, "report", folder),
        rounds=3,
    )
    bench.time_ratio("`report` of the SURFnet example against its `run`", reporting, running, "≤1.5")


def fit(bench: Bench) -> None:
    """Synthetic logs of a Poisson link, as a time tagger and as a computer's clock would write them, and as counts."""
    rows, log = bench.sized(1e7), bench.folder / "synthetic.csv"
    seconds = np.random.default_rng(1).exponential(0.45, rows).cumsum()
    dates = np.datetime64("2025-01-01", "us") + (seconds * 1e6).astype("timedelta64[us]")
    for kind, column in (("picoseconds", {"time_ps": (seconds * 1e12).astype(np.int64)}), ("dates", {"time": dates})):
        pyarrow.csv.write_csv(pa.table(column), log)
        usage, detail = bench.command("fit", log), f"{rows:,} rows of {kind}"
        bench.row("time of `fit`", detail, usage.seconds, " s", "≤10")
        bench.row("peak memory of `fit`", detail, usage.megabytes, " MB", "≤1000")
    bins = bench.sized(12 * 86_400)
    counts = np.random.default_rng(1).poisson(1000, bins)
    pyarrow.csv.write_csv(pa.table({"time (s)": np.arange(bins), "pairs": counts}), log)
    usage, detail = bench.command("fit", log, "--count", "pairs"), f"{bins:,} s of counts at 1 kHz"
    bench.row("time of `fit`", detail, usage.seconds, " s", "≤10")
    bench.row("peak memory of `fit`", detail, usage.megabytes, " MB", "≤1000")


def _resized(bench: Bench, name: str, instances: int) -> Path:
    path = bench.folder / f"{name}-{instances}.toml"
    path.write_text((_SCENARIOS / f"{name}.toml").read_text().replace("instances = 1000", f"instances = {instances}"))
    return path
