"""One trial as tables."""

from collections.abc import Callable

from qnetsim.views.tables.cells import Row, Table, by_columns, duration


def trial_tables(trial: Row) -> list[Table]:
    """One trial's outcome, and its first events."""
    outcome: dict[str, Callable[[Row], str]] = {
        "session": lambda row: row["name"],
        "outcome": lambda row: "complete" if row["completed"] else "short",
        "time": lambda row: duration(row["session_time"]),
    }
    for title in ("packets", "pgas_used", "failed", "skipped", "discarded", "links"):
        outcome[title.replace("pgas_used", "PGAs")] = lambda row, key=title: f"{row[key]:,}"  # type: ignore[misc]
    source = "replayed in SimPy" if trial["replayed"] else "stored trace"
    title = f"Trial {trial['trial']} ({source}; matches trials.parquet)"
    events = [
        [
            f"{row['time']:.6f}",
            row["session"],
            row["node"] or "",
            "" if row["pga"] is None else str(row["pga"]),
            row["event"],
        ]
        for row in trial["events"]
    ]
    note = f"{len(events):,} of {trial['matching']:,} matching events."
    if len(events) < trial["matching"]:
        note += " Narrow them with --session, --node, --event, --start and --end, or raise --limit."
    listing = Table("Events", ["time [s]", "session", "node", "PGA", "event"], events, note, (1, 2, 4))
    return [by_columns(title, trial["sessions"], outcome), listing]
