"""One self-contained HTML page about a run."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import jinja2
from matplotlib.axes import Axes

from qnetsim.errors import InputError
from qnetsim.records.files import AnyPath, whole_file
from qnetsim.records.load import load_run
from qnetsim.records.run import REPORT, Run, trace_of
from qnetsim.records.trace import Selection
from qnetsim.version import GENERATOR
from qnetsim.views import style
from qnetsim.views.network_map import plot_network
from qnetsim.views.plan_figures import plot_session_times, plot_strategies, plot_tradeoff
from qnetsim.views.tables.cells import duration, number, percent
from qnetsim.views.tables.run import run_tables
from qnetsim.views.timeline import draw_timeline

_ILLUSTRATED = 2  # sessions that get figures of their own


class _Picture(NamedTuple):
    caption: str
    data: str | None
    wide: bool = False


def report(folder: AnyPath) -> Path:
    """Write ``report.html`` into a run folder, and return its path."""
    run, path = load_run(folder), Path(folder) / REPORT
    # The page follows from the folder alone, so replacing an earlier one loses nothing.
    with whole_file(path, force=True) as scratch:
        scratch.write_text(_page(run), encoding="utf-8")
    return path


def _page(run: Run) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    summary = run.to_dict()
    return environment.get_template("report.html.jinja").render(
        generator=GENERATOR,
        title=run.scenario.name or "qnetsim run",
        finding=_finding(run),
        warnings=run.plan.warnings,
        tables=run_tables(run.plan, summary),
        pictures=list(_pictures(run)),
        others=max(len(run.plan.admitted) - _ILLUSTRATED, 0),
        summary=summary,
    )


def _finding(run: Run) -> str:
    plan, summary = run.plan, run.to_dict()
    if not plan.admitted:
        return "No demand could be admitted."
    planned, baseline = (
        sum(p.service_time or p.end - p.start for p in plan.admitted),
        sum(p.baseline.service_time for p in plan.admitted),
    )
    change = f"{percent(abs(1 - planned / baseline))} {'less' if planned <= baseline else 'more'} than the baseline"
    rows = run.trials[run.trials.schedule == "planned"]
    short, strategy = int((~rows.completed).sum()), plan.scenario.schedule.strategy
    if len(plan.sessions) == 1:
        only = plan.admitted[0]
        return (
            f"The {strategy} plan serves {only.name} in {duration(planned)}, {change}, and fell short in {short:,} of "
            f"{summary['trials']:,} trials against a promised probability of at most "
            f"{number(only.session.service_error)}."
        )
    return (
        f"The {strategy} plan admits {len(plan.admitted)} of {len(plan.sessions)} sessions with a total service time "
        f"of {duration(planned)}, {change}; {short:,} of their {len(rows):,} simulated runs fell short."
    )


def _pictures(run: Run) -> Iterator[_Picture]:
    plan = run.plan
    if plan.scenario.network:
        caption = "The network, with the share of the schedule for which each link is reserved."
        yield _Picture(caption, _encode(plot_network(plan, ax=style.new_axes(9, 7))), wide=True)
    if plan.admitted:
        try:
            timeline = draw_timeline(trace_of(run, 0), Selection(), style.new_axes(), resize=True)
            yield _Picture("The start of trial 0.", _encode(timeline), wide=True)
        except InputError as error:
            yield _Picture(f"No timeline: {error}", None, wide=True)
    for name in (planned.name for planned in plan.admitted[:_ILLUSTRATED]):
        for caption, ax in (
            ("simulated and exact session times.", plot_session_times(run, name, ax=style.new_axes())),
            ("what each strategy and policy would need.", plot_strategies(plan, name, ax=style.new_axes())),
            ("speedup and risk as the separation shrinks.", plot_tradeoff(plan, name, ax=style.new_axes())),
        ):
            yield _Picture(f"{name}: {caption}", _encode(ax))


def _encode(ax: Axes) -> str:
    return base64.b64encode(style.png_bytes(ax)).decode()
