"""Every reserved PGA of a plan in whole nanoseconds, a batch at a time, for a controller to carry out.

Times are rounded to the nearest nanosecond. Two PGAs that are back to back can then overlap by one,
so each end is held to the next start on any of its resources.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnetsim.errors import InputError
from qnetsim.limits import Limit
from qnetsim.planning.resources import sharers
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.scenario.settings import Schedule, traits

Integers = NDArray[np.int64]

_BATCH_ROWS = 200_000
_LATEST = 2.0**63 / 1e9  # seconds, or 292 years
_LEAST_TICKS = 4  # a PGA must last this many nanoseconds, and steps of a float at its time


class Batch(NamedTuple):
    """``session`` is a place in the plan's ``admitted``."""

    session: Integers
    pga: Integers
    start_ns: Integers
    end_ns: Integers


def reservations(sessions: Sequence[SessionPlan], schedule: Schedule, limit: Limit) -> Iterator[Batch]:
    """At least one batch. Raises an InputError at once if the plan has no timetable, or more rows than the limit."""
    if not traits(schedule).reserves:
        raise InputError(
            f"there is no timetable {traits(schedule).manner}, where PGAs start as routes come free; "
            'use scheduler = "timetable"'
        )
    limit.check(sum(planned.pgas or 0 for planned in sessions))
    for planned in sessions:
        if planned.end >= _LATEST or planned.timing.duration < _LEAST_TICKS * max(1e-9, np.spacing(planned.end)):
            raise InputError(f"session {planned.name!r}: its PGAs are too short or too late to be given in nanoseconds")
    return _batches(sessions) if sessions else iter([Batch(*np.zeros((4, 0), np.int64))])


def _batches(sessions: Sequence[SessionPlan]) -> Iterator[Batch]:
    first, cycle, duration = np.array([(p.start, p.cycle, p.pga_duration) for p in sessions], float).T
    pgas, done = np.array([planned.pgas for planned in sessions], np.int64), np.zeros(len(sessions), np.int64)
    rivals = [np.isin(np.arange(len(sessions)), group) for group in sharers([p.resources for p in sessions])]

    def due(time: float) -> Integers:
        return np.clip(np.ceil((time - first) / cycle), done, pgas).astype(np.int64) - done

    while np.any(done < pgas):
        early, late = 0.0, float((first + pgas * cycle).max())
        while early < (middle := (early + late) / 2) < late and due(late).sum() > _BATCH_ROWS:
            early, late = (middle, late) if due(middle).sum() < _BATCH_ROWS // 2 else (early, middle)
        # Two more of each session show where its next PGA starts. They come again with the next batch.
        counts = np.minimum(due(late) + 2, pgas - done)
        session = np.repeat(np.arange(len(sessions)), counts)
        last_rows = np.cumsum(counts) - 1
        pga = np.arange(len(session)) - (last_rows - counts + 1 - done)[session]
        seconds = first[session] + pga * cycle[session]
        start, end, own_next = (
            _nanoseconds(t) for t in (seconds, seconds + duration[session], first[session] + (pga + 1) * cycle[session])
        )
        known_until = start[last_rows[done + counts < pgas]].min(initial=np.iinfo(np.int64).max)
        order = np.argsort(start, kind="stable")
        batch = Batch(session[order], pga[order], start[order], np.minimum(end, own_next)[order])
        for members in rivals:
            rows = np.flatnonzero(members[batch.session])
            batch.end_ns[rows[:-1]] = np.minimum(batch.end_ns[rows[:-1]], batch.start_ns[rows[1:]])
        batch = Batch(*(column[: np.searchsorted(batch.start_ns, known_until)] for column in batch))
        done += np.bincount(batch.session, minlength=len(sessions))
        yield batch


def _nanoseconds(seconds: NDArray[np.float64]) -> Integers:
    return np.rint(np.minimum(seconds, _LATEST * (1 - 1e-15)) * 1e9).astype(np.int64)
