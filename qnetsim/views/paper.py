"""Reproducing the paper: its tables, and a folder with its figures."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qnetsim.planning.planner import quiet_plan
from qnetsim.records import files
from qnetsim.records.exports import csv_text
from qnetsim.records.files import AnyPath
from qnetsim.scenario.file import example
from qnetsim.scenario.settings import Simulation
from qnetsim.studies.monte_carlo import sample_violation_table
from qnetsim.studies.reproduce import Reproduction, paper_tables
from qnetsim.views.media.latex import latex_text
from qnetsim.views.plots import style
from qnetsim.views.plots.paper import plot_ingress, plot_packet_times, plot_violation_surface
from qnetsim.views.tables.paper import paper_tables as shown_tables

FIGURES = ("ingress.png", "packet_times.png", "violation_surfaces.png")
TABLES = {"table1": "single", "table2": "pair"}
FILES = (*FIGURES, "tables.json", *(f"{name}.{kind}" for name in TABLES for kind in ("csv", "tex")))


def reproduce(
    out: AnyPath | None = None,
    *,
    trials: int = 1000,
    seed: int = 1,
    workers: int | None = None,
    force: bool = False,
    progress: bool = True,
) -> Reproduction:
    """Compute both of the paper's tables. ``out`` gets them as JSON, CSV and LaTeX, and the three figures."""
    settings = Simulation(trials=trials, seed=seed)
    if out is None:
        return paper_tables(settings, workers, progress=progress)
    files.check_folder(Path(out), FILES, force=force)
    result = paper_tables(settings, workers, progress=progress)
    with files.whole_folder(Path(out), FILES, force=force) as scratch:
        for name, drawing in zip(FIGURES, _figures(settings), strict=True):
            (scratch / name).write_bytes(style.render(drawing, "png"))
        files.write_json(scratch / "tables.json", result.to_dict())
        for (name, key), table in zip(TABLES.items(), shown_tables(result.to_dict()), strict=True):
            (scratch / f"{name}.csv").write_text(csv_text(getattr(result, key)), encoding="utf-8", newline="")
            (scratch / f"{name}.tex").write_text(latex_text([table]), encoding="utf-8")
    return result


def _figures(settings: Simulation) -> Iterator[Axes | Figure]:
    plans = {name: quiet_plan(example(name).replace(simulation=settings)) for name in ("d2", "d4", "d10", "d20")}
    laws = {name: plan.admitted[0].law for name, plan in plans.items()}
    yield plot_ingress(plans["d2"], ax=style.new_axes(10, 4.6))

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    for ax, names in zip(figure.subplots(1, 2), (("d2", "d4"), ("d10", "d20")), strict=True):
        plot_packet_times([laws[name] for name in names], ax=ax)
    yield figure

    figure = Figure(figsize=(11, 4.4), layout="constrained")
    for ax, law in zip(figure.subplots(1, 2), (laws["d2"], laws["d10"]), strict=True):
        plot_violation_surface(sample_violation_table(law.rate, law.window, law.links, seed=settings.seed), ax=ax)
    yield figure
