"""A grid of plans or runs that can be stopped and resumed."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from qnetsim import limits
from qnetsim.errors import InputError, QnetsimError, QnetsimWarning
from qnetsim.planning.planner import quiet_plan
from qnetsim.planning.result import Plan
from qnetsim.planning.rows import flatten
from qnetsim.progress import progress_bar
from qnetsim.records.files import AnyPath
from qnetsim.records.sweep_folder import Rows, SweepFolder, tidy_table
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.size import check_trial_rows
from qnetsim.scenario.table import overridden
from qnetsim.simulation.workers import worker_count
from qnetsim.studies.axes import Changes, Target, cell
from qnetsim.studies.cluster import Killed, WorkersLost, spread
from qnetsim.studies.grid import (
    apply,
    check_effect,
    fingerprint,
    network_at,
    points,
    read_grid,
    session_count,
    session_names,
    targets,
)

_ABOUT_SESSION = re.compile(r"""session (['"])(?:\\.|(?!\1).)*\1: """)


class _Point(NamedTuple):
    key: str
    changes: Changes


class _Failure(NamedTuple):
    """Why a point has no result. It is not stored, so the next sweep tries it again."""

    reason: str


def sweep(
    scenario: Scenario,
    vary: Mapping[str, object] | Iterable[tuple[str, object]],
    out: AnyPath | None = None,
    *,
    plan_only: bool = False,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    cluster: Any = None,
    force: bool = False,
    progress: bool = True,
    together: str | Iterable[str | Iterable[str]] | None = None,
) -> pd.DataFrame:
    """Plan, and unless ``plan_only`` simulate, every combination of values: a row per point and session.

    ``vary`` maps a key (``"rate"``, ``"d2.rate"``, ``"strategy"``) to a list, or to a range such as
    ``"1Hz..10Hz:5:log"``. The keys in ``together``, such as ``["rate", "window"]`` or several such lists,
    take their values in step. With ``out``, finished points are kept there and reused. ``cluster`` is a
    Dask scheduler's address or a Dask client.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"sweep takes a Scenario, not {type(scenario).__name__}; read a file with load_scenario")
    scenario = scenario.replace(simulation=overridden(scenario.simulation, trials=trials, seed=seed))
    grid = read_grid(scenario, vary.items() if isinstance(vary, Mapping) else vary, together)
    count, simulated = worker_count(workers), not plan_only
    changes = list(points(grid))
    _check_size(scenario, changes, simulated)
    check_effect(scenario, grid, simulated=simulated)
    every = [_Point(fingerprint(scenario, change, simulated=simulated), change) for change in changes]
    distinct = {point.key: point for point in every}
    folder = None if out is None else SweepFolder(Path(out), distinct, force=force)
    results = {key: rows for key in distinct if folder and (rows := folder.finished(key))}
    left = [point for key, point in distinct.items() if key not in results]
    reused = len(results)

    # Workers need none of this machine's files: a network holds its topology, and a log its events once it is hashed.
    alone = cluster is None and (count == 1 or len(left) <= 1)
    evaluate = partial(_evaluate, scenario, simulated, count if alone else 1)
    outcomes = spread(evaluate, left, workers=min(count, len(left)) or 1, cluster=cluster if left else None)
    try:
        with closing(outcomes), progress_bar("Sweeping", len(left), show=progress) as advance:
            for point, outcome in outcomes:
                if isinstance(outcome, _Failure | Killed):
                    results[point.key] = _failed_rows(scenario, point, outcome)
                else:
                    results[point.key] = outcome
                    if folder:
                        folder.keep(point.key, outcome)
                advance(1)
    except WorkersLost as error:
        raise QnetsimError(
            f"{error}" + "; finished points are kept, so the same command resumes" * bool(folder)
        ) from None

    rows = list(_rows(scenario, every, results))
    table = tidy_table(rows, [target.column for target in targets(grid)], simulated=simulated)
    if folder:
        folder.publish(table, scenario.simulation.seed)
    frame = table.to_pandas()
    frame.attrs = {"computed": len(left), "reused": reused}
    if len(warned := frame.warning.dropna()):
        message = f"{len(warned)} of {len(frame)} rows have a note in the column 'warning', such as: {warned.iloc[0]}"
        warnings.warn(message, QnetsimWarning, stacklevel=2)
    return frame


def _check_size(scenario: Scenario, changes: list[Changes], simulated: bool) -> None:
    """Refuse a table that is too large, or a grid of which even the smallest run is."""
    sizes = [(session_count(scenario, point), point.get(Target("simulation", "trials"))) for point in changes]
    limits.SWEEP_ROWS.check(sum(sessions for sessions, _ in sizes))
    if simulated:
        sessions, trials = min(sizes, key=lambda size: size[0] * (size[1] or 1))
        check_trial_rows(scenario, trials, sessions=sessions)


def _rows(scenario: Scenario, every: list[_Point], results: dict[str, Rows]) -> Iterator[dict[str, Any]]:
    """The table's rows. A network's notes are added here, as how a file was read is no part of a point's hash."""
    notes: dict[tuple[Any, ...], tuple[str, ...]] = {}
    for point in every:
        cells = {target.column: cell(value) for target, value in point.changes.items()} | {"point": point.key}
        which = tuple(cells[target.column] for target in point.changes if target.table == "network")
        if which not in notes:
            network = network_at(scenario, point.changes)
            notes[which] = network.notes if network else ()
        for row in results[point.key]:
            warning = "; ".join(filter(None, [*notes[which], row.get("warning")]))
            yield row | cells | {"warning": warning or None}


def _failed_rows(scenario: Scenario, point: _Point, failure: _Failure | Killed) -> Rows:
    reason = "it killed each worker that tried it" if isinstance(failure, Killed) else failure.reason
    failed = {"admitted": False, "reason": f"failed: {reason}"}
    return [flatten({"name": name} | failed) for name in session_names(scenario, point.changes)]


def _evaluate(base: Scenario, simulated: bool, threads: int, point: _Point) -> Rows | _Failure:
    try:
        scenario = apply(base, point.changes)
        if simulated:
            check_trial_rows(scenario)
        plan = quiet_plan(scenario)
        described = [plan.to_dict()]
        if simulated:
            from qnetsim.studies.simulate import simulate  # a plan-only worker needs no compiler

            described.append(simulate(plan, workers=threads, progress=False).to_dict())
        rows: Rows = [{"warning": "; ".join(notes) or None} for notes in _warnings_by_session(plan)]
        for data in described:
            for row, session in zip(rows, data["sessions"], strict=True):
                row.update(flatten(session | {"totals": data["totals"]}))
        return rows
    except QnetsimError as error:
        return _Failure("; ".join(str(error).splitlines()))
    except Exception as error:  # one point must not cost the others
        return _Failure(f"{type(error).__name__}: {error}")


def _warnings_by_session(plan: Plan) -> Iterator[list[str]]:
    """Each session's own warnings, after those of the whole plan other than its network's."""
    own: dict[str, list[str]] = {f"session {session.name!r}: ": [] for session in plan.sessions}
    shared, of_network = [], plan.scenario.network.notes if plan.scenario.network else ()
    for note in plan.warnings:
        found = _ABOUT_SESSION.match(note)
        if found and found[0] in own:
            own[found[0]].append(note[found.end() :])
        elif note not in of_network:
            shared.append(note)
    return (shared + notes for notes in own.values())
