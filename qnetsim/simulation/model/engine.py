"""Many trials of a job in SimPy."""

from functools import partial

import numpy as np

from qnetsim.simulation.job import Job
from qnetsim.simulation.model.trial import run_trial
from qnetsim.simulation.outcomes import OUTCOME, Records
from qnetsim.simulation.workers import Advance, as_finished, process_pool

_BATCH_EVENTS = 1e5
_BATCHES_TO_START = 20  # starting worker processes takes about as long as this many batches


def run_simpy(job: Job, trials: int, workers: int, advance: Advance = lambda steps: None) -> Records:
    """Outcomes by trial and session from SimPy."""
    outcomes = np.zeros((trials, len(job.sessions)), OUTCOME)
    size = max(1, int(_BATCH_EVENTS / (job.events + 50)))
    batches = [range(trials)[first : first + size] for first in range(0, trials, size)]

    def keep(rows: range, part: Records) -> None:
        outcomes[rows.start : rows.stop] = part
        advance(job.steps * len(rows))

    # The user's own code stays in the user's process.
    if workers == 1 or len(batches) == 1 or job.events * trials < _BATCHES_TO_START * _BATCH_EVENTS or not job.built_in:
        for rows in batches:
            keep(rows, _simpy_batch(job, rows))
    else:
        with process_pool(workers) as pool:
            for rows, future in as_finished(pool, partial(_simpy_batch, job), batches, 2 * workers):
                keep(rows, future.result())
    return outcomes


def _simpy_batch(job: Job, trials: range) -> Records:
    return np.array([run_trial(job, trial) for trial in trials], OUTCOME).reshape(len(trials), -1)
