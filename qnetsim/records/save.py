"""Writing a run folder."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from qnetsim.records import files
from qnetsim.records.logs import LOG_FILES, kept_logs, write_log
from qnetsim.records.parquet import TRIAL_SCHEMA, write_table
from qnetsim.scenario.file import digest, dump_scenario
from qnetsim.version import FORMAT, GENERATOR

if TYPE_CHECKING:
    from qnetsim.records.run import Run

RUN_FILES = ("scenario.toml", "plan.json", "trials.parquet", "events.parquet", "summary.json")
REPORT = "report.html"


def save_run(run: "Run", folder: Path, *, force: bool, progress: bool) -> None:
    settings = run._settings
    # Drawn demands are written out and logs copied, so that the folder depends on nothing outside it.
    sessions, logs = kept_logs(run.scenario.sessions)
    scenario = run.scenario.replace(sessions=sessions, simulation={"trials": settings.trials, "seed": settings.seed})
    header = f"# {GENERATOR}, format {FORMAT}, seed {settings.seed}\n"
    if drawn := run.scenario.workload:
        how = f"with seed {drawn.seed}, {drawn.interarrival:g} s apart on average"
        header += f"# The last {drawn.demands} sessions were drawn {how}.\n"
    stale = [REPORT, *(path.name for path in folder.glob(LOG_FILES) if path.name not in logs)]
    with files.whole_folder(folder, [*RUN_FILES, *logs], stale=stale, force=force) as scratch:
        (scratch / "scenario.toml").write_text(f"{header}\n{dump_scenario(scenario)}", encoding="utf-8")
        for name, log in logs.items():
            write_log(log, scratch / name)
        trials = pa.Table.from_pandas(run.trials, TRIAL_SCHEMA, preserve_index=False)
        write_table(scratch / "trials.parquet", trials, seed=settings.seed)
        if stored := run._stored_events():
            shutil.copyfile(stored, scratch / "events.parquet")
            rows = run._stored_rows
        else:
            rows = run._replay(range(settings.traced), scratch / "events.parquet", progress=progress)
        stamps = {"seed": settings.seed, "scenario_digest": digest(scratch / "scenario.toml"), "event_rows": rows}
        files.write_json(scratch / "plan.json", stamps | run.plan.to_dict())
        files.write_json(scratch / "summary.json", run.to_dict())
