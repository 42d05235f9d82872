"""Measures speed and memory, each figure beside its reference in the same run. Prints a Markdown table.

It reaches into the engines, so unlike the other scripts it is no example of the public interface.
"""

import argparse
import os
import platform
import random
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import simpy

import qnetsim as qn
from qnetsim.simulation.compiled import kernel
from qnetsim.simulation.compiled.engine import run_fast, session_records
from qnetsim.simulation.job import Job, make_job

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="tiny sizes: shows that the script runs, and measures nothing")
QUICK = parser.parse_args().quick
ROUNDS, SCALE = (1, 0.004) if QUICK else (7, 1.0)
DEMANDS = ("d2", "d3", "d4", "d10", "d20", "d28", "d34")
warnings.simplefilter("ignore", qn.QnetsimWarning)


def sized(amount: float) -> int:
    return max(1, round(amount * SCALE))


def row(figure: str, detail: str, value: float, unit: str, target: str = "") -> None:
    verdict = ""
    if target and not QUICK:
        bound = float(target[1:])
        verdict = "met" if (value >= bound if target[0] == "≥" else value <= bound) else "**missed**"
    shown = f"{value:.3g}" if value < 1000 else f"{value:.0f}"
    print(f"| {figure} | {detail} | {shown}{unit} | {target and target + unit} | {verdict} |", flush=True)


def best_rates(*contenders: Callable[[], float]) -> list[float]:
    """Each one's best work per second. They take turns, so that a busy machine hurts them alike."""
    rates = [0.0] * len(contenders)
    for _ in range(ROUNDS):
        for index, contender in enumerate(contenders):
            began = time.perf_counter()
            work = contender()
            rates[index] = max(rates[index], work / (time.perf_counter() - began))
    return rates


def best_times(*contenders: Callable[[], object]) -> list[float]:
    return [1 / rate for rate in best_rates(*(lambda run=run: (run(), 1)[1] for run in contenders))]


def plan_of(name: str, **changes: object) -> qn.Plan:
    scenario = qn.example(name)
    return qn.plan(scenario.replace(sessions=[scenario.sessions[0].replace(**changes)]))


def compiled(job: Job) -> Callable[[], float]:
    sessions = session_records(list(job.tracks))
    outcomes = np.zeros((sized(3e7 / job.steps), 1), kernel.OUTCOME)
    scratch, stop = kernel.scratch_for(sessions), np.zeros(1, bool)
    return lambda: kernel.run_trials(sessions, kernel.SKIP, 1, 0, outcomes, scratch, stop)


def numpy_exponentials() -> float:
    generator, buffer = np.random.default_rng(1), np.empty(4096)
    for _ in range(sized(5000)):
        generator.standard_exponential(out=buffer)
    return sized(5000) * len(buffer)


def algorithm_one(job: Job) -> float:
    """The paper's pseudocode, step for step: after each arrival it scans the list from the start."""
    track, count = job.tracks[0], 0
    while count < sized(50_000):
        now, arrivals = 0.0, []
        while (now := now + random.expovariate(track.rate)) < track.duration:
            arrivals.append(now)
            for first, earlier in enumerate(arrivals):  # noqa: B007
                if now - earlier < track.window:
                    break
            if len(arrivals) - first >= track.links:
                break
        count += len(arrivals)
    return count


def bare_simpy() -> float:
    def ticker(env: simpy.Environment):
        for _ in range(sized(300_000)):
            yield env.timeout(1)

    env = simpy.Environment()
    env.run(env.process(ticker(env)))
    return sized(300_000)


def peak_megabytes(*arguments: object) -> float:
    """The peak memory of one command, launched from a small process because a child inherits its parent's peak."""
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(python("-c", launcher, sys.executable, "-m", "qnetsim", *arguments))
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def python(*arguments: object) -> str:
    return subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True, text=True).stdout


