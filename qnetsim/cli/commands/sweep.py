"""``qnetsim sweep``."""

from pathlib import Path
from typing import Annotated

import typer

import qnetsim as qn
from qnetsim.cli.options import File, Force, Json, Out, Seed, Trials, Workers, text
from qnetsim.cli.shared import finish, given


def sweep(
    file: File,
    vary: Annotated[
        list[str], text(metavar="KEY=VALUES", help="links=2,3,4 or rate=1Hz..9Hz:5[:log]; may be repeated.")
    ],
    out: Out = None,
    plan_only: Annotated[bool, typer.Option("--plan-only", help="Do not simulate.")] = False,
    trials: Trials = None,
    seed: Seed = None,
    workers: Workers = None,
    cluster: Annotated[str | None, text(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")] = None,
    metric: Annotated[
        str, text(metavar="COLUMN", help="What to plot; service_time_reduction by default.")
    ] = "service_time_reduction",
    plot: Annotated[Path | None, text(metavar="FILE", help="Where to plot it; DIR/sweep.png by default.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a grid of scenarios; the same command resumes it."""
    from qnetsim.views.sweep_outputs import check_plot, describe_sweep
    from qnetsim.views.tables.sweep import sweep_table

    if malformed := [item for item in vary if "=" not in item]:
        raise qn.InputError(f"--vary: expected KEY=VALUES, such as links=2,3,4, not {malformed[0]!r}")
    scenario, folder = qn.load_scenario(file), out or Path("results", f"{file.stem}-sweep")
    pairs = [(key, values) for key, _, values in (item.rpartition("=") for item in vary)]
    # The folder's own plot belongs to its table, and is replaced with it.
    plot, replace_plot = plot or folder / "sweep.png", force or plot is None
    metric = check_plot(plot, metric, simulated=not plan_only, force=replace_plot)
    options = given(trials=trials, seed=seed, workers=workers, cluster=cluster)
    data = describe_sweep(qn.sweep(scenario, pairs, folder, plan_only=plan_only, force=force, **options), metric, plot)
    finish(
        data,
        lambda: [sweep_table(data["rows"], data["keys"], metric)],
        f"{data['computed']:,} points computed, {data['reused']:,} reused. Wrote {folder / 'sweep.parquet'} and {plot}",
        as_json=as_json,
        failed=not all(row["admitted"] for row in data["rows"]),
    )
