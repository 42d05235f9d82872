"""Schedulers that run in SimPy: one of the user's own, and the live one."""

import sys
from functools import partial
from pathlib import Path

import qnetsim as qn
from benchmark.cases import alone, star, surfnet
from benchmark.engines import _bare_simpy
from benchmark.measure import Bench
from qnetsim.simulation.job import Job, make_job
from qnetsim.simulation.model.trial import run_trial

sys.path.insert(0, str(Path(__file__).parents[2] / "scenarios"))
from earliest_deadline import EarliestDeadline


def own(bench: Bench) -> None:
    cases = {
        "lone d2": (alone("d2", instances=bench.sized(20_000)), "≤16"),
        "lone d20": (alone("d20", instances=bench.sized(20_000)), "≤20"),
        "lone d34": (alone("d34", instances=bench.sized(10_000)), "≤40"),
        "the star at load 6": (star(6, bench.sized(150)), "≤24"),
        "SURFnet, 200 at once": (surfnet(bench.sized(200)), "≤35"),
    }
    for case, (scenario, target) in cases.items():
        job = make_job(qn.plan(scenario, scheduler="on_demand"), "planned", 1, scheduler=EarliestDeadline())
        packets, timeouts = bench.best_rates(partial(_packets, job), partial(_bare_simpy, bench.sized(3e5)), rounds=5)
        figure = f"bare SimPy timeouts a packet under earliest deadline first, {case}"
        bench.row(figure, f"{1e6 / packets:.1f} against {1e6 / timeouts:.2f} µs", timeouts / packets, "", target)


def _packets(job: Job) -> float:
    return sum(result[0] for result in run_trial(job, 0))
