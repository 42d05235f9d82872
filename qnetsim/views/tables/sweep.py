"""A sweep's table."""

from collections.abc import Sequence

from qnetsim.views.tables.cells import Row, Table, number


def sweep_table(rows: Sequence[Row], keys: Sequence[str], metric: str, most: int = 30) -> Table:
    def cell(value: object) -> str:
        return number(value, 5) if value is None or isinstance(value, float) else str(value)

    measured = ["service_probability"] if "service_probability" in rows[0] else []
    header = list(
        dict.fromkeys([*keys, "session", "service_time", "shortfall_probability", *measured, metric, "reason"])
    )
    cells = [[cell(row[key]) for key in header[:-1]] + [(row["reason"] or "").split(":")[0]] for row in rows[:most]]
    note = f"The first {most} of {len(rows):,} rows." if len(rows) > most else ""
    return Table("Sweep (times in seconds, shares as fractions)", header, cells, note, (len(keys), len(header) - 1))
