"""Timing, and the rows of the table."""

import contextlib
import io
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar
from unittest import mock

import qnetsim.cli

Result = TypeVar("Result")

_QUICK_SCALE = 0.002
# A child inherits its parent's peak memory, so a command is launched from this small process.
_LAUNCHER = (
    "import resource, subprocess, sys, time; began = time.perf_counter();"
    "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Usage(NamedTuple):
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Bench:
    """What each section is handed. ``folder`` is for its files, and ``label`` is added to each figure's name."""

    folder: Path
    quick: bool
    label: str | None

    def sized(self, amount: float) -> int:
        return max(1, round(amount * (_QUICK_SCALE if self.quick else 1)))

    def row(self, figure: str, detail: str, value: float, unit: str, target: str = "") -> None:
        """``target`` is a bound, such as "≥1"."""
        verdict = ""
        if target and not self.quick:
            bound = float(target[1:].replace(",", ""))
            verdict = "met" if (value >= bound if target[0] == "≥" else value <= bound) else "**missed**"
        name = f"{figure}, {self.label}" if self.label else figure
        shown = f"{value:.3g}" if value < 999.5 else f"{value:,.0f}"
        print(f"| {name} | {detail} | {shown}{unit} | {target and target + unit} | {verdict} |", flush=True)

    def time_ratio(self, figure: str, seconds: float, reference: float, target: str = "") -> None:
        self.row(figure, f"{seconds:.3g} s against {reference:.3g} s", seconds / reference, "×", target)

    def best_rates(self, *contenders: Callable[[], float], rounds: int = 7) -> list[float]:
        """Each one's best work per second. They take turns, so that a busy machine hurts them alike."""
        rates = [0.0] * len(contenders)
        for _ in range(1 if self.quick else rounds):
            for index, contender in enumerate(contenders):
                work, seconds = timed(contender)
                rates[index] = max(rates[index], work / seconds)
        return rates

    def best_times(self, *contenders: Callable[[], object], rounds: int = 7) -> list[float]:
        once = (lambda run=run: (run(), 1)[1] for run in contenders)
        return [1 / rate for rate in self.best_rates(*once, rounds=rounds)]

    def command(self, *arguments: object) -> Usage:
        """Run ``qnetsim``. A quick run only shows that the command works, and spares itself a new process."""
        if not self.quick:
            return python("-m", "qnetsim", *arguments)
        with mock.patch("sys.argv", ["qnetsim", *map(str, arguments)]), contextlib.redirect_stdout(io.StringIO()):
            try:
                qnetsim.cli.main()
            except SystemExit as exit:
                if exit.code:
                    raise
        return Usage(float("nan"), float("nan"))


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def python(*arguments: object) -> Usage:
    """The time and peak memory of a new Python process."""
    launch = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    seconds, peak = map(float, subprocess.run(launch, check=True, stdout=subprocess.PIPE, text=True).stdout.split())
    return Usage(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10))
