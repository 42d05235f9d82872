"""Everything that ``qnetsim trace`` shows of one trial."""

import math
from typing import Any

from qnetsim.errors import InputError
from qnetsim.records.activity import chosen_sessions
from qnetsim.records.cross_check import checked_sessions
from qnetsim.records.exports import plain_rows
from qnetsim.records.trace import Selection
from qnetsim.studies.story import Story
from qnetsim.version import stamped

VIEWS = ("overview", "gantt", "progress", "timeline")


def inspect_trial(story: Story, selection: Selection, limit: int) -> dict[str, Any]:
    """The trial's outcome, its causes and its first selected events."""
    chosen = set(chosen_sessions(story.trace, selection))
    rows = [row for row in checked_sessions(story.run.trials, story.trace) if row["name"] in chosen]
    return stamped(
        trial=story.trial,
        replayed=story.trace.replayed,
        sessions=[row | story.explanation(row["name"]) for row in rows],
        worst_session=next((name for name in story.names if name in chosen), None),
        matching=story.trace.count(selection),
        events=plain_rows(story.trace.head(selection, limit)),
    )


def draw_trial(story: Story, selection: Selection, view: str | None, worst: str | None) -> Any:
    """Only the timeline shows a stretch of time, so asking for one picks it."""
    from qnetsim.views.plots import charts, gantt, overview, timeline  # matplotlib is slow to import

    if view == "timeline" or (view is None and (selection.start > 0 or math.isfinite(selection.end))):
        return timeline.draw_timeline(story, selection)
    if view == "gantt" or (view != "progress" and not worst):
        return gantt.draw_gantt(
            story, only=chosen_sessions(story.trace, selection) if selection.nodes else selection.sessions
        )
    if not worst:
        raise InputError("no chosen session was admitted, so there is no progress to draw")
    return charts.draw_progress(story, worst) if view == "progress" else overview.draw_overview(story, worst)
