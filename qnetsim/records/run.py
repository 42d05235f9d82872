"""A finished simulation: its trials, any trial's events, and its folder."""

import importlib.metadata
import math
import platform
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from qnetsim import limits
from qnetsim.errors import InputError, QnetsimError
from qnetsim.planning.result import Plan
from qnetsim.progress import progress_bar
from qnetsim.records import files
from qnetsim.records.activity import activity
from qnetsim.records.files import AnyPath
from qnetsim.records.parquet import TRIAL_SCHEMA, event_writer, write_table
from qnetsim.records.perfetto import write_perfetto
from qnetsim.records.trace import Moment, Names, Selection, Trace, select
from qnetsim.scenario import fields
from qnetsim.scenario.file import digest, dump_scenario
from qnetsim.scenario.model import Scenario
from qnetsim.simulation.job import make_job
from qnetsim.simulation.model.policies import Policy
from qnetsim.version import FORMAT, GENERATOR, __version__

RUN_FILES = ("scenario.toml", "plan.json", "trials.parquet", "events.parquet", "summary.json")
REPORT = "report.html"

_OUTCOME = ["packets", "pgas_used", "skipped", "session_time"]


@dataclass(frozen=True)
class Settings:
    """How a run was made. ``custom_policy`` names a policy of the user's own."""

    seed: int
    trials: int
    engine: str
    traced: int
    custom_policy: str | None
    versions: dict[str, str]


def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "numba", "simpy", "pyarrow")}
    return {"qnetsim": __version__, "python": platform.python_version(), **packages}


class Run:
    """What ``simulate`` and ``load_run`` return.

    ``trials`` has a row per schedule, trial and admitted session. Wherever a ``trial`` is asked
    for, ``"worst"`` picks the shortest-served one or, if none fell short, the slowest.
    """

    def __init__(
        self,
        plan: Plan,
        trials: pd.DataFrame,
        measured: list[dict[str, Any]],
        settings: Settings,
        policy: Policy | None = None,
        folder: Path | None = None,
    ) -> None:
        self.plan, self.trials = plan, trials
        self._measured, self._settings, self._policy = measured, settings, policy
        self._stored = (folder / "events.parquet", _identity(folder / "events.parquet")) if folder else None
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

    def to_dict(self) -> dict[str, Any]:
        """What ``qnetsim run --json`` prints."""
        return {"format": FORMAT, "version": __version__, **vars(self._settings), "sessions": self._measured}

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
        folder, settings = Path(folder), self._settings
        scenario = self.scenario.replace(simulation={"trials": settings.trials, "seed": settings.seed})
        header = f"# {GENERATOR}, format {FORMAT}, seed {settings.seed}\n\n"
        with files.whole_folder(folder, RUN_FILES, stale=[REPORT], force=force) as scratch:
            (scratch / "scenario.toml").write_text(header + dump_scenario(scenario), encoding="utf-8")
            stamps = {"seed": settings.seed, "scenario_digest": digest(scratch / "scenario.toml")}
            files.write_json(scratch / "plan.json", stamps | self.plan.to_dict())
            trials = pa.Table.from_pandas(self.trials, TRIAL_SCHEMA, preserve_index=False)
            write_table(scratch / "trials.parquet", trials, seed=settings.seed)
            if stored := self._stored_events():
                shutil.copyfile(stored, scratch / "events.parquet")
            else:
                self._replay(range(settings.traced), scratch / "events.parquet", progress=progress)
            files.write_json(scratch / "summary.json", self.to_dict())
        return folder

    def _stored_events(self) -> Path | None:
        """The events file that this run was loaded with, unless it has since been moved or replaced."""
        return self._stored[0] if self._stored and _identity(self._stored[0]) == self._stored[1] else None

    def _rows(self, trial: int) -> pd.DataFrame:
        """The planned schedule's rows for one trial."""
        return self.trials[(self.trials.trial == trial) & (self.trials.schedule == "planned")]

    def _number(self, trial: object) -> int:
        if isinstance(trial, str) and fields.word(trial) == "worst":
            planned = self.trials[self.trials.schedule == "planned"]
            instances = planned.session.map({p.name: p.session.instances for p in self.plan.admitted})
            slowness = planned.session_time / planned.groupby("session").session_time.transform("mean")
            order = np.lexsort((-slowness, planned.packets / instances.astype(float)))
            return int(planned.trial.iloc[order[0]]) if len(order) else 0
        return fields.argument("trial", trial, fields.count(least=0, most=self._settings.trials - 1))

    def _replay(self, trials: Iterable[int], path: Path, *, progress: bool) -> None:
        """Trace trials in SimPy, and hold each against its row of ``trials``."""
        from qnetsim.simulation.model.processes import run_trial  # reading a stored trace needs no compiler

        if self._settings.custom_policy and not self._policy:
            raise InputError(
                f"this run used the policy {self._settings.custom_policy!r}, so a trial that was not traced "
                "can only be replayed from Python, with load_run(folder, policy=...)"
            )
        job, numbers = make_job(self.plan, "planned", self.seed, self._policy), list(trials)
        limits.TRACE_ROWS.check(job.events * len(numbers))
        wanted = self.trials[(self.trials.schedule == "planned") & self.trials.trial.isin(numbers)]
        expected = wanted.sort_values("trial", kind="stable")[_OUTCOME].to_numpy(float)

        def sink(trial: int, rows: Any) -> None:
            writer.add(trial, rows)
            advance(len(rows))

        with (
            event_writer(path, job) as writer,
            progress_bar("Tracing", job.events * len(numbers), show=progress) as advance,
        ):
            for index, trial in enumerate(numbers):
                stored = expected[index * len(job.tracks) : (index + 1) * len(job.tracks)]
                if list(map(list, run_trial(job, trial, partial(sink, trial)))) != stored.tolist():
                    raise mismatch(trial)


