"""A finished simulation: its trials, any trial's events, and its folder."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qnetsim import limits
from qnetsim.display import Displayed
from qnetsim.errors import InputError
from qnetsim.planning.result import Plan
from qnetsim.planning.rows import flatten
from qnetsim.progress import progress_bar
from qnetsim.records import files
from qnetsim.records.activity import activity
from qnetsim.records.cross_check import describe_trial, mismatch
from qnetsim.records.files import AnyPath
from qnetsim.records.lateness import Outcomes
from qnetsim.records.parquet import event_writer
from qnetsim.records.perfetto import write_perfetto
from qnetsim.records.save import save_run
from qnetsim.records.settings import Settings
from qnetsim.records.totals import Ratio, ratios, totals
from qnetsim.records.trace import Moment, Names, Selection, Trace, select
from qnetsim.records.trials import OUTCOME_COLUMNS
from qnetsim.scenario import fields
from qnetsim.scenario.model import Scenario
from qnetsim.simulation.job import Job, make_job
from qnetsim.simulation.model.policies import Policy
from qnetsim.simulation.model.scheduler import Scheduler
from qnetsim.version import FORMAT, __version__


class Run(Displayed):
    """What ``simulate`` and ``load_run`` return.

    ``trials`` has a row per schedule, trial and simulated session. Wherever a ``trial`` is asked
    for, ``"worst"`` picks the shortest-served one or, if none fell short, the latest.
    """

    def __init__(
        self,
        plan: Plan,
        trials: pd.DataFrame,
        measured: list[dict[str, Any]],
        settings: Settings,
        policy: Policy | None = None,
        folder: Path | None = None,
        scheduler: Scheduler | None = None,
    ) -> None:
        self.plan, self.trials = plan, trials
        self._measured, self._settings, self._policy = measured, settings, policy
        self._stored = (folder / "events.parquet", _identity(folder / "events.parquet")) if folder else None
        self._scheduler = scheduler
        self._jobs: dict[str, Job] = {}
        self._stored_totals: dict[str, Any] = {}
        self._stored_rows: int | None = None  # how many events were stored, if the folder says
        self._checked: set[int] = set()
        self._latest: Trace | None = None
        self._scratch: Path | None = None

    def __repr__(self) -> str:
        return f"<Run of {len(self.plan.sessions)} sessions, {self._settings.trials} trials, seed {self.seed}>"

    @property
    def scenario(self) -> Scenario:
        return self.plan.scenario

    @property
    def seed(self) -> int:
        return self._settings.seed

    @property
    def summary(self) -> pd.DataFrame:
        """The measured figures and their 95% intervals, indexed by session."""
        return pd.DataFrame(self._measured).set_index("name")

    def to_frame(self) -> pd.DataFrame:
        """``summary`` with each interval spread over two columns, as a CSV file has it."""
        return pd.DataFrame(map(flatten, self._measured)).set_index("session")

    @cached_property
    def totals(self) -> dict[str, Any]:
        """The figures for all demands together. ``<key>_ci`` is a 95% interval, or None where nothing is sampled."""
        return self._stored_totals.get("totals") or totals(ratios_of(self, "planned"))

    @cached_property
    def baseline_totals(self) -> dict[str, Any]:
        """The same for the baseline, which serves the demands that the plan admitted."""
        return self._stored_totals.get("baseline_totals") or totals(ratios_of(self, "baseline"))

    def to_dict(self) -> dict[str, Any]:
        """What ``qnetsim run --json`` prints."""
        measured = {"sessions": self._measured, "totals": self.totals, "baseline_totals": self.baseline_totals}
        return {"format": FORMAT, "version": __version__, **vars(self._settings), **measured}

    def events(
        self,
        trial: int | str = 0,
        *,
        session: Names = None,
        node: Names = None,
        event: Names = None,
        start: Moment = None,
        end: Moment = None,
    ) -> pd.DataFrame:
        """A trial's events, replayed in SimPy if they are not stored. Times are seconds."""
        selection = select(self.plan, session, node, event, start, end)
        return trace_of(self, trial).events(selection)

    def pgas(
        self,
        trial: int | str = 0,
        *,
        session: Names = None,
        node: Names = None,
        start: Moment = None,
        end: Moment = None,
    ) -> pd.DataFrame:
        """One row for each PGA of a trial: its times, outcome, links, packet time and any busy nodes."""
        selection = select(self.plan, session, node, None, start, end)
        return activity(trace_of(self, trial), selection).pgas

    def to_perfetto(self, path: AnyPath, trial: int | str = 0, *, force: bool = False) -> None:
        """Write a trial as Chrome trace-event JSON."""
        write_perfetto(trace_of(self, trial), Selection(), Path(path), force=force)

    def save(self, folder: AnyPath, *, force: bool = False, progress: bool = True) -> Path:
        """Write the run folder, whole or not at all. ``force`` replaces an earlier run's files."""
        save_run(self, Path(folder), force=force, progress=progress)
        return Path(folder)

    def _stored_events(self) -> Path | None:
        """The events file that this run was loaded with, unless it has since been moved or replaced."""
        return self._stored[0] if self._stored and _identity(self._stored[0]) == self._stored[1] else None

    def _rows(self, trial: int) -> pd.DataFrame:
        """The planned schedule's rows for one trial."""
        return self.trials[(self.trials.trial == trial) & (self.trials.schedule == "planned")]

    def _number(self, trial: object) -> int:
        if isinstance(trial, str) and fields.word(trial) == "worst":
            return Outcomes(job_of(self, "planned"), self.trials, self._settings.trials).worst_trial()
        return fields.argument("trial", trial, fields.count(least=0, most=self._settings.trials - 1))

    def _replay(self, trials: Iterable[int], path: Path, *, progress: bool) -> int:
        """Trace trials in SimPy, hold each against its rows of ``trials``, and return the number of events."""
        from qnetsim.simulation.model.trial import run_trial  # reading a stored trace needs no compiler

        for kind, name, given in (
            ("policy", self._settings.custom_policy, self._policy),
            ("scheduler", self._settings.custom_scheduler, self._scheduler),
        ):
            if name and not given:
                raise InputError(
                    f"this run used the {kind} {name!r}, so a trial that was not traced "
                    f"can only be replayed from Python, with load_run(folder, {kind}=...)"
                )
        job, numbers = job_of(self, "planned"), list(trials)
        limits.TRACE_ROWS.check(job.events * len(numbers))
        wanted = self.trials[(self.trials.schedule == "planned") & self.trials.trial.isin(numbers)]
        expected = wanted.sort_values("trial", kind="stable")[OUTCOME_COLUMNS].to_numpy(float)

        def sink(trial: int, rows: Any) -> None:
            writer.add(trial, rows)
            advance(len(rows))

        with (
            event_writer(path, job) as writer,
            progress_bar("Tracing", job.events * len(numbers), show=progress) as advance,
        ):
            for index, trial in enumerate(numbers):
                stored = expected[index * len(job.sessions) : (index + 1) * len(job.sessions)]
                found = np.array(run_trial(job, trial, partial(sink, trial)), float).reshape(-1, len(OUTCOME_COLUMNS))
                if not np.array_equal(found, stored, equal_nan=True):
                    raise mismatch(trial)
        return writer.total


