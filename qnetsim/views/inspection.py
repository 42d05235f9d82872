"""Everything that ``qnetsim trace`` shows of one trial."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from qnetsim.errors import InputError
from qnetsim.records.activity import chosen_sessions
from qnetsim.records.cross_check import checked_sessions
from qnetsim.records.exports import write_csv
from qnetsim.records.perfetto import write_perfetto
from qnetsim.records.run import Run
from qnetsim.records.trace import Selection
from qnetsim.scenario import fields
from qnetsim.studies.story import Story
from qnetsim.version import FORMAT, __version__
from qnetsim.views.tables.trial import verdict

VIEWS = ("overview", "gantt", "progress", "timeline")


def plain_rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as strict JSON values."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def inspect_trial(
    run: Run,
    trial: object,
    selection: Selection,
    limit: object,
    *,
    plot: Path | None = None,
    view: str | None = None,
    perfetto: Path | None = None,
    csv: Path | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """The trial's outcome, its causes and its first selected events, after writing any plot and exports."""
    most = fields.argument("limit", limit, fields.count(least=0, most=100_000))
    view = _view(view, selection, plot)
    if plot:
        from qnetsim.views.plots import style  # matplotlib is slow to import

        style.check_image(plot, force=force)
    story = Story(run, trial)
    chosen = set(chosen_sessions(story.trace, selection))
    rows = {row["name"]: row for row in checked_sessions(run.trials, story.trace) if row["name"] in chosen}
    rows = {name: row | story.explanation(name) for name, row in rows.items()}
    worst = next((name for name in story.names if name in chosen), None)
    events, matching = story.trace.head(selection, most)
    if plot:
        style.save(_draw(story, view, selection, rows.get(worst)), plot, force=force)
    if perfetto:
        write_perfetto(story.trace, selection, perfetto, force=force)
    if csv:
        write_csv(story.trace.events(selection).set_index("trial"), csv, force=force)
    return {
        "format": FORMAT,
        "version": __version__,
        "trial": story.trial,
        "replayed": story.trace.replayed,
        "sessions": list(rows.values()),
        "worst_session": worst,
        "matching": matching,
        "events": plain_rows(events),
    }


def _view(view: str | None, selection: Selection, plot: Path | None) -> str:
    """Only the timeline shows a stretch of time, so asking for one picks it."""
    stretch = selection.start > 0 or math.isfinite(selection.end)
    if view is None:
        return "timeline" if stretch else "overview"
    if not plot:
        raise InputError("--view chooses what --plot draws, so give --plot FILE too")
    return fields.argument("view", view, lambda text: fields.choose(text, VIEWS))


def _draw(story: Story, view: str, selection: Selection, worst: dict[str, Any] | None) -> Any:
    from qnetsim.views.plots import gantt, overview, style, timeline
    from qnetsim.views.plots import progress as progress_plot

    if view == "timeline":
        return timeline.draw_timeline(story, selection, style.new_axes(), resize=True)
    if view == "gantt" or (view == "overview" and not worst):
        only = chosen_sessions(story.trace, selection) if selection.nodes else selection.sessions
        return gantt.draw_gantt(story, style.new_axes(), resize=True, only=only)
    if not worst:
        raise InputError("no chosen session was admitted, so there is no progress to draw")
    if view == "progress":
        return progress_plot.draw_progress(story, worst["name"], style.new_axes(9, 5.4))
    return overview.draw_overview(story, worst["name"], verdict(worst))
