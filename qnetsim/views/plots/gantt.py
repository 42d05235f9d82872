"""A whole schedule: a row for each demand, from its arrival to its end."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from qnetsim.errors import InputError
from qnetsim.planning.result import Plan
from qnetsim.records.run import Run
from qnetsim.scenario.units import unit_for
from qnetsim.studies.story import Story
from qnetsim.views.layout import palette
from qnetsim.views.layout.spans import Span, extent, milestones, plan_spans, trial_spans
from qnetsim.views.plots import style
from qnetsim.views.plots.style import Entries
from qnetsim.views.tables.cells import duration
from qnetsim.views.tables.remarks import breaks

_ROOMY_ROW, _TIGHT_ROW = 0.32, 0.115  # inches; a name in 6.5 points still fits the tight one
_ROOMY_HEIGHT, _TALLEST, _MARGINS = 7.0, 30.0, 1.5  # inches
_LEAST_FONT = 6.5  # points; where rows are tighter than this, only some are named

_MARKS: dict[str, dict[str, Any]] = {
    "arrival": {"marker": "o", "color": palette.INK, "markerfacecolor": "white", "markersize": 0.8},
    "finish": {"marker": "D", "color": palette.BLUE, "markersize": 0.8},
    "mean finish": {"marker": "D", "color": palette.BLUE, "markerfacecolor": "white", "markersize": 0.8},
    "promised end": {"marker": "|", "color": palette.INK, "markersize": 2.4, "markeredgewidth": 1.6},
    "expiry": {"marker": "x", "color": palette.VERMILION, "markersize": 1},
    "expiry, off the chart": {"marker": ">", "color": palette.VERMILION, "markerfacecolor": "white", "markersize": 0.9},
    "no end is promised": {"marker": ">", "color": palette.INK, "markersize": 1.2},
    "refused": {"marker": "s", "color": palette.INK, "markersize": 0.9},
}


def plot_gantt(plan_or_run: Plan | Run, trial: int | str = 0, ax: Axes | None = None) -> Axes:
    """Each demand's arrival, wait, service, finish, promised end and expiry, in a plan or in one trial of a run."""
    if not isinstance(plan_or_run, Plan | Run):
        raise InputError(f"expected a Plan or a Run, not {type(plan_or_run).__name__}")
    source = plan_or_run if isinstance(plan_or_run, Plan) else Story(plan_or_run, trial)
    return draw_gantt(source, ax)


def draw_gantt(source: Plan | Story, ax: Axes | None = None, *, only: Sequence[str] = (), note: str = "") -> Axes:
    """``only`` keeps some of the sessions, and ``note`` says which."""
    marks = milestones(source)
    if isinstance(source, Plan):
        spans, last = plan_spans(source), source.totals["last_end"]
        heading = f"Plan: {len(source.admitted)} of {len(spans)} "
        heading += f"admitted, done by {duration(last)}" if last else "routed" if source.admitted else "admitted"
        broken = sum(map(breaks, source.admitted))
        heading += f", but {broken} of them not as surely as promised" * bool(broken)
    else:
        spans = trial_spans(source)
        done = [span.stop for span in spans if span.state in ("complete", "late")]
        heading = f"Trial {source.trial}: {len(done)} of {len(spans)} complete"
        heading += f", the last at {duration(max(done))}" if done else ""
    if only and len(kept := [span for span in spans if span.name in only]) < len(spans):
        spans, marks, heading = kept, {}, f"{heading}; here {note or f'{len(kept)} of them'}"
    ax = style.axes_or_new(ax, (10, _height_for(len(spans))))
    _draw(ax, spans, marks)
    style.title(ax, heading)
    return ax


def _height_for(rows: int) -> float:
    """A figure's height in inches."""
    return _MARGINS + min(max(min(rows * _ROOMY_ROW, _ROOMY_HEIGHT), rows * _TIGHT_ROW, 2 * _ROOMY_ROW), _TALLEST)


