"""Binary heaps of sessions, by time and then by index, from which any session can be removed.

``items`` holds a heap's first ``size`` sessions, and ``place`` says where each session is in it.
"""

from qnetsim.simulation.compiled.sessions import Indices
from qnetsim.simulation.jit import compiled, inlined
from qnetsim.simulation.stream import Gaps


@inlined
def _before(times: Gaps, first: int, second: int) -> bool:
    return (times[first] < times[second]) | ((times[first] == times[second]) & (first < second))


@compiled
def settle(items: Indices, size: int, place: Indices, times: Gaps, session: int, hole: int) -> None:
    """Put a session into the ``hole``, and move it up or down to where it belongs."""
    while hole > 0 and _before(times, session, items[(hole - 1) >> 1]):
        parent = (hole - 1) >> 1
        items[hole], place[items[parent]], hole = items[parent], hole, parent
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += int(_before(times, items[min(child + 1, size - 1)], items[child]))
        if not _before(times, items[child], session):
            break
        items[hole], place[items[child]], hole = items[child], hole, child
    items[hole], place[session] = session, hole


@inlined
def remove(items: Indices, size: int, place: Indices, times: Gaps, session: int) -> None:
    """Take a session out of a heap of ``size``, which the caller then counts as one smaller."""
    hole, last = place[session], items[size - 1]
    if last != session:
        settle(items, size - 1, place, times, last, hole)
    place[session] = -1
