"""A comparison as a figure."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qnetsim.errors import InputError
from qnetsim.studies.compare import Comparison
from qnetsim.views.plots import style
from qnetsim.views.tables.run import TOTALS

_SHOWN = ("completed_share", "mean_response_time", "mean_wait", "last_finish", "throughput", "utilisation")
_TIMES = ("mean_response_time", "mean_wait", "last_finish")


def comparison_size(comparison: Comparison) -> tuple[float, float]:
    return 11, 2.4 + 0.62 * len(comparison.runs)


def plot_comparison(comparison: Comparison, *, figure: Figure | None = None) -> Figure:
    """A panel for each total, with a bar for each run and its 95% interval."""
    if not isinstance(comparison, Comparison):
        raise InputError(f"plot_comparison takes what compare returns, not {type(comparison).__name__}")
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=comparison_size(comparison), layout="constrained")
    runs = comparison.runs
    for key, ax in zip(_SHOWN, figure.subplots(2, 3, sharey=True).flat, strict=True):
        label, show = TOTALS[key]
        largest = max((run["totals"][f"{key}_ci"] or [run["totals"][key] or 0.0])[-1] for run in runs)
        size, unit = style.time_unit(largest) if key in _TIMES else (1.0, "") if key == "throughput" else (0.01, "%")
        for row, run in enumerate(runs):
            value, ends = run["totals"][key], run["totals"][f"{key}_ci"]
            low, high = (edge / size for edge in ends or [value or 0.0] * 2)
            ax.barh(row, (value or 0.0) / size, 0.7, color=style.SERIES[row % len(style.SERIES)], alpha=0.75)
            ax.plot([low, high], [row, row], color=style.INK, marker="|" if ends else "")
            ax.annotate(show(value), (high, row), xytext=(4, 0), textcoords="offset points", va="center", fontsize=9)
        ax.set_xlim(0, 1.35 * (largest / size or 1))
        ax.set_xticks(
            [
                tick
                for tick in MaxNLocator(4).tick_values(0, largest / size or 1)
                if tick <= min(ax.get_xlim()[1], 100 if unit == "%" else 1e300)
            ]
        )
        ax.spines[["top", "right"]].set_visible(False)
        style.title(ax, label + (f" [{unit}]" if unit else ""))
    for ax in figure.axes[::3]:
        ax.set_yticks(range(len(runs)), [style.short(run["name"]) for run in runs], **style.LITERAL)
    figure.axes[0].invert_yaxis()
    return figure
