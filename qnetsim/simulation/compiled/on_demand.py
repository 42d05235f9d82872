"""Trials on demand.

A PGA can be cut short only at a start, a promised end or a deadline, which are all known in advance.
So each PGA is run at its grant, up to the next such time, and then waits on a timer for its end.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from qnetsim.simulation.compiled import heap
from qnetsim.simulation.compiled.attempt import attempt, begin_trial, locc_end
from qnetsim.simulation.compiled.queues import IS_OVERDUE, STARTS, Scratch
from qnetsim.simulation.compiled.sessions import Flag, Streams
from qnetsim.simulation.jit import compiled, inlined
from qnetsim.simulation.outcomes import Records
from qnetsim.simulation.stream import Gaps

_IDLE, _IN_PGA, _IN_LOCC = range(3)
_OVERDUE, _ABSENT = 2**61, 2**62  # the ranks of a session past its end, and of one not started or finished
_TIMERS, _BLOCKERS = range(2)
_ONE = np.uint64(1)


@inlined
def _conflict(scratch: Scratch, first: int, second: int) -> bool:
    queue = scratch.states[second].queue
    return (scratch.masks[2 * scratch.states[first].queue, queue >> 6] >> np.uint64(queue & 63)) & _ONE != 0


@compiled
def _update_queue(scratch: Scratch, index: int) -> None:
    """Put a session into its queue or take it out, as its state asks."""
    state = scratch.states[index]
    belongs = (state.phase == _IDLE) & (state.rank != _ABSENT) & (state.outranked_by == 0)
    if belongs == (scratch.queue_place[index] >= 0):
        return
    queue = state.queue
    items, size = scratch.queued[scratch.queue_first[queue] :], scratch.queue_size[queue]
    if belongs:
        heap.settle(items, size + 1, scratch.queue_place, scratch.ready_since, index, size)
    else:
        heap.remove(items, size, scratch.queue_place, scratch.ready_since, index)
    scratch.queue_size[queue] = size + 1 if belongs else size - 1
    if size == 1 - int(belongs):
        scratch.waiting[queue >> 6] ^= _ONE << np.uint64(queue & 63)


@compiled
def _set_rank(scratch: Scratch, index: int, rank: int) -> None:
    state = scratch.states[index]
    before, state.rank, state.outranked_by = state.rank, rank, 0
    for other in range(len(scratch.states)):
        rival = scratch.states[other]
        if rival.rank != _ABSENT and other != index and _conflict(scratch, index, other):
            state.outranked_by += int(rival.rank < rank)
            if (rank < rival.rank) != (before < rival.rank):
                rival.outranked_by += 1 if rank < rival.rank else -1
                _update_queue(scratch, other)
    _update_queue(scratch, index)


@compiled
def _next_cut(scratch: Scratch, index: int, milestone: int) -> float:
    """The first of the coming milestones that would cut this session's PGA short."""
    for ahead in scratch.milestones[milestone:]:
        other = ahead.session
        higher = ahead.kind == STARTS and scratch.states[other].planned_rank < scratch.states[index].rank
        if other == index or (higher and _conflict(scratch, index, other)):
            return ahead.time
    return np.inf


@inlined
def _unblock(scratch: Scratch, index: int) -> None:
    scratch.counts[_BLOCKERS] -= 1
    place, last = scratch.states[index].mask_place, scratch.blockers[scratch.counts[_BLOCKERS]]
    scratch.blockers[place], scratch.states[last].mask_place = last, place


@inlined
def _timer_ends(sessions: Records, results: Records, scratch: Scratch, seed: int, trial: int, now: float) -> int:
    """End the first timer's PGA or LOCC. Returns 1 if that completes its session."""
    index = scratch.timers[0]
    session, result, state = sessions[index], results[index], scratch.states[index]
    in_pga = state.phase == _IN_PGA
    begins_locc = in_pga and state.made_packet == 1
    if in_pga:
        result.link_time += now - state.held_from
    # A PGA always blocks others, and LOCC does if they share one of its nodes.
    was_blocking, goes_on_blocking = in_pga or state.shares_nodes == 1, begins_locc and state.shares_nodes == 1
    if was_blocking and not goes_on_blocking:
        _unblock(scratch, index)
    if not begins_locc:
        heap.remove(scratch.timers, scratch.counts[_TIMERS], scratch.timer_place, scratch.due, index)
        scratch.counts[_TIMERS] -= 1
        state.phase, scratch.ready_since[index] = _IDLE, now
        _update_queue(scratch, index)
        return 0
    until = locc_end(session, seed, trial, result.pgas_used - 1, now)
    scratch.due[index] = scratch.busy_until[session.first_node] = scratch.busy_until[session.second_node] = until
    state.phase, state.mask = _IN_LOCC, 2 * state.queue + 1
    heap.settle(scratch.timers, scratch.counts[_TIMERS], scratch.timer_place, scratch.due, index, 0)
    result.packets += 1
    if result.packets < session.instances:
        return 0
    result.finish_time, result.session_time = now, now - session.start
    _set_rank(scratch, index, _ABSENT)
    return 1


