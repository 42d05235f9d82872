"""``qnetsim report``."""

import qnetsim as qn
from qnetsim.cli.options import Folder, Json
from qnetsim.cli.shared import finish


def report(folder: Folder, as_json: Json = False) -> None:
    """Write DIR/report.html, one page that works offline."""
    from qnetsim.version import FORMAT

    path = qn.report(folder)
    finish({"format": FORMAT, "report": str(path)}, list, f"Wrote {path}", as_json=as_json)
