"""The compiled engine: the model's rules as plain loops that draw every arrival.

Each floating-point expression here has a twin in ``processes``; the engines agree because they round alike.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnetsim.simulation.compiled.attempt import BUFFER, Flag, attempt
from qnetsim.simulation.jit import compiled, inlined
from qnetsim.simulation.stream import BLOCK, STATE_WORDS, Gaps, State, seed_state

SKIP, RESUME, PREEMPT = range(3)

SESSION = np.dtype(
    [(name, "f8") for name in ("mean_gap", "window", "min_separation", "start", "cycle", "duration")]
    + [(name, "i8") for name in ("links", "instances", "pgas", "key", "first_node", "second_node")]
)
OUTCOME = np.dtype([("packets", "i8"), ("pgas_used", "i8"), ("skipped", "i8"), ("session_time", "f8")])

Records = NDArray[Any]


class Scratch(NamedTuple):
    """One thread's working memory: a row for each session, or for each node."""

    states: State
    buffers: Gaps
    positions: NDArray[np.int64]
    order: NDArray[np.int64]
    next_start: Gaps
    busy_until: Gaps
    busy_for: NDArray[np.int64]
    ring: Gaps  # the last arrival times; its length is a power of two, so that a mask wraps the index


def _aligned(rows: int, columns: int) -> Gaps:
    """Zeros that start on a cache line, so that no vector load or store straddles two."""
    spare = np.zeros(rows * columns + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + rows * columns].reshape(rows, columns)


def scratch_for(sessions: Records) -> Scratch:
    size = len(sessions)
    return Scratch(
        states=_aligned(size, STATE_WORDS).view(np.uint64),
        buffers=_aligned(size, BUFFER),
        positions=np.empty(size, np.int64),
        order=np.empty(size, np.int64),
        next_start=np.empty(size),
        busy_until=np.empty(2 * size),
        busy_for=np.zeros(2 * size, np.int64),
        ring=_aligned(1, max(64, 1 << int(sessions["links"].max()).bit_length()))[0],
    )


@inlined
def _sink(order: NDArray[np.int64], size: int, next_start: Gaps) -> None:
    """Restore a heap of sessions by next start, after its first entry changed."""
    parent, child = 0, 1
    while child < size:
        if child + 1 < size and next_start[order[child + 1]] < next_start[order[child]]:
            child += 1
        if next_start[order[parent]] <= next_start[order[child]]:
            return
        order[parent], order[child] = order[child], order[parent]
        parent, child = child, 2 * child + 1


@compiled
def _preempt(sessions: Records, results: Records, scratch: Scratch, index: int, now: float) -> bool:
    """Discard the instances that keep a session's nodes busy, unless one is the last of its own session."""
    busy_until, busy_for = scratch.busy_until, scratch.busy_for
    nodes = sessions[index].first_node, sessions[index].second_node
    for node in nodes:
        if busy_until[node] > now and results[busy_for[node]].packets == sessions[busy_for[node]].instances:
            return False
    for node in nodes:
        if busy_until[node] > now:
            owner = busy_for[node]
            results[owner].packets -= 1
            busy_until[sessions[owner].first_node] = busy_until[sessions[owner].second_node] = -1.0
    return True


@inlined
def _take_turn(
    sessions: Records, policy: int, results: Records, scratch: Scratch, index: int, horizon: float, stop: Flag
) -> int:
    """Run one session's PGAs until it is over or the next would start after ``horizon``. Returns the arrivals."""
    session, result, busy_until = sessions[index], results[index], scratch.busy_until
    state, buffer, drawn = scratch.states[index], scratch.buffers[index], scratch.positions[index]
    first, second = session.first_node, session.second_node
    origin, cycle, duration, busy = session.start, session.cycle, session.duration, session.min_separation
    pgas, instances = session.pgas, session.instances
    pga, packets, skipped, start = result.pgas_used, result.packets, result.skipped, scratch.next_start[index]
    inherited = free_at = max(busy_until[first], busy_until[second])
    arrivals, time = 0, 0.0
    while (pga < pgas) & (packets < instances) & (start <= horizon) and not stop[0]:
        joined = 0.0
        if free_at > start:
            if policy != PREEMPT:
                joined = free_at - start if policy == RESUME else np.inf
            elif free_at != inherited:  # busy with a packet of this very turn
                packets, free_at = packets - 1, -1.0
            else:
                result.packets = packets
                if _preempt(sessions, results, scratch, index, start):
                    packets, inherited, free_at = result.packets, -1.0, -1.0
                else:
                    joined = np.inf
        if joined < duration:
            time, drawn, count = attempt(session, joined, state, buffer, drawn, scratch.ring, stop)
            # Success is a coin toss, so it is applied by arithmetic and not by a branch.
            success = int(time < duration)
            arrivals += count - 1 + success
            packets += success
            free_at = max(free_at, ((start + time) + busy) * success)
        else:
            skipped += 1
        pga += 1
        start = origin + pga * cycle
    if free_at > max(inherited, 0.0):
        busy_until[first] = busy_until[second] = free_at
        scratch.busy_for[first] = scratch.busy_for[second] = index
    result.pgas_used, result.packets, result.skipped = pga, packets, skipped
    result.session_time = (pga - 1) * cycle + time if packets == instances else pgas * cycle
    scratch.next_start[index], scratch.positions[index] = start, drawn
    return arrivals


@compiled
def run_trials(
    sessions: Records, policy: int, seed: int, first_trial: int, outcomes: Records, scratch: Scratch, stop: Flag
) -> int:
    """Fill ``outcomes[trial, session]`` for sessions sorted by start, and return the number of arrivals.

    Setting ``stop[0]`` from another thread abandons the work.
    """
    order, next_start, arrivals = scratch.order, scratch.next_start, 0
    for trial in range(len(outcomes)):
        results, active = outcomes[trial], len(sessions)
        for index in range(active):
            seed_state(scratch.states[index], seed, first_trial + trial, sessions[index].key)
            scratch.positions[index], order[index], next_start[index] = BLOCK, index, sessions[index].start
            scratch.busy_until[2 * index] = scratch.busy_until[2 * index + 1] = -1.0
            results[index].packets = results[index].pgas_used = results[index].skipped = 0
        while active:
            if stop[0]:
                return arrivals
            index, horizon = order[0], np.inf
            for child in range(1, min(active, 3)):
                horizon = min(horizon, next_start[order[child]])
            arrivals += _take_turn(sessions, policy, results, scratch, index, horizon, stop)
            result, session = results[index], sessions[index]
            if result.pgas_used == session.pgas or result.packets == session.instances:
                active -= 1
                order[0] = order[active]
            _sink(order, active, next_start)
    return arrivals


@compiled
def sample_packet_times(sessions: Records, seed: int, trial: int, times: Gaps, scratch: Scratch, stop: Flag) -> None:
    """Fill ``times`` with the packet times of whole PGAs of the first session; infinite where one fails."""
    session = sessions[0]
    state, buffer, ring, drawn = scratch.states[0], scratch.buffers[0], scratch.ring, BLOCK
    seed_state(state, seed, trial, session.key)
    for index in range(len(times)):
        time, drawn, _ = attempt(session, 0.0, state, buffer, drawn, ring, stop)
        times[index] = time if time < session.duration else np.inf
