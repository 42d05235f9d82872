"""A stretch of one trial, with a lane for each link and each end node."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qnetsim.errors import InputError
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.records.activity import activity, chosen_sessions
from qnetsim.records.run import Run, trace_of
from qnetsim.records.trace import Moment, Names, Selection, Trace, select
from qnetsim.views import style

_MOST_LANES, _MOST_PGAS, _MOST_LINKS = 24, 20_000, 20_000

LOOKS: dict[str, tuple[str, dict[str, Any]]] = {
    "packet": ("PGA with packet", {"facecolor": style.SKY, "edgecolor": "white"}),
    "failed": ("PGA failed", {"facecolor": style.GREY, "edgecolor": "white"}),
    "skipped": ("PGA skipped", {"facecolor": "white", "edgecolor": style.VERMILION, "hatch": "////"}),
    "discarded": ("packet discarded", {"facecolor": style.PURPLE, "edgecolor": "white"}),
    "zone": ("violation zone", {"facecolor": style.ORANGE, "edgecolor": "none"}),
    "locc": ("LOCC (node busy)", {"facecolor": style.GREEN, "edgecolor": "white"}),
    "preempted": ("LOCC preempted", {"facecolor": "white", "edgecolor": style.GREEN, "hatch": "xxxx"}),
}
_MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    "link": ("link arrival", {"marker": "|", "markersize": 9, "markeredgewidth": 0.8, "color": style.INK}),
    "arrival": ("packet", {"marker": "D", "markersize": 5, "markeredgecolor": "white", "color": style.INK}),
}


class Painter:
    """Draws bars and marks on lanes, and remembers which kinds the legend needs."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self._used: set[str] = set()

    def bars(self, kind: str, starts: Any, ends: Any, lane: float, height: float = 0.6) -> None:
        if len(starts):
            spans = list(zip(starts, np.subtract(ends, starts), strict=True))
            self.ax.broken_barh(
                spans, (lane - height / 2, height), linewidth=0.6 * (len(spans) < 300), **LOOKS[kind][1]
            )
            self._used.add(kind)

    def marks(self, kind: str, times: Any, lane: float) -> None:
        if len(times):
            self.ax.plot(times, np.full(len(times), lane), linestyle="none", **_MARKS[kind][1])
            self._used.add(kind)

    def pgas(self, pgas: pd.DataFrame, link_times: Any, planned: SessionPlan, lane: float) -> None:
        for outcome, rows in pgas.groupby("outcome"):
            self.bars(str(outcome), rows.start, rows.end, lane)
        if planned.effective_ingress and planned.effective_ingress > 0:
            ends = pgas.end[pgas.outcome != "skipped"]
            self.bars(
                "zone", ends - min(planned.effective_ingress, 1) * planned.timing.duration, ends, lane + 0.24, 0.12
            )
        self.marks("link", link_times, lane)
        self.marks("arrival", (pgas.start + pgas.packet_time).dropna(), lane)

    def legend(self, notes: Sequence[str] = ()) -> None:
        entries: list[tuple[Artist, str]] = [
            (Patch(**look), label) for k, (label, look) in LOOKS.items() if k in self._used
        ]
        entries += [
            (Line2D([], [], linestyle="none", **look), label) for k, (label, look) in _MARKS.items() if k in self._used
        ]
        entries += [(Line2D([], [], linestyle="none"), note) for note in notes]
        if entries:
            style.legend_below(self.ax, entries, columns=4)


def plot_timeline(
    run: Run,
    trial: int | str = 0,
    *,
    session: Names = None,
    node: Names = None,
    start: Moment = None,
    end: Moment = None,
    ax: Axes | None = None,
) -> Axes:
    """PGAs by outcome, link arrivals, packets and LOCC periods, by default for a stretch short enough to read."""
    selection = select(run.plan, session, node, None, start, end)
    return draw_timeline(trace_of(run, trial), selection, style.axes_or_new(ax), resize=ax is None)


