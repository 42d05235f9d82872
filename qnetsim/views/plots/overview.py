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
        ax = draw_timeline(story, _hardest_stretch(story, near, band), axes["timeline"])
        style.title(ax, f"Where it lost most ground. {ax.get_title('left')}")
        heights["timeline"] = _LANE * len(ax.get_yticks())
        ax.get_gridspec().set_height_ratios(list(heights.values()))  # type: ignore[union-attr]
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=10.5, **style.LITERAL)
    figure.set_figheight(sum(heights.values()) + _MARGINS * len(heights) + _LINE * len(lines))
    return figure


def _hardest_stretch(story: Story, near: list[str], band: Band | None) -> Selection:
    """A readable stretch in which the first session lost most ground.

    That is to the other trials, since its longest wait may be one that all of them have. Without a band, and once they
    are done, it is to its own mean pace. What came after its promised end did not make it late.
    """
    history, column = story.histories[near[0]], story.outcomes.columns[near[0]]
    start, end = float(story.outcomes["start_time"][story.trial, column]), story.outcomes.promised_ends[column]
    end = min(end, history.stop) if end and end > start else history.stop
    usual = readable(story.trace, Selection((near[0],), start=start))
    moments, width = np.append(start, history.packet_times).clip(max=end), usual.end - (usual.start or start)
    edges = np.array([moments, np.minimum(moments + 0.75 * width, end)])  # less the margins
    pace, done = len(moments) / ((history.stop - start) or 1.0), band.times[band.median.argmax()] if band else start
    expected = pace * np.maximum(edges - done, 0) + (np.interp(edges, band.times, band.median) if band else 0)
    lost = np.diff(expected - np.searchsorted(history.packet_times, edges, side="right"), axis=0)
    opens = max(float(moments[lost.argmax()]) - 0.15 * width, start)
    return replace(usual, sessions=tuple(near), start=opens, end=opens + width)
