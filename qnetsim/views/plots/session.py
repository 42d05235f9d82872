"""Figures about one session's plan: the trade-off, and its alternatives."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qnetsim.planning.result import Plan
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.scenario.units import unit_for
from qnetsim.studies.what_if import alternatives, ingress_curve
from qnetsim.views.layout import palette
from qnetsim.views.plots import style
from qnetsim.views.plots.style import Entries
from qnetsim.views.tables.cells import duration, number, percent
from qnetsim.views.tables.remarks import breaks

_FARTHEST = 2  # a plan beyond this multiple of the curves' width is marked at the edge, or it would squeeze them


def plot_tradeoff(plan: Plan, session: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Speedup and shortfall probability against the ingress, for the session alone with Arqon's allocation.

    The plan itself is marked. It may have other PGAs than Arqon's, and then it lies off the curves.
    """
    planned = style.one_session(plan, session)
    best, curve = ingress_curve(planned)
    ax = style.axes_or_new(ax, (7.5, 4.8))
    exact = ax.plot(curve.ingress, 100 * curve.uncapped_speedup, color=palette.SKY, linewidth=4.5)[0]
    markov = ax.plot(curve.ingress, 100 * curve.markov_speedup, color=palette.INK, linewidth=1.1, dashes=(3, 2))[0]
    law = "planned" if planned.session.link_log else "exact"
    entries: Entries = [(exact, f"{law} speedup (uncapped)"), (markov, "Markov speedup")]
    right = ax.twinx()
    promise = planned.session.service_error
    floor = min(promise, max(curve.shortfall_probability.min(), 1e-15)) / 3
    line = right.plot(curve.ingress, curve.shortfall_probability.clip(lower=floor / 2), color=palette.VERMILION)[0]
    entries.append((line, "shortfall probability"))
    entries.append((right.axhline(promise, color=palette.VERMILION, linestyle=":"), f"service_error {promise:g}"))
    entries.append((ax.axvline(best, color=palette.INK, linewidth=1), f"the paper's α* = {best:.3f}"))
    widest = curve.ingress.iloc[-1]
    edge = max(curve.ingress[curve.feasible].max() if curve.feasible.any() else 0.0, best)
    label = "too many skips for Arqon's PGAs" if edge < 0.99 * widest else "no separation left after Arqon's PGAs"
    own = planned.effective_ingress or 0.0
    reach = 1.08 * (max(widest, own) if own <= _FARTHEST * widest else widest)
    entries.append((ax.axvspan(edge, 1.08 * widest, color=palette.GREY, alpha=0.35, linewidth=0, zorder=0), label))
    entries += _mark_plan(ax, right, planned, alone=len(plan.admitted) == 1, floor=floor, reach=reach)
    ax.axhline(0, color=palette.GREY, linewidth=0.8, zorder=0)
    ax.set(xlim=(0, reach), xlabel="ingress α [share of the PGA]")
    ax.set_ylabel("speedup [%]", color=palette.BLUE)
    right.set(yscale="log", ylim=(floor, 1.5))
    right.set_ylabel("shortfall probability", color=palette.VERMILION)
    style.title(ax, f"{style.short(planned.name)} alone: shortening Arqon's separation")
    style.legend_below(ax, entries, columns=2)
    return ax


def _mark_plan(ax: Axes, right: Axes, planned: SessionPlan, *, alone: bool, floor: float, reach: float) -> Entries:
    """As much of the plan as these axes can hold. Among other sessions, its speedup is not that of a session alone."""
    ingress, shortfall = planned.effective_ingress, planned.shortfall_probability
    speedup = (
        (planned.expected_speedup if planned.uncapped_speedup is None else planned.uncapped_speedup) if alone else None
    )
    dashed: dict[str, Any] = {"color": palette.GREEN, "linestyle": "-.", "linewidth": 1.8, "clip_on": False}
    if ingress is None and speedup is None:
        return [(Line2D([], [], linestyle="none"), "this plan has no separation, and so no α")]
    if ingress is None:
        return [(ax.axhline(100 * (speedup or 0), **dashed), f"this plan: {percent(speedup)}, with no separation")]
    alpha = f"α = {max(ingress, 0.0):.3f}" + ", off the chart" * bool(ingress > reach)
    marker, ingress = ">" if ingress > reach else "*", min(max(ingress, 0.0), reach)
    if speedup is None or shortfall is None:
        return [(ax.axvline(ingress, **dashed), f"this plan: {alpha}" + " in effect, among others" * (not alone))]
    look: dict[str, Any] = {"linestyle": "none", "clip_on": False, "zorder": 5}
    gain = ax.plot(ingress, 100 * speedup, marker=marker, markersize=15, color=palette.BLUE, **look)[0]
    look |= {"color": palette.VERMILION, "fillstyle": "none", "markersize": 11, "markeredgewidth": 2}
    risk = right.plot(ingress, max(shortfall, floor), marker="o", **look)[0]
    return [
        (gain, f"this plan: speedup {percent(speedup)} at {alpha}"),
        (risk, f"this plan: shortfall {number(shortfall)}, {planned.pgas:,} PGAs of {duration(planned.pga_duration)}"),
    ]


def plot_strategies(plan: Plan, session: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The session's service and link time alone, under each strategy, policy and scheduler, beside the floor.

    On demand these are the time to its promised end, and the mean time for which it holds the link.
    """
    planned = style.one_session(plan, session)
    ax = style.axes_or_new(ax)
    size, unit = unit_for(planned.physical_floor)
    kept: dict[str, Any] = {"facecolor": palette.SKY}
    broken: dict[str, Any] = {"facecolor": "white", "edgecolor": palette.VERMILION, "hatch": "////"}
    labels, any_broken = [], False
    for row, (label, own, option) in enumerate(alternatives(planned, plan.scenario.schedule)):
        any_broken |= breaks(option)
        time = (option.service_time or option.end - option.start) / size
        bars = ax.barh(row, time, 0.7, **(broken if breaks(option) else kept))
        held = option.link_time or option.session.instances * option.law.mean
        ax.barh(row, held / size, 0.16, color=palette.BLUE)
        ax.bar_label(bars, [f"{time:.4g}" + ", as chosen" * own], padding=3, fontsize=9)
        labels.append(label)
    entries: Entries = [(Patch(**kept), "service time (on demand: to its end)")]
    entries += [(Patch(**broken), "service time, promise broken")] if any_broken else []
    entries.append((Patch(facecolor=palette.BLUE), "link time (on demand: its mean)"))
    entries.append((ax.axvline(planned.physical_floor / size, color=palette.INK, linestyle="--"), "physical floor"))
    ax.set_yticks(range(len(labels)), labels)
    ax.invert_yaxis()
    ax.margins(x=0.25)
    ax.set_xlabel(f"time [{unit}]")
    style.title(ax, f"{style.short(planned.name)} alone, at service_error {planned.session.service_error:g}")
    style.legend_below(ax, entries, columns=2)
    return ax
