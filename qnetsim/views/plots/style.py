"""What all figures share: colours, literal text, and saving."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qnetsim.errors import InputError, visible
from qnetsim.planning.result import Plan
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.records.files import whole_file
from qnetsim.version import GENERATOR

# Without this, matplotlib reads a name with two dollar signs as a formula.
LITERAL: dict[str, Any] = {"parse_math": False}

_METADATA_KEY = {"png": "Software", "svg": "Creator", "pdf": "Creator"}


Entries = list[tuple[Artist, str]]  # of a legend


def figure_or_new(figure: Figure | None, size: tuple[float, float]) -> Figure:
    if figure is None:
        import matplotlib.pyplot as plt  # picks a backend, which a figure that is given does not need

        figure = plt.figure(figsize=size, layout="constrained")
    return figure


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (7.5, 4.2)) -> Axes:
    return ax or figure_or_new(None, size).add_subplot()


def new_axes(width: float = 7.5, height: float = 4.2) -> Axes:
    """Axes on a figure that pyplot does not know of."""
    return Figure(figsize=(width, height), layout="constrained").add_subplot()


def short(name: str, most: int = 32) -> str:
    return visible(name if len(name) <= most else f"{name[: most - 9]}…{name[-8:]}")


def _visible_lines(text: str) -> str:
    return "\n".join(map(visible, text.split("\n")))


def title(ax: Axes, text: str) -> None:
    ax.set_title(_visible_lines(text), loc="left", fontsize=11, **LITERAL)


def legend_below(ax: Axes, entries: Entries, columns: int = 3) -> None:
    """A legend under the x label, where it can cover nothing."""
    slanted = [len(label.get_text()) for label in ax.get_xticklabels() if label.get_rotation()]
    drop = 34 + 3 * max(slanted, default=0)  # points; a slanted label is about 3 higher for each character
    below = mpl.transforms.offset_copy(ax.transAxes, ax.figure, y=-drop, units="points")  # type: ignore[arg-type]
    handles, labels = [handle for handle, _ in entries], [label for _, label in entries]
    legend = ax.legend(
        handles,
        ["x"] * len(labels),  # a label that starts with an underscore would be dropped
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=_visible_lines(label), **LITERAL)


def one_session(plan: Plan, name: str | None) -> SessionPlan:
    if not isinstance(plan, Plan):
        raise InputError(f"expected a Plan, not {type(plan).__name__}; a Run has its own as run.plan")
    if name is None and not plan.admitted:
        raise InputError("no session was admitted, so there is nothing to draw")
    return plan.admitted[0] if name is None else plan[name]


def render(drawing: Axes | Figure, kind: str) -> bytes:
    figure: Any = drawing.figure
    with mpl.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawn = io.BytesIO()
        figure.savefig(drawn, format=kind, dpi=130, metadata={_METADATA_KEY[kind]: GENERATOR})
    # An SVG holds its text as it is, and one character that XML forbids would spoil the whole file.
    return _visible_lines(drawn.getvalue().decode()).encode() if kind == "svg" else drawn.getvalue()


def save(drawing: Axes | Figure, path: Path, *, force: bool) -> None:
    with whole_file(path, "plot", force=force) as scratch:
        scratch.write_bytes(render(drawing, path.suffix.lower()[1:]))
