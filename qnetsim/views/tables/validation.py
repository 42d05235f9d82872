"""A validation's table."""

from collections.abc import Callable
from typing import Any

from qnetsim.views.tables.cells import Row, Table, duration, interval, number, percent


def validation_table(validation: Row) -> Table:
    labels = {"packet_time_distance": "packet times (KS distance)", "promise": "promise (shortfall at most)"}
    rows = []
    for check in validation["checks"]:
        quantity = check["quantity"]
        shows: dict[str, Callable[[Any], str]] = {"mean_session_time": duration, "speedup": lambda x: percent(x, 2)}
        show = shows.get(quantity, lambda value: number(value, 4 if value and value > 0.01 else 3))
        cells = [show(check["predicted"]), show(check["simulated"]), interval(check["interval"], show)]
        rows.append([check["session"], labels.get(quantity, quantity.replace("_", " ")), *cells, check["verdict"]])
    failed = sum(check["verdict"] == "contradicted" for check in validation["checks"])
    unresolved = sum(check["verdict"] == "not resolved" for check in validation["checks"])
    note = (
        f"{'FAILED' if failed else 'Passed'}: {failed} contradicted, {unresolved} not resolved, of {len(rows)} checks."
    )
    header = ["session", "quantity", "predicted", "simulated", "interval", "verdict"]
    return Table(
        f"Validation: {validation['trials']:,} trials, seed {validation['seed']}", header, rows, note, (0, 1, 5)
    )
