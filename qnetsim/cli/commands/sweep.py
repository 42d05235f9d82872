"""``qnetsim sweep``."""

import re
from pathlib import Path
from typing import Annotated

import typer

import qnetsim as qn
from qnetsim.cli.options import Csv, File, Force, Json, Out, Seed, Trials, Workers, text
from qnetsim.cli.shared import check_outputs, finish, given, save_tables, wrote


def sweep(
    file: File,
    vary: Annotated[
        list[str], text(metavar="KEY=VALUES", help="links=2,3,4 or rate=1Hz..9Hz:5[:log]; may be repeated.")
    ],
    together: Annotated[
        list[str] | None, text(metavar="KEY,KEY", help="Varied keys that take their values in step; may be repeated.")
    ] = None,
    out: Out = None,
    plan_only: Annotated[bool, typer.Option("--plan-only", help="Do not simulate.")] = False,
    trials: Trials = None,
    seed: Seed = None,
    workers: Workers = None,
    cluster: Annotated[str | None, text(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")] = None,
    metric: Annotated[
        str | None, text(metavar="COLUMN", help="What to plot; by default service_time_reduction, where that applies.")
    ] = None,
    plot: Annotated[Path | None, text(metavar="FILE", help="Where to plot it; DIR/sweep.png by default.")] = None,
    csv: Csv = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a grid of scenarios; the same command resumes it."""
    from qnetsim.views.sweep_outputs import check_plot, default_metric, describe_sweep
    from qnetsim.views.tables.sweep import sweep_table

    if malformed := [item for item in vary if "=" not in item]:
        raise qn.InputError(f"--vary: expected KEY=VALUES, such as links=2,3,4, not {malformed[0]!r}")
    scenario, folder = qn.load_scenario(file), out or Path("results", f"{file.stem}-sweep")
    pairs = [_key_and_values(item) for item in vary]
    # The folder's own plot belongs to its table, and is replaced with it.
    plot, replace_plot = plot or folder / "sweep.png", force or plot is None
    metric = check_plot(plot, metric, simulated=not plan_only, force=replace_plot)
    check_outputs(csv, force=force)
    if csv:  # it may not take the place of the sweep's own files
        check_outputs(csv, plot, folder / "sweep.parquet", force=True)
    options = given(trials=trials, seed=seed, workers=workers, cluster=cluster)
    groups = [group.split(",") for group in together or ()]
    table = qn.sweep(scenario, pairs, folder, plan_only=plan_only, force=force, together=groups, **options)
    metric = metric or default_metric(table, drawn=scenario.workload is not None)
    data = describe_sweep(table, metric, plot)
    save_tables(csv, lambda: table.set_index(table.columns[0]), force=force)
    written = f"{folder / 'sweep.parquet'} and {plot}"
    finish(
        data,
        lambda: [sweep_table(data["rows"], data["keys"], metric)],
        f"{data['computed']:,} points computed, {data['reused']:,} reused. Wrote {written}",
        *wrote(csv),
        as_json=as_json,
        failed=not all(row["admitted"] for row in data["rows"]),
    )


def _key_and_values(item: str) -> tuple[str, str]:
    """A session's name may hold an equals sign, and so may a file's."""
    of_files = re.fullmatch(r"(?is)((?:.*?\.)??\s*(?:topology|link[-_ ]log)\s*)=(.*)", item)
    key, _, values = item.rpartition("=")
    return (of_files[1], of_files[2]) if of_files else (key, values)
