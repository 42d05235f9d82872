"""A comparison as a figure."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qnetsim.errors import InputError
from qnetsim.studies.compare import Comparison
from qnetsim.views.layout import palette
from qnetsim.views.plots import style
from qnetsim.views.quantities import quantity
from qnetsim.views.tables.cells import NONE, Row

_SHOWN = (
    *("completed_share", "admitted_share", "late_share"),
    *("mean_response_time", "p95_response_time", "mean_wait"),
    *("last_finish", "throughput", "busiest_node_load"),
)
_CLEAR = {"color": "white", "pad": 0.5}  # behind words that the dashed line would cross


def plot_comparison(comparison: Comparison, *, figure: Figure | None = None) -> Figure:
    """A panel for each total, with a bar for each run and the 95% interval of its difference from the first."""
    if not isinstance(comparison, Comparison):
        raise InputError(f"plot_comparison takes what compare returns, not {type(comparison).__name__}")
    runs = comparison.runs
    figure = style.figure_or_new(figure, (11, 3 + 0.9 * len(runs)))
    for key, ax in zip(_SHOWN, figure.subplots(3, 3, sharey=True).flat, strict=True):
        _panel(ax, runs, key)
    for ax in figure.axes[::3]:
        ax.set_yticks(range(len(runs)), [style.short(run["name"]) for run in runs], **style.LITERAL)
    figure.axes[0].invert_yaxis()
    pairing = "paired trial by trial" + " where the seed is the same" * (not all(run["paired"] for run in runs[1:]))
    caption = f"Whiskers and brackets: the difference from the first run (dashed), with its 95% interval, {pairing}."
    figure.supxlabel(caption, fontsize=9)
    return figure


def _panel(ax: Axes, runs: Sequence[Row], key: str) -> None:
    values = [run["totals"][key] for run in runs]
    shown, first, largest = quantity(key, values), values[0], 0.0
    for row, (run, value) in enumerate(zip(runs, values, strict=True)):
        tip, text = (0.0, NONE) if value is None else (value / shown.size, f"{value / shown.size:.4g}")
        ax.barh(row, tip, 0.7, color=palette.SERIES[row % len(palette.SERIES)], alpha=0.75)
        change, reach = run["difference"][key], ""
        if ends := run["difference"][f"{key}_ci"]:
            low, tip = ((first + end) / shown.size for end in ends)
            ax.plot([low, tip], [row, row], color=palette.INK, marker="|")
            reach = f" ± {float(f'{(tip - low) / 2:.2g}'):g}"
        text += f" ({change / shown.size:+.3g}{reach})" if change or reach else ""
        ax.annotate(text, (tip, row), xytext=(5, 0), textcoords="offset points", va="center", fontsize=9, bbox=_CLEAR)
        largest = max(largest, tip)
    if first is not None:
        ax.axvline(first / shown.size, color=palette.INK, linestyle="--", linewidth=0.7, alpha=0.5)
    ax.set_xlim(0, 2 * (largest or 1))  # room for the words
    most = 100 if shown.unit == "%" else ax.get_xlim()[1]
    ax.set_xticks([tick for tick in MaxNLocator(4).tick_values(0, largest or 1) if tick <= most])
    ax.spines[["top", "right"]].set_visible(False)
    style.title(ax, shown.label)
