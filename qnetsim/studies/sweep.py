"""A grid of plans or runs that can be stopped and resumed."""

import warnings
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from qnetsim import limits
from qnetsim.errors import InputError, QnetsimError, QnetsimWarning
from qnetsim.planning.planner import quiet_plan, session_warnings
from qnetsim.progress import progress_bar
from qnetsim.records.files import AnyPath
from qnetsim.records.sweep_folder import Rows, SweepFolder, flatten, tidy_table
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.table import overridden
from qnetsim.simulation.workers import as_finished, process_pool, worker_count
from qnetsim.studies.cluster import dask_executor
from qnetsim.studies.grid import Changes, apply, check_effect, fingerprint, points, read_grid
from qnetsim.version import __version__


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
) -> pd.DataFrame:
    """Plan, and unless ``plan_only`` simulate, every combination of values: a row per point and session.

    ``vary`` maps a key (``"rate"``, ``"d2.rate"``, ``"strategy"``) to a list, or to a range such as
    ``"1Hz..10Hz:5:log"``. With ``out``, finished points are kept there and reused. ``cluster`` is a
    Dask scheduler's address or a Dask client.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"sweep takes a Scenario, not {type(scenario).__name__}; read a file with load_scenario")
    scenario = scenario.replace(simulation=overridden(scenario.simulation, trials=trials, seed=seed))
    grid = read_grid(scenario, vary.items() if isinstance(vary, Mapping) else vary)
    count, simulated = worker_count(workers), not plan_only
    check_effect(scenario, grid, simulated=simulated)
    changes = list(points(grid))
    limits.SWEEP_ROWS.check(len(changes) * len(scenario.sessions))
    every = [_Point(fingerprint(scenario, change, simulated=simulated), change) for change in changes]
    distinct = {point.key: point for point in every}
    folder = None if out is None else SweepFolder(Path(out), distinct, force=force)
    results = {key: rows for key in distinct if folder and (rows := folder.finished(key))}
    left = [point for key, point in distinct.items() if key not in results]
    reused = len(results)

    outcomes = _evaluate_all(scenario, left, simulated, count, cluster)
    with closing(outcomes), progress_bar("Sweeping", len(left), show=progress) as advance:
        for point, outcome in outcomes:
            if isinstance(outcome, _Failure):
                failed = {"admitted": False, "reason": f"failed: {outcome.reason}"}
                results[point.key] = [flatten({"name": session.name} | failed) for session in scenario.sessions]
            else:
                results[point.key] = outcome
                if folder:
                    folder.keep(point.key, outcome)
            advance(1)

    rows = [
        row | {target.column: value for target, value in point.changes.items()} | {"point": point.key}
        for point in every
        for row in results[point.key]
    ]
    table = tidy_table(rows, [target.column for target in grid], simulated=simulated)
    if folder:
        folder.publish(table, scenario.simulation.seed)
    frame = table.to_pandas()
    frame.attrs = {"computed": len(left), "reused": reused}
    if len(warned := frame.warning.dropna()):
        message = f"{len(warned)} of {len(frame)} rows have a note in the column 'warning', such as: {warned.iloc[0]}"
        warnings.warn(message, QnetsimWarning, stacklevel=2)
    return frame


def _evaluate_all(
    scenario: Scenario, left: list[_Point], simulated: bool, workers: int, cluster: Any
) -> Generator[tuple[_Point, Rows | _Failure], None, None]:
    local = cluster is None and (workers == 1 or len(left) == 1)
    # Workers get plain data with the topology written out, so they need none of this machine's files.
    evaluate = partial(_evaluate, scenario.to_dict(), simulated, __version__, workers if local else 1)
    if local or not left:
        yield from ((point, evaluate(point)) for point in left)
        return
    with process_pool(min(workers, len(left))) if cluster is None else dask_executor(cluster) as executor:
        for point, future in as_finished(executor, evaluate, left, 2 * workers if cluster is None else 1000):
            try:
                yield point, future.result()
            except (BrokenExecutor, CancelledError, OSError, ImportError, RuntimeError) as error:
                raise QnetsimError(
                    f"the sweep lost its workers ({type(error).__name__}: {str(error)[:200]}); "
                    "finished points are kept, so the same command resumes"
                ) from None
            except Exception as error:
                if type(error).__name__ != "KilledWorker":
                    raise
                yield point, _Failure("it killed each worker that tried it")


def _evaluate(base: dict[str, Any], simulated: bool, version: str, threads: int, point: _Point) -> Rows | _Failure:
    if version != __version__:
        raise QnetsimError(f"cluster: a worker has qnetsim {__version__}; install {version} on every worker")
    try:
        plan = quiet_plan(apply(Scenario(**base), point.changes))
        sessions = plan.to_dict()["sessions"]
        notes = {session.name: "; ".join(session_warnings(session, plan.scenario)) for session in plan.admitted}
        if simulated:
            from qnetsim.studies.simulate import simulate  # a plan-only worker needs no compiler

            measured = simulate(plan, workers=threads, progress=False).to_dict()["sessions"]
            sessions = [planned | summary for planned, summary in zip(sessions, measured, strict=True)]
        return [flatten(session) | {"warning": notes.get(session["name"]) or None} for session in sessions]
    except QnetsimError as error:
        return _Failure("; ".join(str(error).splitlines()))
    except Exception as error:  # one point must not cost the others
        return _Failure(f"{type(error).__name__}: {error}")
