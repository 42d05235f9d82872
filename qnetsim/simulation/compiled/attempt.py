"""One PGA in the compiled engine: draw arrivals until the window fills or time runs out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qnetsim.simulation.jit import compiled, inlined
from qnetsim.simulation.stream import BLOCK, Gaps, State, fill

Flag = NDArray[np.bool_]

# A session's buffer holds a block of gaps and, for a whole PGA begun at each, its end and the gaps it takes.
_SPARE = 16  # room to look past the block's end, in whole cache lines
_ENDS, _TAKEN, BUFFER = BLOCK + _SPARE, 2 * BLOCK + _SPARE, 3 * BLOCK + _SPARE


@inlined
def _run_from_every_gap(session: Any, buffer: Gaps, depth: int) -> None:
    """Run a PGA from every gap of the block at once, as far as ``depth`` gaps.

    Short PGAs cost mostly a mispredicted exit from their loop. This does several times the
    arithmetic, but in vector registers and without a branch, and then each PGA is one look-up.
    """
    mean_gap, window, duration, back = session.mean_gap, session.window, session.duration, session.links - 1
    for first in range(BLOCK):
        time = before = earlier = end = taken = 0.0
        for step in range(depth):
            earlier, before = before, time
            time += buffer[first + step] * mean_gap
            oldest = time if back == 0 else (before if back == 1 else earlier)
            over = ((time >= duration) | ((step >= back) & (time - oldest < window))) & (taken == 0)
            end, taken = time if over else end, step + 1.0 if over else taken
        buffer[_ENDS + first] = end
        buffer[_TAKEN + first] = taken if first + taken <= BLOCK else 0.0


@compiled
def _look_ahead(session: Any, buffer: Gaps) -> None:
    # The depth must be a constant for the loop to vectorise.
    if session.duration < 3.5 * session.mean_gap:
        _run_from_every_gap(session, buffer, 6)
    else:
        _run_from_every_gap(session, buffer, 10)


@inlined
def attempt(
    session: Any, time: float, state: State, buffer: Gaps, drawn: int, ring: Gaps, stop: Flag
) -> tuple[float, int, int]:
    """Run a PGA from ``time`` after its start, with ``drawn`` of the block of gaps used so far.

    Returns the time of the packet (at least the PGA's duration if there is none), the new
    ``drawn``, and the number of gaps that it took.
    """
    mean_gap, window, duration, back = session.mean_gap, session.window, session.duration, session.links - 1
    short = (back <= 2) & (duration < 6.5 * mean_gap)
    if short & (time == 0) & (drawn < BLOCK):
        taken = int(buffer[np.uint64(_TAKEN + drawn)])
        if taken:
            return buffer[np.uint64(_ENDS + drawn)], drawn + taken, taken
    mask, count = len(ring) - 1, 0
    while True:
        if drawn == BLOCK:
            if stop[0]:
                return duration, drawn, count
            fill(state, buffer[:BLOCK])
            if short:
                _look_ahead(session, buffer)
            drawn = 0
        time += buffer[np.uint64(drawn)] * mean_gap
        drawn += 1
        ring[np.uint64(count & mask)] = time
        oldest = ring[np.uint64((count - back) & mask)]
        count += 1
        if (time >= duration) | ((count > back) & (time - oldest < window)):
            return time, drawn, count