def job_of(run: Run, schedule: str) -> Job:
    if schedule not in run._jobs:
        # The sessions of a run do not depend on which scheduler of the user's it had, only on there being one.
        scheduler = run._scheduler or (Scheduler() if run._settings.custom_scheduler else None)
        run._jobs[schedule] = make_job(run.plan, schedule, run.seed, run._policy, scheduler)
    return run._jobs[schedule]


def ratios_of(run: Run, schedule: str) -> dict[str, Ratio]:
    """The run's totals, trial by trial."""
    rows = run.trials[run.trials.schedule == schedule]
    return ratios(run.scenario, job_of(run, schedule), rows, run._settings.trials)


def _identity(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def trace_of(run: Run, trial: object) -> Trace:
    """One trial's trace: the stored one, or a replay that lasts until the next is asked for."""
    number = run._number(trial)
    if number < run._settings.traced and (stored := run._stored_events()):
        trace = Trace(stored, number, run.plan, job_of(run, "planned"), replayed=False)
        if run._stored_rows is None and number not in run._checked:  # version 0.1 did not count its events
            describe_trial(run, trace)
            run._checked.add(number)
        return trace
    if run._latest is None or run._latest.trial != number:
        run._latest = None
        with files.writing(Path(tempfile.gettempdir())):
            if run._scratch is None:
                run._scratch = Path(tempfile.mkdtemp(prefix="qnetsim-"))
                weakref.finalize(run, shutil.rmtree, run._scratch, ignore_errors=True)
            run._replay([number], run._scratch / "events.parquet", progress=True)
        run._latest = Trace(run._scratch / "events.parquet", number, run.plan, job_of(run, "planned"), replayed=True)
    return run._latest
