"""One figure that explains a trial: the whole of it, the session that fared worst, and a close look at that one."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qnetsim.errors import visible
from qnetsim.records.trace import Selection
from qnetsim.studies.band import Band, bands
from qnetsim.studies.explain import rivals
from qnetsim.studies.story import Story
from qnetsim.views.plots import style
from qnetsim.views.plots.charts import draw_progress
from qnetsim.views.plots.gantt import draw_gantt
from qnetsim.views.plots.timeline import draw_timeline, readable
from qnetsim.views.tables.cells import duration
from qnetsim.views.tables.trial import verdict

_MOST_ROWS = 30  # of more sessions than this, the Gantt chart keeps those that can delay the featured one
_ROW, _LANE, _PROGRESS, _MARGINS, _LINE = 0.22, 0.4, 3.8, 1.5, 0.19  # inches
_LINE_LENGTH = 125  # characters


def draw_overview(story: Story, name: str) -> Figure:
    """``story`` holds all sessions."""
    column = story.outcomes.columns[name]
    near = [name] + [story.job.sessions[other].name for other in rivals(story.outcomes, story.trial, column)]
    everyone = len(story.run.plan.sessions)
    rows = everyone if everyone <= _MOST_ROWS else min(len(near), _MOST_ROWS)
    busy = bool(story.outcomes["pgas_used"][story.trial, column])
    heights = {"gantt": _ROW * (rows + 1)} if everyone > 1 else {}
    heights |= {"progress": _PROGRESS} | ({"timeline": 2 * _LANE} if busy else {})
    lines = [
        line for sentence in verdict(story.explanation(name)) for line in textwrap.wrap(visible(sentence), _LINE_LENGTH)
    ]
    figure = Figure(figsize=(11, sum(heights.values()) / 0.77), layout="constrained")
    axes: Any = figure.subplot_mosaic([[key] for key in heights], height_ratios=list(heights.values()))

    if everyone > 1:
        note = (
            f"{style.short(name, 20)} and " + f"{rows - 1} of " * (rows < len(near)) + f"the {len(near) - 1} in its way"
        )
        draw_gantt(story, axes["gantt"], only=near[:rows] if rows < everyone else (), note=note)
    band = bands(story, [name]).get(name)
    draw_progress(story, name, axes["progress"], band)
    if busy:
        stretch, heading = _hardest_stretch(story, near, band)
        ax = draw_timeline(story, stretch, axes["timeline"])
        style.title(ax, f"{heading}. {ax.get_title('left')}")
        heights["timeline"] = _LANE * len(ax.get_yticks())
        ax.get_gridspec().set_height_ratios(list(heights.values()))  # type: ignore[union-attr]
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=10.5, **style.LITERAL)
    figure.set_figheight(sum(heights.values()) + _MARGINS * len(heights) + _LINE * len(lines))
    return figure


def _hardest_stretch(story: Story, near: list[str], band: Band | None) -> tuple[Selection, str]:
    """A readable stretch of the first session, and a heading that says why it is shown.

    It is where the session lost most ground to the other trials, since its longest wait may be one that all of them
    have. Without a band to tell, it opens a little before that wait.
    """
    name, history = near[0], story.histories[near[0]]
    start = float(story.outcomes["start_time"][story.trial, story.outcomes.columns[name]])
    moments = np.concatenate([[start], history.packet_times, [history.stop]])
    end = story.outcomes.promised_ends[story.outcomes.columns[name]]
    moments = np.minimum(moments, end) if end and end > start else moments  # what comes later did not make it late
    longest = int(np.diff(moments).argmax())
    since, until = moments[longest : longest + 2].tolist()
    usual = readable(story.trace, Selection((name,), start=start))
    width = usual.end - (usual.start or start)
    width = min(max(width, 1.3 * (until - since)), 3 * width)
    opens, heading = max(since - 0.15 * width, start), "Where it went longest without a packet"
    if until > opens + width:
        heading = f"The start of its longest wait, of {duration(until - since)}"
    if band and band.median[-1]:
        starts = np.maximum(moments[:-1] - 0.15 * width, start)
        edges = np.array([moments[:-1], np.minimum(moments[:-1] + 0.75 * width, moments[-1])])  # less the margins
        behind = _usual_packets(band, edges) - np.searchsorted(history.packet_times, edges, side="right")
        if (lost := behind[1] - behind[0]).max() > 0:
            opens, heading = float(starts[lost.argmax()]), "Where it lost most ground"
    return replace(usual, sessions=tuple(near), start=opens, end=opens + width), heading


def _usual_packets(band: Band, times: Any) -> Any:
    """The median of the other trials, carried on at its mean pace once they are done."""
    begun, done = band.times[max((band.median > 0).argmax() - 1, 0)], band.times[band.median.argmax()]
    pace = band.median[-1] / (done - begun) if done > begun else 0.0
    return np.interp(times, band.times, band.median) + pace * np.maximum(times - done, 0)
