"""Steps that several commands share."""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import qnetsim as qn
from qnetsim.errors import visible

if TYPE_CHECKING:
    from qnetsim.views.tables.cells import Table

_MOST_WARNINGS = 3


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


def open_scenario(file: Path) -> "qn.Scenario":
    """A scenario from its file or, where there is none, the packaged example of that name."""
    from qnetsim.scenario.file import file_or_example

    return qn.load_scenario(file_or_example(file))


def scheduled(file: Path, scheduler: str | None, **keys: str | None) -> tuple["qn.Scenario", "qn.Scheduler | None"]:
    """The scenario with the command's options in place of its schedule's keys, and any scheduler of the user's own."""
    from qnetsim.planning.planner import rescheduled
    from qnetsim.scenario.settings import names_code

    scenario = open_scenario(file)
    if not names_code(scheduler):
        return rescheduled(scenario, scheduler=scheduler, **keys), None
    from qnetsim.simulation.own.loading import as_scheduler

    return rescheduled(scenario, **keys), as_scheduler(scheduler)


def make_plan(scenario: "qn.Scenario", *, followed: bool, every_warning: bool) -> "qn.Plan":
    """A plan that is not ``followed`` only gives routes to the user's scheduler."""
    from qnetsim.views.tables.remarks import warnings_of

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", qn.QnetsimWarning)
        plan = qn.plan(scenario, progress=True)
    messages = [str(warning.message) for warning in caught if str(warning.message) not in plan.warnings]
    messages += warnings_of(plan, followed=followed)
    if not every_warning and (more := len(messages) - _MOST_WARNINGS) > 1:
        messages[_MOST_WARNINGS:] = [f"and {more:,} more, which `qnetsim plan --details` lists"]
    for message in messages:
        warnings.warn(message, qn.QnetsimWarning, stacklevel=2)
    return plan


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