def scenario_file(folder: Path, name: str, instances: int = 1000) -> Path:
    path = folder / f"{name}-{instances}.toml"
    text = (Path(__file__).parents[1] / "scenarios" / f"{name}.toml").read_text()
    path.write_text(text.replace("instances = 1000", f"instances = {instances}"))
    return path


def engines() -> None:
    jobs = {name: make_job(plan_of(name), "planned", 1) for name in (*DEMANDS, "promise")}
    run_fast(jobs["d2"], 1, 1)
    for name, target in (("d20", "≥1"), ("d34", "≥1"), ("d2", "≥0.5"), ("promise", "")):
        ours, theirs = best_rates(compiled(jobs[name]), numpy_exponentials)
        label = f"compiled engine against NumPy, {name.replace('promise', 'd2 guaranteed')}"
        row(label, f"{ours / 1e6:.0f} against {theirs / 1e6:.0f} M arrivals/s", ours / theirs, "×", target)
    for name in DEMANDS:
        ours, theirs = best_rates(compiled(jobs[name]), lambda name=name: algorithm_one(jobs[name]))
        detail = f"{ours / 1e6:.0f} against {theirs / 1e6:.2f} M arrivals/s"
        row(f"compiled engine against Algorithm 1, {name}", detail, ours / theirs, "×", "≥100")
    one, two = best_times(*(lambda count=count: run_fast(jobs["d34"], sized(300), count) for count in (1, 2)))
    row("two workers against one, d34", f"{two:.2f} s against {one:.2f} s", one / two, "×", "≥1.8")


def growth() -> None:
    usual, longer = plan_of("d20"), plan_of("d20", instances=10_000)
    # The usual size runs ten times in a row, or it alone would profit from the machine's quiet moments.
    tenfold, instances, trials = best_times(
        lambda: [qn.simulate(usual, trials=sized(1000), workers=1) for _ in range(10)],
        lambda: qn.simulate(longer, trials=sized(1000), workers=1),
        lambda: qn.simulate(usual, trials=sized(10_000), workers=1),
    )
    base = tenfold / 10
    for what, seconds in (("instances", instances), ("trials", trials)):
        row(f"time with ten times the {what}, d20", f"{seconds:.2f} s against {base:.2f} s", seconds / base, "×", "≤11")


def tracing(folder: Path) -> None:
    for name, trials in (("d2", 20), ("d34", 1)):
        run = qn.simulate(plan_of(name, instances=sized(1000)), trials=trials, trace=trials)

        def rows(run: qn.Run = run) -> float:
            return pq.read_metadata(run.save(folder / "rows", force=True) / "events.parquet").num_rows

        ours, theirs = best_rates(rows, bare_simpy)
        detail = f"{ours / 1e3:.0f} k rows/s against {theirs / 1e3:.0f} k timeouts/s"
        row(f"SimPy writing Parquet against bare SimPy, {name}", detail, ours / theirs, "×", "≥0.2")


def memory(folder: Path) -> None:
    usual, longer = (
        peak_megabytes("run", scenario_file(folder, "d34", count), "--trials", 1, "--out", folder / "long", "--force")
        for count in (sized(1000), sized(10_000))
    )
    row(
        "peak memory with ten times the trace, d34", f"{longer:.0f} against {usual:.0f} MB", longer / usual, "×", "≤1.3"
    )
    rows = pq.read_metadata(folder / "long" / "events.parquet").num_rows
    peak = peak_megabytes("trace", folder / "long", "--event", "packet", "--start", "100 s")
    row("peak memory of a filtered `trace`", f"{rows / 1e6:.1f} M rows", peak, " MB", "≤500")
    peak = peak_megabytes("run", scenario_file(folder, "d2"), "--trials", sized(1e6), "--out", folder / "many")
    row("peak memory of `run`", f"{sized(1e6):,} trials of d2", peak, " MB", "≤1000")


