"""Simulating a plan beside its baseline."""

from collections.abc import Sequence
from typing import Any

from qnetsim import limits
from qnetsim.errors import InputError
from qnetsim.planning.result import Plan
from qnetsim.progress import progress_bar
from qnetsim.records.run import Run, Settings, versions
from qnetsim.records.trials import summarise, trial_table
from qnetsim.scenario import fields
from qnetsim.scenario.settings import Simulation
from qnetsim.scenario.table import overridden
from qnetsim.simulation.compiled.engine import run_fast
from qnetsim.simulation.job import SCHEDULES, Job, make_job
from qnetsim.simulation.model.engine import run_simpy
from qnetsim.simulation.model.policies import Policy
from qnetsim.simulation.workers import worker_count

ENGINES = {"fast": run_fast, "simpy": run_simpy}


def simulate(
    plan: Plan,
    *,
    trials: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    trace: int | None = None,
    workers: int | None = None,
    policy: Policy | None = None,
    progress: bool = True,
) -> Run:
    """Simulate a plan and its baseline on the same random arrivals.

    ``trials`` and ``seed`` default to the scenario's. ``engine`` is ``"fast"`` or ``"simpy"``; both
    give the same outcomes. ``trace`` is the number of trials whose events ``Run.save`` stores (1
    by default, unless one is past the limit). ``policy`` is an end-node policy of your own, which needs SimPy.
    """
    chosen = simulation_settings(plan, trials, seed)
    if policy is not None and not callable(policy):
        raise InputError(f"policy: expected a function; to use a built-in one, call plan(scenario, policy={policy!r})")
    if isinstance(policy, type):
        policy = policy()
    default = "simpy" if policy else "fast"
    engine = fields.argument("engine", default if engine is None else engine, lambda text: fields.choose(text, ENGINES))
    if policy and engine == "fast":
        raise InputError("engine: a policy of your own runs only in the 'simpy' engine")
    traced = min(fields.argument("trace", 1 if trace is None else trace, fields.count(least=0)), chosen.trials)
    jobs = [make_job(plan, schedule, chosen.seed, policy) for schedule in SCHEDULES]
    if trace is not None:
        limits.TRACE_ROWS.check(jobs[0].events * traced)
    elif jobs[0].events > limits.TRACE_ROWS.value:
        traced = 0
    outcomes = dict(zip(SCHEDULES, run_jobs(jobs, chosen.trials, engine, workers, progress=progress), strict=True))
    name = getattr(policy, "__name__", type(policy).__name__) if policy else None
    settings = Settings(chosen.seed, chosen.trials, engine, traced, name, versions())
    return Run(plan, trial_table(plan, outcomes), summarise(plan, outcomes), settings, policy)


def simulation_settings(plan: Plan, trials: int | None, seed: int | None) -> Simulation:
    if not isinstance(plan, Plan):
        raise InputError(f"expected a Plan, not {type(plan).__name__}; make one with plan(scenario)")
    return overridden(plan.scenario.simulation, trials=trials, seed=seed)


def run_jobs(jobs: Sequence[Job], trials: int, engine: str, workers: int | None, *, progress: bool) -> list[Any]:
    """Each job's outcomes by trial and session, if the work is within the limits."""
    count, steps = worker_count(workers), trials * sum(job.steps for job in jobs)
    limits.TRIAL_ROWS.check(trials * sum(len(job.tracks) for job in jobs))
    limits.ARRIVALS.check(steps)
    if engine == "simpy":
        limits.TRACE_ROWS.check(trials * sum(job.events + 50 for job in jobs))
    with progress_bar("Simulating", steps, show=progress) as advance:
        return [ENGINES[engine](job, trials, count, advance) for job in jobs]
