"""Everything that ``qnetsim trace`` shows of one trial."""

from pathlib import Path
from typing import Any

import pandas as pd

from qnetsim.records.files import check_file
from qnetsim.records.perfetto import write_perfetto
from qnetsim.records.run import Run, describe_trial, trace_of
from qnetsim.records.trace import Selection
from qnetsim.scenario import fields
from qnetsim.version import FORMAT, __version__


def plain_rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as strict JSON values."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def inspect_trial(
    run: Run,
    trial: object,
    selection: Selection,
    limit: object,
    *,
    plot: Path | None,
    perfetto: Path | None,
    force: bool,
) -> dict[str, Any]:
    """The trial's outcome and its first selected events, after writing any timeline and export."""
    most = fields.argument("limit", limit, fields.count(least=0, most=100_000))
    if plot:
        from qnetsim.views import style  # matplotlib is slow to import

        style.check_image(plot, force=force)
    if perfetto:
        check_file(perfetto, force=force)
    trace = trace_of(run, trial)
    sessions = [row for row in describe_trial(run, trace) if row["name"] in (selection.sessions or [row["name"]])]
    events, matching = trace.head(selection, most)
    if plot:
        from qnetsim.views.timeline import draw_timeline

        style.save(draw_timeline(trace, selection, style.new_axes(), resize=True), plot, force=force)
    if perfetto:
        write_perfetto(trace, selection, perfetto, force=force)
    return {
        "format": FORMAT,
        "version": __version__,
        "trial": trace.trial,
        "replayed": trace.replayed,
        "sessions": sessions,
        "matching": matching,
        "events": plain_rows(events),
    }
