"""One session in a run: its packets over time in one trial, and its times in all."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from qnetsim.records.run import Run
from qnetsim.scenario.units import unit_for
from qnetsim.studies.band import Band, bands
from qnetsim.studies.story import Story
from qnetsim.views.layout.charts import Chart, Mark, progress_chart, times_chart
from qnetsim.views.plots import style
from qnetsim.views.tables.cells import duration

_MOST_POINTS = 5000
_STRIP = 0.32  # the share of the height that shows how far the trial is from the median


def plot_progress(run: Run, trial: int | str = 0, session: str | None = None, ax: Axes | None = None) -> Axes:
    """Packets over time, against the band of the other trials and the promise.

    By default it shows the session that fared worst in that trial.
    """
    story = Story(run, trial, session)
    return draw_progress(story, story.featured, ax)


def draw_progress(story: Story, name: str, ax: Axes | None = None, band: Band | None = None) -> Axes:
    history, column = story.histories[name], story.outcomes.columns[name]
    chart = progress_chart(story, name, band or bands(story, [name]).get(name), _MOST_POINTS)
    ax = _draw(style.axes_or_new(ax, (9, 5.4)), chart, "time")
    if history.arrival < chart.times[0]:
        ax.set_xlabel(f"{ax.get_xlabel()}; it has waited since {duration(history.arrival)}")
    got = f"{len(history.packet_times):,} of {story.job.sessions[column].session.instances:,} packets"
    style.title(ax, f"{style.short(name, 40)} in trial {story.trial}: {got} by {duration(history.stop)}")
    return ax


def plot_session_times(run: Run, session: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The simulated times of completed sessions, under the distribution that the plan predicts, if any."""
    story = Story(run, 0, session)
    column = min(story.outcomes.columns[name] for name in [story.featured, *story.names])
    ax = _draw(style.axes_or_new(ax), times_chart(story.outcomes, column, with_exact=story.predicted), "session time")
    style.title(ax, f"{style.short(story.job.sessions[column].name)}: time to complete")
    return ax


def _draw(ax: Axes, chart: Chart, across: str) -> Axes:
    size, unit = unit_for(chart.times[1])
    entries = [(_mark(ax, mark, size), mark.label) for mark in chart.marks]
    ax.set(xlim=[time / size for time in chart.times], ylim=(0, chart.top), xlabel=f"{across} [{unit}]")
    ax.set_ylabel(chart.quantity, y=0.68 if chart.strip else 0.5)
    ax.locator_params(axis="y", integer=True, nbins=6)
    ax.locator_params(axis="x", nbins=7)
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.spines[["top", "right"]].set_visible(False)
    if chart.strip:
        ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= chart.top])
        ax.set_ylim(-chart.top * (_STRIP + 0.06) / (0.94 - _STRIP), chart.top)
        strip = ax.inset_axes((0, 0, 1, _STRIP), sharex=ax)
        for mark in chart.strip:
            _mark(strip, mark, size)
        strip.set_ylabel("ahead of\nthe median", fontsize=9)
        strip.locator_params(axis="y", integer=True, nbins=4)
        strip.tick_params(axis="x", bottom=False, labelbottom=False)
        strip.spines[["top", "right"]].set_visible(False)
    style.legend_below(ax, [(artist, label) for artist, label in entries if label], columns=2)
    return ax


def _mark(ax: Axes, mark: Mark, size: float) -> Artist:
    times = np.divide(mark.x, size)
    if mark.kind == "area":
        return ax.fill(times, mark.y, color=mark.colour, linewidth=0)[0]
    if mark.kind == "bars":
        return ax.stairs(mark.y, times, fill=True, color=mark.colour)
    look: Any = {"steps": {"drawstyle": "steps-post", "zorder": 4}, "dots": {"marker": "."}}.get(mark.kind, {})
    return ax.plot(times, mark.y, color=mark.colour, lw=mark.width, ls=mark.dash if len(times) else "none", **look)[0]
