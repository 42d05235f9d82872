"""From the times in a log's rows to its events: in order, once each, and without the pauses."""

import math

import numpy as np
from numpy.typing import NDArray

from qnetsim.errors import InputError
from qnetsim.scenario.logs.events import EventLog, Times
from qnetsim.scenario.logs.repeats import Mask, exported_twice, settle_repeats
from qnetsim.scenario.units import format_time

Runs = NDArray[np.int32]

# The range of rates in hertz, and of times in seconds, that a scenario takes.
_LARGEST = 1e12
# A file is in order but for a few places if at most this share of its steps go back.
_STRAY_SHARE = 0.2
# Sorting has merged separate runs if it shortens the typical gap by this factor.
_MERGED = 1.2
# Typical gaps are judged from about this many.
_SAMPLE = 100_000
# A gap is queried when a link at half the typical rate would leave one so long once in this many logs.
_RARE = 100
# A bias in the rate is mentioned from this share up.
_NOTABLE = 0.02


def splice(times: Times, runs: Runs | None, pause: float | None, notes: list[str], source: str) -> EventLog:
    """``runs`` numbers each row's run from 0. A gap between two runs, or one longer than ``pause``, is cut out."""
    if not float(times.max()) - float(times.min()) <= _LARGEST:
        raise InputError(f"its times span more than {_LARGEST:g} s; check their unit")
    copies = exported_twice(times, runs)
    if dropped := int(copies.sum()):
        times, runs = times[~copies], None if runs is None else runs[~copies]
    gaps, live = _gaps_in_order(times, runs, notes)
    paused = live & (gaps > (pause or math.inf))
    live &= ~paused
    down_time = float(gaps[paused].sum())
    gaps, live, repeats, about_clock, tick = settle_repeats(gaps, live)
    if dropped := dropped + repeats:
        notes.append(f"{counted(dropped, 'row')} only repeated another's time, and did not count.")
    notes += [about_clock] * bool(about_clock)
    pieces = len(gaps) - int(live.sum()) + 1
    gaps = gaps[live] if pieces > 1 else gaps
    if not gaps.any():
        raise InputError(_why_no_gap(len(times), runs is not None, pause))
    notes += _suspected_pauses(gaps)
    axis = np.concatenate([[0.0], np.cumsum(gaps, out=gaps)])
    live_time = max(axis[-1], np.nextafter(axis[-2], math.inf))
    if len(gaps) > _LARGEST * live_time:
        raise InputError(f"its rate is over {_LARGEST:g} Hz; check the unit of its times")
    rate = len(gaps) / live_time
    if pause and down_time and rate * pause * math.exp(-rate * pause) > _NOTABLE:
        notes.append(
            f"A pause of {format_time(pause)} is only {rate * pause:.1f} mean gaps, so ordinary gaps were cut out too "
            "and the rate is too high; choose a longer one."
        )
    elif runs is not None and pieces > max(_NOTABLE * len(gaps), 1):
        notes.append(
            "The runs are short, and the time before each one's first event and after its last is not known. "
            f"If they ended by the clock, the rate is about {pieces / len(gaps):.0%} too high."
        )
    return EventLog(
        axis[:-1], live_time, pieces, tuple(notes), source, tick, float(live_time / (live_time + down_time))
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _gaps_in_order(times: Times, runs: Runs | None, notes: list[str]) -> tuple[Times, Mask]:
    """The gaps between sorted times, and which lie within a run. Runs follow the clock, or else the file."""
    steps = np.diff(times)
    within = np.ones(len(steps), dtype=bool) if runs is None else runs[1:] == runs[:-1]
    back, forward = (int(np.count_nonzero(within & moved)) for moved in (steps < 0, steps > 0))
    if back > forward:  # newest first
        back, steps = forward, np.negative(steps, out=steps)
    if np.all(times[1:] >= times[:-1]) and (runs is None or np.all(runs[1:] >= runs[:-1])):
        return steps, within
    filed = _typical(steps[within & (steps >= 0)]) if back else 0.0
    del steps
    if runs is None:
        times = np.sort(times)
    else:
        order = np.lexsort((times, _rank_runs(times, runs)[runs]))
        times, runs = times[order], runs[order]
        within = runs[1:] == runs[:-1]
    gaps = np.diff(times)
    if back > _STRAY_SHARE * len(gaps):
        notes.append("The rows were not in order of time, and were sorted. They must be times, and not gaps.")
    elif back and filed > _MERGED * _typical(gaps[within]):
        notes.append(
            f"The clock goes back at {counted(back, 'row')}, and sorting merged stretches that overlap. If the clock "
            "was restarted there, the rate is far too high: name the column that tells the runs apart with run (--run)."
        )
    elif back:
        notes.append(f"The clock goes back at {counted(back, 'row')}, so the rows were sorted.")
    return gaps, within


def _rank_runs(times: Times, runs: Runs) -> Runs:
    first, last = np.full(runs.max() + 1, math.inf), np.full(runs.max() + 1, -math.inf)
    np.minimum.at(first, runs, times)
    np.maximum.at(last, runs, times)
    order = np.argsort(first, kind="stable")
    one_clock = np.all(first[order][1:] >= last[order][:-1])
    return (np.argsort(order) if one_clock else np.arange(len(order))).astype(np.int32)


def _typical(gaps: Times) -> float:
    """The mean of exponential gaps, judged from all but the longest tenth so that pauses do not sway it."""
    sample = np.sort(gaps[:: len(gaps) // _SAMPLE + 1])
    return float(sample[: math.ceil(0.9 * len(sample))].mean()) / (1 + math.log(0.1) / 9) if len(sample) else 0.0


def _suspected_pauses(gaps: Times) -> list[str]:
    longest_ordinary = 2 * _typical(gaps) * math.log(_RARE * len(gaps))
    long = gaps[gaps > longest_ordinary]
    if not len(long) or long.sum() < _NOTABLE / 2 * gaps.sum():
        return []
    return [
        f"There may be pauses: {counted(len(long), 'gap')} of over {format_time(longest_ordinary)} (the longest is "
        f"{format_time(long.max())}) took {long.sum() / gaps.sum():.0%} of the live time. If the link was off then, "
        "cut them out with pause (--pause) or run (--run)."
    ]


def _why_no_gap(rows: int, has_runs: bool, pause: float | None) -> str:
    if rows < 2:
        return "has only one event, and a rate takes at least two"
    causes = ["all of its times are the same"]
    causes += ["no run has two events"] * has_runs + ["every gap is longer than pause"] * (pause is not None)
    return f"has no gap between two events: {', or '.join(causes)}"
