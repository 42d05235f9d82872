"""One session's packets over time in one trial, against the other trials and its promise."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from qnetsim.records.run import Run
from qnetsim.studies.band import LEAST_TRIALS, Band, bands
from qnetsim.studies.story import Story, named
from qnetsim.views.layout import palette
from qnetsim.views.layout.curves import ahead_of_median, finish_range, first_turn, packet_curve
from qnetsim.views.plots import style
from qnetsim.views.tables.cells import duration

_MOST_POINTS = 5000
_FINEST_PAUSE = 1 / 150  # of the time shown
_STRIP = 0.32  # the share of the height that shows how far the trial is from the median

Entries = list[tuple[Artist, str]]


def plot_progress(run: Run, trial: int | str = 0, session: str | None = None, ax: Axes | None = None) -> Axes:
    """Packets over time, against the band of the other trials and the promise.

    By default it shows the session that fared worst in that trial.
    """
    story = Story(run, trial, named(run, session))
    return draw_progress(story, story.featured, style.axes_or_new(ax, (9, 5.4)))


def draw_progress(story: Story, name: str, ax: Axes, band: Band | None = None) -> Axes:
    column, history = story.outcomes.columns[name], story.histories[name]
    demand, end = story.job.sessions[column].session, story.outcomes.promised_ends[column]
    band = band or bands(story, [name]).get(name)
    finishes = finish_range(story.outcomes, story.trial, column)
    last = max(history.stop, end or 0, finishes.latest if finishes else 0)
    last = max(last, demand.expiry) if demand.expiry and demand.expiry <= 1.2 * last else last
    first = first_turn(story.outcomes, column)
    (size, unit), top, width = palette.time_unit(last), demand.instances, (last - first) or 1.0
    times, packets = packet_curve(history, _MOST_POINTS)
    line = ax.plot(times / size, packets, drawstyle="steps-post", color=palette.BLUE, zorder=4)[0]
    entries: Entries = [(line, f"trial {story.trial}")]

    start = np.fmin(story.outcomes["start_time"][story.trial, column], history.stop)
    waits = [(first, start), *history.pauses(_FINEST_PAUSE * width)]
    boxes = [[(a / size, 0), (b / size, 0), (b / size, top), (a / size, top)] for a, b in waits if b - a > width / 1000]
    if boxes:
        entries.append((ax.add_collection(PolyCollection(boxes, facecolor=palette.SAND, zorder=0)), "waiting"))
    if band:
        entries += _band(ax, band, size, 0)
        _strip(ax, band, times, packets, size)
    else:
        entries.append((Line2D([], [], linestyle="none"), f"no band: {_why_no_band(story)}"))
    if finishes:
        ax.hlines(1.05 * top, finishes.earliest / size, finishes.latest / size, color=palette.GREEN, linewidth=1)
        middle = [finishes.low / size, finishes.high / size]
        entries.append((ax.plot(middle, [1.05 * top] * 2, color=palette.GREEN, linewidth=5)[0], finishes.label))
    for time, label, colour, dashes in (
        (end, f"promised: packet {top:,} by", palette.INK, "--"),
        (demand.expiry, "expiry at", palette.VERMILION, ":"),
    ):
        if time is not None and time <= last:
            look: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.2, "zorder": 5}
            entries.append((ax.plot([time / size] * 2, [0, 1.1 * top], **look)[0], f"{label} {duration(time)}"))
    ax.axhline(top, color=palette.GREY, linewidth=0.8, zorder=1)

    ax.set(xlim=((first - 0.01 * width) / size, (last + 0.02 * width) / size), ylim=(0, 1.1 * top))
    ax.locator_params(axis="y", integer=True, nbins=6)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
    ax.set_ylim(-1.1 * top * (_STRIP + 0.06) / (0.94 - _STRIP) if band else -0.02 * top, 1.1 * top)
    waited = f"; it has waited since {duration(history.arrival)}" * (first - history.arrival > 0.01 * width)
    ax.set_xlabel(f"time [{unit}]{waited}")
    ax.set_ylabel("packets", y=0.68 if band else 0.5)
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.spines[["top", "right"]].set_visible(False)
    got = f"{len(history.packet_times):,} of {top:,} packets by {duration(history.stop)}"
    style.title(ax, f"{style.short(name, 40)} in trial {story.trial}: {got}")
    style.legend_below(ax, entries, columns=2)
    return ax


def _why_no_band(story: Story) -> str:
    if story.lacks_code:
        return "the run was loaded without your scheduler or policy"
    if story.outcomes.count <= LEAST_TRIALS:
        return f"that takes {LEAST_TRIALS} other trials"
    return "too few other trials can be rerun in seconds"


def _band(ax: Axes, band: Band, size: float, level: Any) -> Entries:
    """The band, less ``level``."""
    fill = ax.fill_between(band.times / size, band.low - level, band.high - level, color=palette.GREY, alpha=0.8, lw=0)
    median = ax.plot(band.times / size, band.median - level, color=palette.INK, linewidth=0.7)[0]
    return [(fill, band.label), (median, "their median")]


def _strip(ax: Axes, band: Band, times: Any, packets: Any, size: float) -> None:
    strip = ax.inset_axes((0, 0, 1, _STRIP), sharex=ax)
    _band(strip, band, size, band.median)
    corners, ahead = ahead_of_median(band, times, packets)
    strip.plot(corners / size, ahead, color=palette.BLUE, linewidth=0.9)
    strip.set_ylabel("ahead of\nthe median", fontsize=9)
    strip.locator_params(axis="y", integer=True, nbins=4)
    strip.tick_params(axis="x", bottom=False, labelbottom=False)
    strip.spines[["top", "right"]].set_visible(False)
