"""Steps that several commands share."""

import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import qnetsim as qn
from qnetsim.errors import visible

if TYPE_CHECKING:
    from qnetsim.views.tables.cells import Table


def finish(
    data: Mapping[str, Any], tables: Callable[[], Iterable["Table"]], *lines: str, as_json: bool, failed: bool = False
) -> None:
    if as_json:
        print(json.dumps(data, indent=2, allow_nan=False))
    else:
        from qnetsim.views.terminal import print_tables

        print_tables(tables())
        print(*map(visible, lines), sep="\n", end="\n" if lines else "")
    raise typer.Exit(int(failed))


def plan_file(file: Path, strategy: str | None, policy: str | None) -> "qn.Plan":
    return qn.plan(qn.load_scenario(file), strategy=strategy, policy=policy, progress=True)


def given(**options: object) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
