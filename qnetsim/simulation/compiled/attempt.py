"""One PGA on each kind of link: draw arrivals until the window fills or time runs out."""

from typing import Any

import numpy as np

from qnetsim.scenario.attempts import SLACK
from qnetsim.simulation.compiled.sessions import ENDS, TAKEN, Flag, Streams
from qnetsim.simulation.jit import compiled, inlined
from qnetsim.simulation.links.link import CLOCKED, POISSON
from qnetsim.simulation.links.logged import AHEAD
from qnetsim.simulation.outcomes import Records
from qnetsim.simulation.stream import BLOCK, Gaps, State, fill, seed_state, uniform


@inlined
def _run_from_every_gap(session: Any, buffer: Gaps, depth: int) -> None:
    """Run a PGA from every gap of the block at once, as far as ``depth`` gaps.

    Short PGAs cost mostly a mispredicted exit from their loop. This does several times the
    arithmetic, but in vector registers and without a branch, and then each PGA is one look-up.
    """
    mean_gap, window, duration, back = session.condition, session.window, session.duration, session.links - 1
    for first in range(BLOCK):
        time = before = earlier = end = taken = 0.0
        for step in range(depth):
            earlier, before = before, time
            time += buffer[first + step] * mean_gap
            oldest = time if back == 0 else (before if back == 1 else earlier)
            over = ((time >= duration) | ((step >= back) & (time - oldest < window))) & (taken == 0)
            end, taken = time if over else end, step + 1.0 if over else taken
        buffer[ENDS + first] = end
        buffer[TAKEN + first] = taken if first + taken <= BLOCK else 0.0


@compiled
def _look_ahead(session: Any, buffer: Gaps) -> None:
    # The depth must be a constant for the loop to vectorise.
    if session.duration < 3.5 * session.condition:
        _run_from_every_gap(session, buffer, 6)
    else:
        _run_from_every_gap(session, buffer, 10)


@inlined
def _fills_window(session: Any, ring: Gaps, count: int, stamp: float) -> bool:
    """Keep link number ``count`` of a PGA, and say whether it completes a packet."""
    mask, back = len(ring) - 1, session.links - 1
    ring[np.uint64(count & mask)] = stamp
    return (count >= back) & (stamp - ring[np.uint64((count - back) & mask)] < session.window)


@inlined
def _poisson(
    session: Any, state: State, buffer: Gaps, ring: Gaps, start: float, time: float, limit: float, stop: Flag
) -> tuple[bool, float, int]:
    mean_gap, duration, drawn = session.condition, session.duration, session.drawn
    short = (session.links <= 3) & (duration < 6.5 * mean_gap)
    if short & (time == 0) & (drawn < BLOCK):
        taken = int(buffer[np.uint64(TAKEN + drawn)])
        if taken:
            session.drawn, time = drawn + taken, buffer[np.uint64(ENDS + drawn)]
            return time < duration, time, taken
    count = 0
    while True:
        if drawn == BLOCK:
            if stop[0]:
                return False, time, count
            fill(state, buffer[:BLOCK])
            if short:
                _look_ahead(session, buffer)
            drawn = 0
        time += buffer[np.uint64(drawn)] * mean_gap
        drawn += 1
        over = (time >= duration) | (start + time > limit)
        full = _fills_window(session, ring, count, time)
        count += 1
        if over | full:
            session.drawn = drawn
            return not over, time, count


@compiled
def _clocked(
    session: Any, state: State, buffer: Gaps, ring: Gaps, start: float, joined: float, limit: float, stop: Flag
) -> tuple[bool, float, int]:
    last = np.floor((session.duration - joined) / session.period * (1 + SLACK))
    attempt, count, drawn = 0.0, 0, session.drawn
    while True:
        if drawn == BLOCK:
            if stop[0]:
                return False, joined, count
            fill(state, buffer[:BLOCK])
            drawn = 0
        attempt += max(np.ceil(buffer[np.uint64(drawn)] * session.condition), 1.0)
        drawn += 1
        time = min(joined + attempt * session.period, session.duration)
        over = (attempt > last) | (start + time > limit)
        full = _fills_window(session, ring, count, attempt)
        count += 1
        if over | full:
            session.drawn = drawn
            return not over, time, count


@compiled
def _logged(
    session: Any, table: Gaps, ring: Gaps, start: float, joined: float, limit: float, stop: Flag
) -> tuple[bool, float, int]:
    position = (session.condition + (start + joined)) * AHEAD
    lap = np.floor(position / session.live_time)
    index, high, within = session.table_from, session.table_to, position - lap * session.live_time
    while index < high:
        middle = (index + high) // 2
        index, high = (middle + 1, high) if table[middle] <= within else (index, middle)
    count = 0
    while True:
        if index == session.table_to:
            lap, index = lap + 1, session.table_from
        time = ((lap * session.live_time - session.condition) - start) + table[index]
        over = (time >= session.duration) | (start + time > limit) | stop[0]
        full = _fills_window(session, ring, count, time)
        index, count = index + 1, count + 1
        if over | full:
            return not over, time, count


@inlined
def attempt(
    session: Any, streams: Streams, index: int, start: float, joined: float, limit: float, stop: Flag
) -> tuple[bool, float, int]:
    """Run a PGA from ``joined`` seconds after its ``start``. It is cut short after the time ``limit``.

    Returns whether it made a packet, that packet's time from the start, and the number of links drawn.
    """
    if session.kind == POISSON:
        return _poisson(
            session, streams.states[index], streams.buffers[index], streams.ring, start, joined, limit, stop
        )
    if session.kind == CLOCKED:
        return _clocked(
            session, streams.states[index], streams.buffers[index], streams.ring, start, joined, limit, stop
        )
    return _logged(session, streams.table, streams.ring, start, joined, limit, stop)


@inlined
def locc_end(session: Any, seed: int, trial: int, pga: int, packet_time: float) -> float:
    busy = session.locc_shortest
    if session.locc_spread:
        busy += session.locc_spread * uniform(seed, trial, session.key, pga)
    return (packet_time + busy) * session.locc_factor - session.locc_lead


@compiled
def begin_trial(sessions: Records, streams: Streams, conditions: Gaps, seed: int, trial: int) -> None:
    for index in range(len(sessions)):
        seed_state(streams.states[index], seed, trial, sessions[index].key)
        sessions[index].drawn, sessions[index].condition = BLOCK, conditions[index]


@compiled
def sample_pgas(
    sessions: Records, streams: Streams, conditions: Gaps, seed: int, trial: int, times: Gaps, stop: Flag
) -> None:
    """Fill ``times`` with the packet times of whole PGAs of the first session; infinite where one fails."""
    begin_trial(sessions, streams, conditions, seed, trial)
    session = sessions[0]
    for index in range(len(times)):
        start = session.live_time * uniform(seed, trial, session.key, index) if session.live_time else 0.0
        made, time, _ = attempt(session, streams, 0, start, 0.0, np.inf, stop)
        times[index] = time if made else np.inf
