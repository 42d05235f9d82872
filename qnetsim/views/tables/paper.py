"""The paper's tables."""

from collections.abc import Callable
from typing import Any

from qnetsim.views.tables.cells import NONE, Row, Table, by_columns, duration, percent


def paper_tables(reproduction: Row) -> list[Table]:
    def beside(key: str, show: Callable[[Any], str]) -> Callable[[Row], str]:
        return lambda row: f"{show(row[key])} ({NONE if row['published'][key] is None else _published(key, row)})"

    def _published(key: str, row: Row) -> str:
        value = row["published"][key]
        return {"ingress": f"{value:.3f}", "service_time_saved": duration(value)}.get(key) or percent(value)

    def simulated(row: Row) -> str:
        reach = "" if row["speedup_ci"] is None else f" ±{50 * (row['speedup_ci'][1] - row['speedup_ci'][0]):.2f}"
        return beside("speedup", lambda share: percent(share, 2) + reach)(row)

    columns: dict[str, Callable[[Row], str]] = {
        "session": lambda row: row["name"],
        "z": lambda row: f"{row['z_score']:.1f}",
        "α*": beside("ingress", lambda value: f"{value:.4f}"),
        "Markov speedup": beside("markov_speedup", lambda share: percent(share, 2)),
        "simulated speedup": simulated,
        "R": beside("service_time_reduction", lambda share: percent(share, 2)),
        "ΔT": beside("service_time_saved", duration),
    }
    size = f"{reproduction['trials']:,} trials, seed {reproduction['seed']}"
    note = f"Computed here ({size}), with the published value in brackets."
    return [
        by_columns("Table I: one session", reproduction["single"], columns, note),
        by_columns("Table II: d20 and d2 in round robin", reproduction["pair"], columns, note),
    ]
