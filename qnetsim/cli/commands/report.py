"""``qnetsim report``."""

from pathlib import Path
from typing import Annotated

import qnetsim as qn
from qnetsim.cli import options
from qnetsim.cli.options import text
from qnetsim.cli.outputs import finish
from qnetsim.version import stamped


def report(
    folder: options.Folder,
    out: Annotated[Path | None, text(metavar="FILE", help="Write the page here in place of DIR/report.html.")] = None,
    trial: Annotated[str | None, text(metavar="K", help="The trial to explore (0 by default), or 'worst'.")] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    scheduler: options.Replayer = None,
) -> None:
    """Write DIR/report.html, one page that works offline."""
    source = qn.load_run(folder, scheduler=scheduler) if scheduler else folder
    path = qn.report(source, out, trial=trial, force=force)
    finish(stamped(report=str(path)), list, f"Wrote {path}", as_json=as_json)