def start_up(folder: Path) -> None:
    commands = (
        ("-c", "import pandas"),
        ("-m", "qnetsim", "--help"),
        ("-m", "qnetsim", "plan", scenario_file(folder, "promise")),
    )
    pandas, *ours = best_times(*(lambda command=command: python(*command) for command in commands))
    for name, seconds, target in zip(("--help", "plan"), ours, ("≤0.5", "≤2"), strict=True):
        row(
            f"`qnetsim {name}` against importing pandas",
            f"{seconds:.2f} s against {pandas:.2f} s",
            seconds / pandas,
            "×",
            target,
        )


def planning() -> None:
    for strategy, policy, target in (
        ("markov", "skip", "≤2"),
        ("guaranteed", "skip", "≤50"),
        ("guaranteed", "resume", ""),
    ):
        seconds: dict[str, list[float]] = {"a link not seen before": [], "a new demand on a known link": []}
        for name in DEMANDS[: 1 if QUICK else None]:
            for _ in range(sized(30 if policy == "skip" else 1)):
                first = qn.example(name).sessions[0]
                first = first.replace(rate=first.rate * (1 + 1e-6 * random.random()), service_error=1e-5)
                for times, session in zip(seconds.values(), (first, first.replace(instances=999)), strict=True):
                    scenario, began = qn.Scenario(sessions=[session]), time.perf_counter()
                    qn.plan(scenario, strategy=strategy, policy=policy)
                    times.append(time.perf_counter() - began)
        for case, times in seconds.items():
            row(
                f"`{strategy}` `{policy}` plan, median of the seven demands",
                case,
                1e3 * statistics.median(times),
                " ms",
                target,
            )


def surfnet(sessions: int, **schedule: float) -> qn.Scenario:
    network = qn.Network(topology="topohub:topozoo/Surfnet", swap_probability=0.9)
    rng, names = np.random.default_rng(1), [node.name for node in network.nodes]
    demands = [
        {"name": index, "nodes": rng.choice(names, 2, replace=False), "hardware": "ion-optimistic"}
        | {"links": rng.integers(2, 11), "instances": rng.integers(100, 1000), "service_error": 1e-5}
        | ({"arrival": (time := rng.uniform(0, 7200)), "expiry": time + 7200} if schedule else {})
        for index in range(sessions)
    ]
    return qn.Scenario(network=network, sessions=demands, schedule=schedule)


def networks(folder: Path) -> None:
    few, many = (10, 20) if QUICK else (200, 2000)
    seconds, plans = [], []
    for scenario in (surfnet(few), surfnet(many), surfnet(few, interval=600)):
        began = time.perf_counter()
        plans.append(qn.plan(scenario))
        seconds.append(time.perf_counter() - began)
    row("planning on SURFnet", f"{few} sessions at once", seconds[0], " s", "≤10")
    row(
        "planning on SURFnet",
        f"{few} arrivals with expiries, {len(plans[2].admitted)} admitted",
        seconds[2],
        " s",
        "≤10",
    )
    row("planning ten times the sessions", f"{seconds[1]:.1f} s for {many}", seconds[1] / seconds[0], "×", "≤30")
    for plan in plans[:2]:
        longest = max(plan.admitted, key=lambda session: session.cycle)
        detail = f"{len(plan.admitted)} sessions: {longest.cycle:.1f} s against {longest.busiest_load:.1f} s"
        row("cycle against the busiest resource's load", detail, longest.cycle / longest.busiest_load, "×", "≤1.3")
    saved = qn.simulate(plans[0], trials=1, trace=0).save(folder / "surfnet")
    row(
        "peak memory of `plan`",
        f"{few} sessions on SURFnet",
        peak_megabytes("plan", saved / "scenario.toml"),
        " MB",
        "≤1000",
    )


print(f"{platform.platform(terse=True)}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
print("| figure | measurement | result | target | |\n|---|---|--:|--:|---|")
with tempfile.TemporaryDirectory() as scratch:
    engines()
    growth()
    tracing(Path(scratch))
    memory(Path(scratch))
    start_up(Path(scratch))
    planning()
    networks(Path(scratch))
