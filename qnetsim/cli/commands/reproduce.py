"""``qnetsim reproduce``."""

from pathlib import Path

import qnetsim as qn
from qnetsim.cli import options
from qnetsim.cli.outputs import finish
from qnetsim.cli.shared import given


def reproduce(
    out: options.Out = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Compute the paper's tables and figures."""
    from qnetsim.views.tables.paper import paper_tables

    folder = out or Path("results", "paper")
    data = qn.reproduce(folder, force=force, **given(trials=trials, seed=seed, workers=workers)).to_dict()
    finish(data, lambda: paper_tables(data), f"The tables and the three figures are in {folder}.", as_json=as_json)