def _draw(ax: Axes, spans: list[Span], marks: Mapping[str, float]) -> None:
    first, last = extent(spans, list(marks.values()))
    (size, unit), margin = unit_for(last), 0.02 * (last - first)
    figure: Any = ax.figure.figure
    inches = max(ax.get_position().height * figure.get_figheight(), 0.5)
    inches = figure.get_figheight() - _MARGINS if len(figure.axes) == 1 and inches > _ROOMY_HEIGHT else inches
    points = 72 * inches / len(spans)  # the height of a row

    entries = _bars(ax, spans, size) + _points(ax, spans, size, last + margin, min(max(0.45 * points, 2), 6))
    for (label, time), dashes in zip(marks.items(), ("--", ":"), strict=False):
        line = ax.axvline(time / size, color=palette.INK, linestyle=dashes, linewidth=0.9, zorder=2.5)
        entries.append((line, f"{label}, {duration(time)}" + ", off the chart" * (time > last)))
    ranked = any(span.rank for span in spans)
    labels = [style.short(s.name, 26) + (f" (rank {s.rank})" if ranked and s.rank is not None else "") for s in spans]
    step = math.ceil(1.15 * _LEAST_FONT / points)
    font = min(max(points / 1.25, _LEAST_FONT), 9)
    ax.set_yticks(range(0, len(spans), step), labels[::step], fontsize=font, **style.LITERAL)
    ax.set(xlim=((first - margin) / size, (last + 2 * margin) / size), ylim=(len(spans) - 0.4, -0.6))
    ax.set_xlabel(f"time [{unit}]")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.tick_params(axis="y", length=0)
    ax.tick_params(axis="x", labeltop=inches > _ROOMY_HEIGHT)
    ax.set_axisbelow(True)
    ax.grid(color="#EEEEEE", linewidth=0.6)
    ax.spines[["top", "right", "left"]].set_visible(False)
    style.legend_below(ax, entries, columns=4)


def _bars(ax: Axes, spans: list[Span], size: float) -> Entries:
    periods: dict[str, list[tuple[int, float, float]]] = {state: [] for state in reversed(palette.STATES)}
    for row, span in enumerate(spans):
        periods["waiting"] += [(row, start, end) for start, end in [(span.arrival, span.start), *span.pauses]]
        periods["fallback"] += [(row, start, end) for start, end in span.fallbacks]
        if span.state != "refused":
            periods[span.state].append((row, span.start, span.stop))
    entries: Entries = []
    for state, found in periods.items():  # fallbacks and waits come last, so that they lie on top of the service
        corners = [
            [(start / size, row - 0.33), (end / size, row - 0.33), (end / size, row + 0.33), (start / size, row + 0.33)]
            for row, start, end in found
            if end > start
        ]
        if corners:
            label, colour = palette.STATES[state]
            entries.insert(0, (ax.add_collection(PolyCollection(corners, facecolor=colour, label=state)), label))
    return entries


def _points(ax: Axes, spans: list[Span], size: float, edge: float, scale: float) -> Entries:
    def times(span: Span) -> dict[str, float | None]:
        expiry = span.expiry or math.nan
        return {
            "arrival": span.arrival,
            "finish": span.stop if span.state in ("complete", "late") else None,
            "mean finish": span.mean_finish,
            "promised end": span.end,
            "expiry": expiry if expiry <= edge else None,
            "expiry, off the chart": edge if expiry > edge else None,
            "refused": span.stop if span.state == "refused" else None,
            "no end is promised": span.stop if span.state == "entitled" and not (span.end or span.expiry) else None,
        }

    entries: Entries = []
    by_row = [times(span) for span in spans]
    for label, look in _MARKS.items():
        if found := [(time / size, row) for row, known in enumerate(by_row) if (time := known[label]) is not None]:
            drawn, shown = (look | {"markersize": look["markersize"] * points} for points in (scale, 5))
            ax.plot(*zip(*found, strict=True), linestyle="none", label=label, zorder=3, **drawn)
            entries.append((Line2D([], [], linestyle="none", **shown), label))
    return entries
