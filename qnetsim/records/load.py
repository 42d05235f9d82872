"""Opening a run folder."""

from dataclasses import fields
from pathlib import Path

from qnetsim.errors import InputError
from qnetsim.planning.result import plan_from_dict
from qnetsim.records.files import AnyPath, read_json, reading
from qnetsim.records.parquet import TRIAL_SCHEMA, open_parquet
from qnetsim.records.run import RUN_FILES, Run, Settings
from qnetsim.scenario.file import digest, load_scenario
from qnetsim.simulation.model.policies import Policy


def load_run(folder: AnyPath, *, policy: Policy | None = None) -> Run:
    """Open a run folder. A run that used a ``policy`` of your own needs it again to replay a trial."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(
            f"{folder}: {'is not a' if folder.exists() else 'no such'} run folder; `qnetsim run` makes one"
        )
    if not any((folder / name).exists() for name in RUN_FILES):
        raise InputError(f"{folder}: is not a run folder, as summary.json is missing; `qnetsim run` makes one")
    summary, stored_plan = read_json(folder / "summary.json"), read_json(folder / "plan.json")
    with reading(folder / "summary.json"):
        settings = Settings(**{field.name: summary[field.name] for field in fields(Settings)})
        measured = summary["sessions"]
    if policy and not settings.custom_policy:
        raise InputError(f"{folder}: this run used a built-in policy, so load it without one")
    with reading(folder / "plan.json"):
        planned_for = stored_plan["scenario_digest"]
    with reading(folder / "scenario.toml"):
        (folder / "scenario.toml").stat()
        scenario = load_scenario(folder / "scenario.toml")
        if digest(folder / "scenario.toml") != planned_for:
            raise InputError(
                f"{folder / 'scenario.toml'}: was edited or cut short after the run, and no longer fits its "
                "results; restore it, and edit a copy instead"
            )
    with reading(folder / "plan.json"):
        plan = plan_from_dict(stored_plan, scenario)
    with open_parquet(folder / "trials.parquet") as file:
        trials = file.read(TRIAL_SCHEMA.names).select(TRIAL_SCHEMA.names).to_pandas()
        if len(trials) != 2 * settings.trials * len(plan.admitted):
            raise ValueError(f"it does not hold the {settings.trials} trials that summary.json names")
    with open_parquet(folder / "events.parquet"):
        return Run(plan, trials, measured, settings, policy, folder.resolve())