def draw_timeline(trace: Trace, selection: Selection, ax: Axes, *, resize: bool) -> Axes:
    wanted = set(chosen_sessions(trace, selection))
    running = [
        p for p in trace.plan.admitted if p.name in wanted and p.start <= selection.end and p.end >= selection.start
    ]
    if not running:
        raise InputError("no chosen session is scheduled in that time range, so there is nothing to draw")
    running.sort(key=lambda planned: planned.start)
    selection = _readable(selection, running[0])
    running = [planned for planned in running if _has_a_turn(planned, selection)] or running[:1]
    shown = _as_many_as_fit(running)
    selection = replace(selection, sessions=tuple(planned.name for planned in shown), nodes=())
    if sum((min(selection.end, p.end) - max(selection.start, p.start)) / p.timing.cycle for p in shown) > _MOST_PGAS:
        raise InputError(
            f"that time range holds over {_MOST_PGAS:,} PGAs; draw a shorter one, or export it for Perfetto"
        )

    links = list(dict.fromkeys(link for planned in shown for link in _links(planned)))
    nodes = list(dict.fromkeys(name for planned in shown for name in planned.nodes))
    arrivals, total = trace.head(replace(selection, events=("link",)), _MOST_LINKS)
    arrivals = arrivals if total <= _MOST_LINKS else arrivals[:0]
    pgas, work = activity(trace, selection)
    painter = Painter(ax)
    for planned in shown:
        own = pgas[pgas.session == planned.name]
        for lane in map(links.index, _links(planned)):
            painter.pgas(own, arrivals.time[arrivals.session == planned.name], planned, lane)
    lanes = [pgas[pgas.session.isin([p.name for p in shown if link in _links(p)])] for link in links]
    key = _name_bars(ax, lanes, [planned.name for planned in shown], selection) if len(shown) > 1 else []
    work = work[work.node.isin(nodes) & (work.end >= selection.start) & (work.start <= selection.end)]
    for (name, preempted), rows in work.groupby(["node", "preempted"]):
        painter.bars("preempted" if preempted else "locc", rows.start, rows.end, len(links) + nodes.index(name), 0.45)

    labels = [" – ".join(style.short(name, 18) for name in link) or "link" for link in links] + [
        style.short(n) for n in nodes
    ]
    ax.set_yticks(range(len(labels)), labels, fontsize=9, **style.LITERAL)
    ax.axhline(len(links) - 0.5, color=style.GREY, linewidth=0.8)
    ax.set(xlim=(selection.start, selection.end), ylim=(len(labels) - 0.5, -0.75), xlabel="time [s]")
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=7)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    heading = f"Trial {trace.trial}" + (f": {style.short(shown[0].name, 50)}" if len(running) == 1 else "")
    heading += f", {len(shown)} of {len(running)} sessions with a turn here" if len(shown) < len(running) else ""
    style.title(ax, heading + (" (too many link arrivals to draw)" if total > _MOST_LINKS else ""))
    painter.legend(key)
    if resize:
        ax.figure.set(figwidth=10, figheight=1.6 + 0.42 * len(labels) + 0.05 * len(key))
    return ax


def _links(planned: SessionPlan) -> list[tuple[str, ...]]:
    return style.route_links(planned) or [()]  # without a network there is one nameless link


def _readable(selection: Selection, first: SessionPlan) -> Selection:
    """Without an end, about ten cycles: fewer if they are crowded, more if packets are many cycles apart."""
    start = selection.start or first.start
    if math.isfinite(selection.end):
        return replace(selection, start=min(start, selection.end - 1e-3 * first.timing.duration))
    crowded = first.timing.cycle > 4 * first.timing.duration or first.rate * first.timing.duration > 15
    rhythm = min(7 * (first.law.mean + first.session.min_separation), 250 * first.timing.cycle)
    # In a cycle of many sessions, a few turns are all that can be told apart.
    visible = max(30 * first.timing.duration, 2.5 * (first.timing.duration + first.session.min_separation))
    span = min(5 * first.timing.cycle, visible) if crowded else max(10 * first.timing.cycle, rhythm)
    return replace(
        selection, start=start, end=min(start + span, first.end + first.session.min_separation + first.timing.cycle)
    )


def _has_a_turn(planned: SessionPlan, selection: Selection) -> bool:
    rounds = max(math.ceil((selection.start - planned.timing.duration - planned.start) / planned.timing.cycle), 0)
    return planned.start + rounds * planned.timing.cycle <= selection.end


def _as_many_as_fit(running: list[SessionPlan]) -> list[SessionPlan]:
    """The first session, then those that add the fewest lanes, while the lanes stay readable."""

    def lanes(planned: SessionPlan) -> set[object]:
        return {*_links(planned), *planned.nodes}

    shown, rest, taken = running[:1], running[1:], lanes(running[0])
    while rest:
        rest.sort(key=lambda planned: len(lanes(planned) - taken))
        if len(taken | lanes(rest[0])) > _MOST_LANES or len(shown) == _MOST_LANES:
            break
        taken |= lanes(rest[0])
        shown.append(rest.pop(0))
    return shown


def _name_bars(ax: Axes, lanes: list[pd.DataFrame], names: list[str], selection: Selection) -> list[str]:
    """Say over each PGA whose it is: by name if all names fit, or else by a number. Returns the key to the numbers."""
    spots = []
    for lane, pgas in enumerate(lanes):
        pgas = pgas[pgas.start >= selection.start]
        rooms = np.diff([*pgas.start, math.inf]) / (selection.end - selection.start)
        spots += [(lane, *spot) for spot in zip(pgas.start, pgas.session, rooms, strict=True)]

    def fits(tag: str, room: float) -> bool:
        return room > 0.009 * (len(tag) + 0.5)

    tags = {name: style.short(name, 20) for name in names}
    numbered = not all(fits(tags[name], room) for _, _, name, room in spots)
    key = [f"{number}: {tag}" for number, tag in enumerate(tags.values(), start=1)] if numbered else []
    tags = {name: str(number) for number, name in enumerate(names, start=1)} if numbered else tags
    for lane, start, name, room in spots:
        if fits(tags[name], min(room, (selection.end - start) / (selection.end - selection.start))):
            ax.text(start, lane - 0.31, tags[name], fontsize=7, va="bottom", **style.LITERAL)
    return key
