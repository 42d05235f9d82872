"""Figures about one session's plan: the trade-off, its outcome, and its alternatives."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from qnetsim.planning.result import Plan
from qnetsim.records.run import Run
from qnetsim.studies.what_if import alternatives, ingress_curve
from qnetsim.views import style
from qnetsim.views.tables.cells import number


def plot_tradeoff(plan: Plan, session: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Speedup and shortfall probability against the ingress, for the session alone with Arqon's allocation."""
    planned = style.one_session(plan, session)
    ax = style.axes_or_new(ax)
    best, curve = ingress_curve(planned)
    entries: list[tuple[Artist, str]] = []
    for key, label, dashes in (
        ("uncapped_speedup", "exact speedup (uncapped)", "-"),
        ("markov_speedup", "Markov speedup", ":"),
    ):
        entries.append((ax.plot(curve.ingress, 100 * curve[key], dashes, color=style.BLUE)[0], label))
    right = ax.twinx()
    promise = planned.session.service_error
    floor = min(promise, max(curve.shortfall_probability.min(), 1e-15)) / 3
    line = right.plot(curve.ingress, curve.shortfall_probability.clip(lower=floor / 2), color=style.VERMILION)[0]
    entries.append((line, "shortfall probability"))
    entries.append(
        (right.axhline(promise, color=style.VERMILION, linestyle="--", linewidth=0.9), f"service_error {promise:g}")
    )
    entries.append((ax.axvline(best.ingress, color=style.INK, linewidth=1), f"α* = {best.ingress:.3f}"))
    widest = curve.ingress.iloc[-1]
    edge = max(curve.ingress[curve.feasible].max() if curve.feasible.any() else 0.0, best.ingress or 0.0)
    label = "infeasible: too many skips" if edge < 0.99 * widest else "infeasible: negative separation"
    entries.append((ax.axvspan(edge, 1.08 * widest, color=style.GREY, alpha=0.45, linewidth=0), label))
    ax.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
    ax.set(xlim=(0, 1.08 * widest), xlabel="ingress α [share of the PGA]")
    ax.set_ylabel("speedup [%]", color=style.BLUE)
    right.set(yscale="log", ylim=(floor, 1.5))
    right.set_ylabel("shortfall probability", color=style.VERMILION)
    style.title(ax, f"{style.short(planned.name)} alone: shortening Arqon's separation")
    style.legend_below(ax, entries)
    return ax


def plot_session_times(run: Run, session: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The simulated times of completed sessions, under their exact distribution."""
    planned = style.one_session(run.plan, session)
    ax = style.axes_or_new(ax)
    rows = run.trials[(run.trials.schedule == "planned") & (run.trials.session == planned.name)]
    exact = planned.shortfall_probability is not None and not run.to_dict()["custom_policy"]
    ends = [rows.session_time.min(), rows.session_time.max()]
    ends += [planned.session_time_quantile(share) for share in (0.002, 0.998)] if exact else []
    low, high = min(ends), max(ends)
    cycle, pgas = planned.cycle, planned.pgas
    if cycle and pgas and (high - low > 8 * cycle or high == low):  # whole cycles, or bins would beat against the PGAs
        width = max(math.ceil((high - low) / cycle / 32), 1) * cycle
        top = min(math.floor(high / cycle) + 1, pgas) * cycle
        edges = top - width * np.arange(math.ceil((top - low) / width + 1e-9), -1, -1)
    else:
        edges = np.linspace(low, high, 41)
    size, unit = style.time_unit(high)
    shares = 100 * np.histogram(rows.session_time[rows.completed], edges)[0] / len(rows)
    label = f"simulated ({len(rows) - rows.completed.sum():,} of {len(rows):,} trials fell short)"
    entries: list[tuple[Artist, str]] = [(ax.stairs(shares, edges / size, fill=True, color=style.SKY), label)]
    if exact:
        cap = (pgas * cycle if cycle and pgas else math.inf) * (1 - 1e-12)  # unfinished sessions all sit at the cap
        masses = np.diff([planned.session_time_cdf(min(edge, cap)) or 0.0 for edge in edges])
        line = ax.plot((edges[:-1] + edges[1:]) / 2 / size, 100 * masses, marker=".", color=style.INK)[0]
        entries.append((line, f"exact (shortfall probability {number(planned.shortfall_probability)})"))
    ax.set(xlabel=f"session time [{unit}]", ylabel="trials in each bin [%]")
    ax.set_ylim(bottom=0)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=7)
    style.title(ax, f"{style.short(planned.name)}: time to complete")
    style.legend_below(ax, entries, columns=2)
    return ax


def plot_strategies(plan: Plan, session: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The session's service and link time alone, under each strategy and policy, beside the physical floor."""
    planned = style.one_session(plan, session)
    ax = style.axes_or_new(ax)
    size, unit = style.time_unit(planned.baseline.service_time)
    kept, broken = ({"facecolor": style.SKY}, {"facecolor": "white", "edgecolor": style.VERMILION, "hatch": "////"})
    labels, any_broken = [], False
    for row, (strategy, policy, option) in enumerate(alternatives(planned)):
        breaks = (option.shortfall_probability or 0.0) > planned.session.service_error
        any_broken |= breaks
        bars = ax.barh(row, (option.service_time or 0) / size, 0.7, **(broken if breaks else kept))  # type: ignore[arg-type]
        ax.barh(row, (option.link_time or 0) / size, 0.16, color=style.BLUE)
        ax.bar_label(bars, [f"{(option.service_time or 0) / size:.4g}"], padding=3, fontsize=9)
        labels.append(strategy if strategy == "conservative" else f"{strategy}, {policy}")
    entries: list[tuple[Artist, str]] = [(Patch(**kept), "service time")]  # type: ignore[arg-type]
    entries += [(Patch(**broken), "service time, promise broken")] if any_broken else []  # type: ignore[arg-type]
    entries.append((Patch(facecolor=style.BLUE), "link time"))
    entries.append((ax.axvline(planned.physical_floor / size, color=style.INK, linestyle="--"), "physical floor"))
    ax.set_yticks(range(len(labels)), labels)
    ax.invert_yaxis()
    ax.margins(x=0.1)
    ax.set_xlabel(f"time [{unit}]")
    style.title(ax, f"{style.short(planned.name)} alone, at service_error {planned.session.service_error:g}")
    style.legend_below(ax, entries, columns=2)
    return ax