def _identity(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def mismatch(trial: int) -> QnetsimError:
    return QnetsimError(
        f"the events of trial {trial} do not match its row in the table of trials: "
        "the run's files were changed, or its policy does not repeat itself"
    )


def trace_of(run: Run, trial: object) -> Trace:
    """One trial's trace: the stored one, or a replay that lasts until the next is asked for."""
    number = run._number(trial)
    if number < run._settings.traced and (stored := run._stored_events()):
        return Trace(stored, number, run.plan, replayed=False)
    if run._latest is None or run._latest.trial != number:
        run._latest = None
        with files.writing(Path(tempfile.gettempdir())):
            if run._scratch is None:
                run._scratch = Path(tempfile.mkdtemp(prefix="qnetsim-"))
                weakref.finalize(run, shutil.rmtree, run._scratch, ignore_errors=True)
            run._replay([number], run._scratch / "events.parquet", progress=True)
        run._latest = Trace(run._scratch / "events.parquet", number, run.plan, replayed=True)
    return run._latest


def describe_trial(run: Run, trace: Trace) -> list[dict[str, Any]]:
    """Each session's outcome and event counts in a trial, checked against each other."""
    rows = run._rows(trace.trial).drop(columns=["schedule", "trial"]).rename(columns={"session": "name"})
    sessions = rows.to_dict("records")
    ends = trace.events(Selection(events=("session_complete", "session_short"))).set_index("session").time
    for row, planned in zip(sessions, run.plan.admitted, strict=True):
        if not math.isclose(ends.get(planned.name, math.nan), planned.start + row["session_time"], rel_tol=1e-12):
            raise mismatch(trace.trial)
        starts, skips, links, packets, preempts = (
            trace.counts[row["name"], event] for event in ("pga_start", "pga_skip", "link", "packet", "preempt")
        )
        row |= {"failed": starts - packets, "discarded": preempts // 2, "links": links}
        if (packets - preempts // 2, starts + skips, skips) != (row["packets"], row["pgas_used"], row["skipped"]):
            raise mismatch(trace.trial)
    return sessions
