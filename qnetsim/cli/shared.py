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
    data: Mapping[str, Any] | Callable[[], Mapping[str, Any]],
    tables: Callable[[], Iterable["Table"]],
    *lines: str,
    as_json: bool,
    failed: bool = False,
) -> None:
    if as_json:
        print(json.dumps(data() if callable(data) else data, indent=2, allow_nan=False))
    else:
        from qnetsim.views.media.terminal import print_tables

        print_tables(tables())
        print(*map(visible, lines), sep="\n", end="\n" if lines else "")
    raise typer.Exit(int(failed))


def plan_file(
    file: Path, strategy: str | None, policy: str | None, scheduler: str | None = None, objective: str | None = None
) -> "qn.Plan":
    settings = given(strategy=strategy, policy=policy, scheduler=scheduler, objective=objective)
    return qn.plan(qn.load_scenario(file), progress=True, **settings)


def check_outputs(*paths: Path | None, force: bool) -> None:
    """Refuse, before the work, files that could not be written after it."""
    if wanted := [path for path in paths if path]:
        from qnetsim.records.files import check_file

        for index, path in enumerate(wanted):
            if path.resolve() in (other.resolve() for other in wanted[:index]):
                raise qn.InputError(f"{path}: is named for two outputs; give each its own file")
            check_file(path, force=force)


def save_tables(
    csv: Path | None,
    frame: Callable[[], Any],
    latex: Path | None = None,
    tables: Callable[[], Iterable["Table"]] = list,
    *,
    force: bool,
) -> None:
    if csv:
        from qnetsim.records.exports import write_csv

        write_csv(frame(), csv, force=force)
    if latex:
        from qnetsim.views.media.latex import write_latex

        write_latex(tables(), latex, force=force)


def wrote(*paths: Path | None) -> list[str]:
    return [f"Wrote {path}" for path in paths if path]


def given(**options: object) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
