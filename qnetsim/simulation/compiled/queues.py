"""What the compiled on-demand scheduler works out once: who can be in whose way, and when ranks change.

Sessions that share the same resources and end nodes with the others wait in one queue, oldest first, so a
grant looks at one session of each queue. Sets of queues are bits, so most are ruled out 64 at a time.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnetsim.planning.session_plan import SessionPlan
from qnetsim.simulation.compiled.sessions import Indices
from qnetsim.simulation.job import Job, SessionSpec
from qnetsim.simulation.outcomes import Records
from qnetsim.simulation.stream import Gaps

Bits = NDArray[np.uint64]

STOPS, STARTS, IS_OVERDUE = range(3)

# The first line is fixed. Of the rest, ``limit`` is when its PGA would next be cut short.
_STATE = np.dtype(
    [("planned_rank", "i8"), ("queue", "i8"), ("shares_nodes", "i8")]
    + [(name, "f8") for name in ("limit", "held_from")]
    + [(name, "i8") for name in ("rank", "outranked_by", "phase", "made_packet", "mask", "mask_place")]
)
_MILESTONE = np.dtype([("time", "f8"), ("kind", "i8"), ("session", "i8")])


class Scratch(NamedTuple):
    """One thread's working memory."""

    control_delay: float
    states: Records
    milestones: Records  # starts, promised ends and deadlines, in time order
    masks: Bits  # row 2q: the queues that a PGA of queue q blocks; row 2q + 1: those that its LOCC blocks
    blockers: Indices  # the sessions that block some queue now
    waiting: Bits  # the queues that are not empty
    open_queues: Bits
    queue_first: Indices  # where each queue's heap lies in ``queued``
    queue_size: Indices
    queued: Indices
    queue_place: Indices
    ready_since: Gaps
    timers: Indices  # a heap of the sessions in a PGA or in LOCC
    timer_place: Indices
    due: Gaps
    busy_until: Gaps  # by node
    counts: Indices  # of the timers, and of the blockers


def meeting_places(spec: SessionSpec) -> frozenset[str]:
    return spec.resources


def order_of(spec: SessionSpec) -> float:
    """Ties go by the sessions' own order, so it is kept."""
    return 0.0


def scratch_for(job: Job, specs: Sequence[SessionSpec]) -> Scratch:
    size = len(specs)
    routes = _shared([spec.resources for spec in specs])
    ends = _shared([frozenset(spec.nodes) for spec in specs])
    number: dict[tuple[frozenset[str], frozenset[str]], int] = {}
    queues = np.array([number.setdefault(key, len(number)) for key in zip(routes, ends, strict=True)])
    words = -(-len(number) // 64)
    masks = np.stack([_overlaps(column, words) for column in zip(*number, strict=True)], axis=1).reshape(-1, words)

    states, milestones = np.zeros(size, _STATE), []
    for index, spec in enumerate(specs):
        assert isinstance(spec.planned, SessionPlan)
        states[index] = (spec.planned.rank, queues[index], bool(ends[index]), *[0] * 8)
        milestones += [
            (spec.start, STARTS, index),
            (spec.planned.end, IS_OVERDUE, index),
            (spec.deadline, STOPS, index),
        ]

    def indices(count: int = size) -> Indices:
        return np.zeros(count, np.int64)

    return Scratch(
        control_delay=job.control_delay,
        states=states,
        milestones=np.array(sorted(milestones), _MILESTONE),
        masks=masks,
        blockers=indices(),
        waiting=np.zeros(words, np.uint64),
        open_queues=np.zeros(words, np.uint64),
        queue_first=np.append(0, np.cumsum(np.bincount(queues))),
        queue_size=indices(len(number)),
        queued=indices(),
        queue_place=indices(),
        ready_since=np.zeros(size),
        timers=indices(),
        timer_place=indices(),
        due=np.zeros(size),
        busy_until=np.zeros(2 * size),
        counts=indices(2),
    )


def _shared(claims: Sequence[frozenset[str]]) -> list[frozenset[str]]:
    """Each claim without the names that are its own alone."""
    users = Counter(name for claim in claims for name in claim)
    return [frozenset(name for name in claim if users[name] > 1) for claim in claims]


def _overlaps(claims: Sequence[frozenset[str]], words: int) -> Bits:
    """For each claim, the bits of itself and of those that it has a name in common with."""
    users: dict[str, int] = {}
    for index, claim in enumerate(claims):
        for name in claim:
            users[name] = users.get(name, 0) | 1 << index
    rows = []
    for index, claim in enumerate(claims):
        bits = 1 << index
        for name in claim:
            bits |= users[name]
        rows.append(bits.to_bytes(8 * words, "little"))
    return np.frombuffer(b"".join(rows), "<u8").reshape(-1, words).astype(np.uint64)
