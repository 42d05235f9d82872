"""The commands. Each imports what it needs, so that ``--help`` and ``plan`` start quickly."""

import json
import shlex
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import qnetsim as qn
from qnetsim.cli.options import File, Folder, Force, Json, Out, Policy, Seed, Strategy, Trials, Workers, text

if TYPE_CHECKING:
    from qnetsim.views.tables import Table

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)


def _version(asked: bool) -> None:
    if asked:
        print(f"qnetsim {qn.__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plan and simulate entanglement schedules for near-term quantum networks.

    Start with: qnetsim example promise > promise.toml && qnetsim run promise.toml
    """


def _finish(
    data: Mapping[str, Any], tables: Callable[[], Iterable["Table"]], *lines: str, as_json: bool, failed: bool = False
) -> None:
    if as_json:
        print(json.dumps(data, indent=2, allow_nan=False))
    else:
        from qnetsim.views.terminal import print_tables

        print_tables(tables())
        print(*lines, sep="\n", end="\n" if lines else "")
    raise typer.Exit(int(failed))


def _plan(file: Path, strategy: str | None, policy: str | None) -> "qn.Plan":
    return qn.plan(qn.load_scenario(file), strategy=strategy, policy=policy, progress=True)


def _given(**options: object) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


@app.command()
def plan(file: File, strategy: Strategy = None, policy: Policy = None, as_json: Json = False) -> None:
    """Plan a scenario, with no simulation."""
    from qnetsim.views.tables import plan_tables

    result = _plan(file, strategy, policy)
    _finish(result.to_dict(), lambda: plan_tables(result), as_json=as_json, failed=bool(result.refused))


@app.command()
def run(
    file: File,
    out: Out = None,
    trials: Trials = None,
    seed: Seed = None,
    engine: Annotated[str | None, text(metavar="NAME", help="fast (the default) or simpy; they agree exactly.")] = None,
    trace: Annotated[str, text(metavar="N", help="Store the events of the first N trials; 1 by default.")] = "1",
    workers: Workers = None,
    strategy: Strategy = None,
    policy: Policy = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Simulate the plan and its baseline into a run folder."""
    planned, folder = _plan(file, strategy, policy), out or Path("results", file.stem)

    from qnetsim.records.files import check_folder
    from qnetsim.records.run import RUN_FILES
    from qnetsim.views.tables import run_tables

    check_folder(folder, RUN_FILES, force=force)
    result = qn.simulate(planned, **_given(trials=trials, seed=seed, engine=engine, trace=trace, workers=workers))
    result.save(folder, force=force)
    summary, quoted = result.to_dict(), shlex.quote(str(folder))
    _finish(
        summary,
        lambda: run_tables(planned, summary),
        f"Trials are in {folder / 'trials.parquet'}, and traces in {folder / 'events.parquet'}.",
        f"Next: qnetsim trace {quoted}, or qnetsim report {quoted}",
        as_json=as_json,
        failed=bool(planned.refused),
    )


@app.command()
def validate(
    file: File,
    trials: Trials = None,
    seed: Seed = None,
    workers: Workers = None,
    strategy: Strategy = None,
    policy: Policy = None,
    as_json: Json = False,
) -> None:
    """Test each prediction, and the promise, against simulation."""
    from qnetsim.views.tables import admission_table, validation_table

    planned = _plan(file, strategy, policy)
    data = qn.validate(planned, **_given(trials=trials, seed=seed, workers=workers)).to_dict()
    shown = [admission_table(planned)] * bool(planned.refused) + [validation_table(data)] * bool(planned.admitted)
    _finish(data, lambda: shown, as_json=as_json, failed=not data["passed"] or bool(planned.refused))


@app.command()
def reproduce(
    out: Out = None,
    trials: Trials = None,
    seed: Seed = None,
    workers: Workers = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compute the paper's tables and figures."""
    from qnetsim.views.tables import paper_tables

    folder = out or Path("results", "paper")
    data = qn.reproduce(folder, force=force, **_given(trials=trials, seed=seed, workers=workers)).to_dict()
    _finish(data, lambda: paper_tables(data), f"The tables and the three figures are in {folder}.", as_json=as_json)


@app.command()
def trace(
    folder: Folder,
    trial: Annotated[str, text(metavar="K", help="A trial's number (0 by default), or 'worst'.")] = "0",
    session: Annotated[list[str] | None, text(metavar="NAME", help="Only this session; may be repeated.")] = None,
    node: Annotated[list[str] | None, text(metavar="NAME", help="Only this end node; may be repeated.")] = None,
    event: Annotated[list[str] | None, text(metavar="KIND", help="List only this event; may be repeated.")] = None,
    start: Annotated[
        str | None, text("--start", "--from", metavar="TIME", help="From this time, such as 90 or 1.5min.")
    ] = None,
    end: Annotated[str | None, text("--end", "--to", metavar="TIME", help="Up to this time.")] = None,
    limit: Annotated[str, text(metavar="N", help="List at most N events; 30 by default.")] = "30",
    plot: Annotated[Path | None, text(metavar="FILE", help="Draw a timeline (.png, .svg or .pdf).")] = None,
    perfetto: Annotated[Path | None, text(metavar="FILE", help="Export Chrome trace-event JSON.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show one trial, replaying it if it was not traced."""
    from qnetsim.records.trace import select
    from qnetsim.views.inspection import inspect_trial
    from qnetsim.views.tables import trial_tables

    result = qn.load_run(folder)
    selection = select(result.plan, session, node, event, start, end)
    data = inspect_trial(result, trial, selection, limit, plot=plot, perfetto=perfetto, force=force)
    _finish(data, lambda: trial_tables(data), *(f"Wrote {path}" for path in (plot, perfetto) if path), as_json=as_json)


@app.command()
def report(folder: Folder, as_json: Json = False) -> None:
    """Write DIR/report.html, one page that works offline."""
    from qnetsim.version import FORMAT

    path = qn.report(folder)
    _finish({"format": FORMAT, "report": str(path)}, list, f"Wrote {path}", as_json=as_json)


@app.command()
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
    from qnetsim.views.tables import sweep_table

    if malformed := [item for item in vary if "=" not in item]:
        raise qn.InputError(f"--vary: expected KEY=VALUES, such as links=2,3,4, not {malformed[0]!r}")
    scenario, folder = qn.load_scenario(file), out or Path("results", f"{file.stem}-sweep")
    pairs = [(key, values) for key, _, values in (item.rpartition("=") for item in vary)]
    # The folder's own plot belongs to its table, and is replaced with it.
    plot, replace_plot = plot or folder / "sweep.png", force or plot is None
    metric = check_plot(plot, metric, simulated=not plan_only, force=replace_plot)
    options = _given(trials=trials, seed=seed, workers=workers, cluster=cluster)
    data = describe_sweep(qn.sweep(scenario, pairs, folder, plan_only=plan_only, force=force, **options), metric, plot)
    _finish(
        data,
        lambda: [sweep_table(data["rows"], data["keys"], metric)],
        f"{data['computed']:,} points computed, {data['reused']:,} reused. Wrote {folder / 'sweep.parquet'} and {plot}",
        as_json=as_json,
        failed=not all(row["admitted"] for row in data["rows"]),
    )


@app.command()
def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None, as_json: Json = False) -> None:
    """List the packaged scenarios, or print one."""
    from qnetsim.scenario.file import example_path, examples
    from qnetsim.version import FORMAT

    if name is None:
        about = {key: path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for key, path in examples().items()}
        _finish(
            {"format": FORMAT, "examples": about},
            list,
            *(f"{k:<10}{line}" for k, line in about.items()),
            as_json=as_json,
        )
    else:
        content = example_path(name).read_text(encoding="utf-8")
        _finish({"format": FORMAT, "name": name, "text": content}, list, content.rstrip("\n"), as_json=as_json)