@inlined
def _oldest_request(sessions: Records, scratch: Scratch) -> int:
    """The session that asked first among the heads of the open queues, or −1."""
    best, best_asked, best_since = -1, np.inf, np.inf
    for word in range(len(scratch.open_queues)):
        bits = scratch.open_queues[word]
        while bits:
            index = scratch.queued[scratch.queue_first[64 * word + np.int64(trailing_zeros(bits))]]
            bits &= bits - _ONE
            since, session = scratch.ready_since[index], sessions[index]
            asked = max(since, max(scratch.busy_until[session.first_node], scratch.busy_until[session.second_node]))
            if asked <= best_asked and (
                asked < best_asked or since < best_since or (since == best_since and index < best)
            ):
                best, best_asked, best_since = index, asked, since
    return best


@inlined
def _close(scratch: Scratch, mask: int) -> None:
    for word in range(len(scratch.open_queues)):
        scratch.open_queues[word] &= ~scratch.masks[mask, word]


@inlined
def _grant(
    sessions: Records,
    results: Records,
    streams: Streams,
    scratch: Scratch,
    index: int,
    now: float,
    milestone: int,
    stop: Flag,
) -> int:
    """Give a session its route and run its PGA. Returns the arrivals."""
    result, state, start = results[index], scratch.states[index], now + scratch.control_delay
    if state.limit <= now:
        state.limit = _next_cut(scratch, index, milestone)
    made, time, arrivals = False, 0.0, 0
    if start < state.limit:
        made, time, arrivals = attempt(sessions[index], streams, index, start, 0.0, state.limit, stop)
        result.pgas_used += 1
    if np.isnan(result.start_time):
        result.start_time = now
    state.phase, state.made_packet, state.held_from, state.mask = _IN_PGA, made, now, 2 * state.queue
    _update_queue(scratch, index)
    state.mask_place, scratch.blockers[scratch.counts[_BLOCKERS]] = scratch.counts[_BLOCKERS], index
    scratch.due[index], timers = start + time if made else state.limit, scratch.counts[_TIMERS]
    heap.settle(scratch.timers, timers + 1, scratch.timer_place, scratch.due, index, timers)
    scratch.counts[_BLOCKERS] += 1
    scratch.counts[_TIMERS] += 1
    return arrivals


@compiled
def _reset(results: Records, scratch: Scratch) -> None:
    scratch.counts[:], scratch.waiting[:], scratch.queue_size[:] = 0, 0, 0
    scratch.queue_place[:], scratch.busy_until[:] = -1, 0.0
    for index in range(len(results)):
        result, state = results[index], scratch.states[index]
        state.rank, state.phase, state.limit = _ABSENT, _IDLE, -1.0
        result.packets = result.pgas_used = result.skipped = 0
        result.start_time, result.finish_time, result.link_time, result.admitted = np.nan, np.nan, 0.0, True


@compiled
def _pass_milestone(sessions: Records, results: Records, scratch: Scratch, milestone: int) -> int:
    """Start a session, mark it overdue or stop it. Returns 1 if it stops."""
    event = scratch.milestones[milestone]
    index = event.session
    if event.kind == STARTS:
        scratch.ready_since[index] = event.time
        _set_rank(scratch, index, scratch.states[index].planned_rank)
    elif scratch.states[index].rank != _ABSENT:
        _set_rank(scratch, index, _OVERDUE if event.kind == IS_OVERDUE else _ABSENT)
        if event.kind != IS_OVERDUE:
            results[index].session_time = event.time - sessions[index].start
            return 1
    return 0


@compiled
def run_trials(
    sessions: Records,
    streams: Streams,
    scratch: Scratch,
    conditions: Gaps,
    seed: int,
    first_trial: int,
    outcomes: Records,
    stop: Flag,
) -> int:
    """Fill ``outcomes[trial, session]``, and return the number of arrivals. Setting ``stop[0]`` abandons the work."""
    arrivals = 0
    for row in range(len(outcomes)):
        results, trial, unfinished, milestone = outcomes[row], first_trial + row, len(sessions), 0
        begin_trial(sessions, streams, conditions[row], seed, trial)
        _reset(results, scratch)
        while unfinished and not stop[0]:
            now = scratch.milestones[milestone].time
            if scratch.counts[_TIMERS]:
                now = min(now, scratch.due[scratch.timers[0]])
            while scratch.counts[_TIMERS] and scratch.due[scratch.timers[0]] <= now:
                unfinished -= _timer_ends(sessions, results, scratch, seed, trial, now)
            while milestone < len(scratch.milestones) and scratch.milestones[milestone].time <= now:
                unfinished -= _pass_milestone(sessions, results, scratch, milestone)
                milestone += 1
            for word in range(len(scratch.waiting)):
                scratch.open_queues[word] = scratch.waiting[word]
            for place in range(scratch.counts[_BLOCKERS]):
                _close(scratch, scratch.states[scratch.blockers[place]].mask)
            while True:
                index = _oldest_request(sessions, scratch)
                if index < 0:
                    break
                arrivals += _grant(sessions, results, streams, scratch, index, now, milestone, stop)
                _close(scratch, scratch.states[index].mask)
    return arrivals
