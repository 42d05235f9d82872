"""Many trials of a job in the compiled engine."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from qnetsim.simulation.compiled import kernel
from qnetsim.simulation.compiled.attempt import Flag
from qnetsim.simulation.compiled.kernel import Records
from qnetsim.simulation.job import Job, Track
from qnetsim.simulation.stream import stream_key
from qnetsim.simulation.workers import Advance, Task, as_finished, worker_count

_POLICY_CODES = {"skip": kernel.SKIP, "resume": kernel.RESUME, "preempt": kernel.PREEMPT}
_STEPS_PER_TASK = 4e6
_SAMPLES_PER_STREAM = 20_000


def run_fast(job: Job, trials: int, workers: int, advance: Advance = lambda steps: None) -> Records:
    """Outcomes by trial and track from the compiled engine. ``advance`` hears of each batch of steps done."""
    outcomes = np.zeros((trials, len(job.tracks)), kernel.OUTCOME)
    policy = _POLICY_CODES[str(job.policy)]

    def work(task: tuple[list[int], Records, range, float], stop: Flag) -> float:
        columns, sessions, rows, steps = task
        part = np.zeros((len(rows), len(columns)), kernel.OUTCOME)
        kernel.run_trials(sessions, policy, job.seed, rows.start, part, kernel.scratch_for(sessions), stop)
        outcomes[rows.start : rows.stop, columns] = part
        return steps * len(rows)

    def tasks() -> Iterable[tuple[list[int], Records, range, float]]:
        for columns in _clusters(job.tracks):
            tracks = [job.tracks[column] for column in columns]
            sessions, steps = session_records(tracks), sum(sum(track.work) for track in tracks)
            size = max(1, min(int(_STEPS_PER_TASK / (steps + 300)), math.ceil(trials / (8 * workers))))
            yield from (
                (columns, sessions, range(trials)[first : first + size], steps) for first in range(0, trials, size)
            )

    _in_threads(work, tasks(), workers, advance)
    return outcomes


def sample_packet_times(track: Track, count: int, seed: int, workers: int | None = None) -> NDArray[np.float64]:
    """Packet times of ``count`` whole PGAs, infinite where one fails. No trial shares their random streams."""
    sessions, times = session_records([track]), np.empty(count)

    def work(first: int, stop: Flag) -> float:
        part, stream = times[first : first + _SAMPLES_PER_STREAM], 2**62 + first
        kernel.sample_packet_times(sessions, seed, stream, part, kernel.scratch_for(sessions), stop)
        return len(part)

    _in_threads(work, range(0, count, _SAMPLES_PER_STREAM), worker_count(workers), lambda steps: None)
    return times


def session_records(tracks: list[Track]) -> Records:
    nodes = {name: index for index, name in enumerate(dict.fromkeys(n for t in tracks for n in t.nodes))}
    times = ((1 / t.rate, t.window, t.min_separation, t.start, t.cycle, t.duration) for t in tracks)
    counts = ((t.links, t.instances, t.pgas, stream_key(t.name), *map(nodes.get, t.nodes)) for t in tracks)
    return np.array([a + b for a, b in zip(times, counts, strict=True)], kernel.SESSION)


def _clusters(tracks: tuple[Track, ...]) -> list[list[int]]:
    """Tracks joined by shared end nodes, each set in order of start. Nothing else lets sessions interact."""
    cluster_of: dict[str, list[int]] = {}
    for index, track in enumerate(tracks):
        first, second = (cluster_of.get(node, []) for node in track.nodes)
        merged = [*first, *(second if second is not first else ()), index]
        cluster_of.update({node: merged for member in merged for node in tracks[member].nodes})
    clusters = {id(cluster): cluster for cluster in cluster_of.values()}.values()
    return [sorted(cluster, key=lambda index: tracks[index].start) for cluster in clusters]


def _in_threads(work: Callable[[Task, Flag], float], tasks: Iterable[Task], workers: int, advance: Advance) -> None:
    """The kernels release the interpreter lock, so the main thread stays free to take Ctrl-C and raise the flag."""
    stop = np.zeros(1, dtype=bool)
    pool = ThreadPoolExecutor(workers, thread_name_prefix="qnetsim")
    try:
        for _, future in as_finished(pool, lambda task: work(task, stop), tasks, 2 * workers):
            advance(future.result())
    finally:
        stop[0] = True
        pool.shutdown(wait=False, cancel_futures=True)
