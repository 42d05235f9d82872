"""Stopping, and running without the compiler. Each needs a process of its own."""

import os
import subprocess
import sys

import pytest

# The signal comes just after the queue's lock is taken, where a KeyboardInterrupt would leave it held.
INTERRUPTED_SUBMIT = """
import signal, sys, time
from loky import ProcessPoolExecutor
from qnetsim.studies.cluster import spread

signal.signal(signal.SIGTERM, signal.default_int_handler)
submit, calls = ProcessPoolExecutor.submit, []

def interrupted(executor, *task):
    calls.append(task)
    if len(calls) == {call}:
        executor._flags.shutdown_lock.acquire()
        signal.raise_signal(signal.{signal})
        time.sleep(0.05)
        executor._flags.shutdown_lock.release()
    return submit(executor, *task)

ProcessPoolExecutor.submit = interrupted
try:
    list(spread(abs, range(100), workers=2))
except KeyboardInterrupt:
    sys.exit(130)
"""

OUTCOMES = """
import qnetsim as qn
keys = {"rate": 5, "window": 1, "links": 2, "min_separation": 0.3, "instances": 3, "service_error": 0.1}
for scheduler in ("timetable", "on_demand"):
    for names, trials in (("a", 24), ("ab", 2)):
        scenario = qn.Scenario(sessions=[keys | {"name": name, "nodes": ["x", name]} for name in names])
        print(qn.simulate(qn.plan(scenario, scheduler=scheduler), trials=trials, workers=1).trials.to_csv())
"""


def python(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, timeout=100, env=os.environ | environment)


@pytest.mark.parametrize(("call", "stop"), [(1, "SIGTERM"), (3, "SIGINT")])
def test_an_interrupt_inside_submit_ends_the_work(call, stop):
    assert python(INTERRUPTED_SUBMIT.format(call=call, signal=stop)).returncode == 130


def test_the_kernels_give_the_same_bits_as_plain_python(capsys):
    exec(OUTCOMES, {})
    plain = python(OUTCOMES, NUMBA_DISABLE_JIT="1")
    assert (plain.stdout, plain.stderr) == (capsys.readouterr().out, "")
