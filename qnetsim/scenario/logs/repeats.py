"""What repeated times mean: a row that was saved twice, or two events in one tick of a coarse clock."""

import math

import numpy as np

from qnetsim.scenario.logs.events import Mask, Runs, Times
from qnetsim.scenario.units import format_time

_SEED = 0x71C4  # the same log must always give the same events
# A clock has ticks if at least so many gaps are under _FEW_TICKS, and all of those are within _SLACK of whole ticks.
_FEWEST_GAPS, _FEW_TICKS, _SLACK = 3, 20, 0.1
_STRETCH = 256  # repeats are foretold for each stretch of this many occupied ticks, so that drift does not hide them
_FULL = 0.9  # once this share of the ticks is occupied, the empty ones no longer tell how many events a tick holds
# Repeats within this factor and this many standard deviations of the clock's own are all events.
_MARGIN, _SIGMAS = 1.15, 5
_NO_CHANCE = 12  # this many times, each repeated equally often, or this many rows repeated in order, are no chance
_MOST_EXPORTS = 1000  # only so many of the places where a file goes back in time are looked at
_NOTABLE = 1e-3  # the clock is mentioned once this share of the events share a tick


def exported_twice(times: Times, runs: Runs | None) -> Mask:
    """The rows, in the file's order, at which it goes back in time and then repeats the rows before."""
    again = np.zeros(len(times), dtype=bool)
    bounds = [0, *(np.flatnonzero(times[1:] < times[:-1])[:_MOST_EXPORTS] + 1), len(times)]
    for before, start, end in zip(bounds, bounds[1:], bounds[2:], strict=False):
        earlier, later = times[before:start], times[start:end]
        first = before + int(np.searchsorted(earlier, later[0], "right") - np.searchsorted(later, later[0], "right"))
        size = min(end - start, start - first)
        if first >= before and size >= _NO_CHANCE:
            old, new = slice(first, first + size), slice(start, start + size)
            again[new] = np.array_equal(times[old], times[new]) and (runs is None or runs[first] == runs[start])
    return again


def settle_repeats(gaps: Times, live: Mask, notes: list[str]) -> tuple[Times, Mask, int, float]:
    """The gaps and which are live without any zeros, the rows dropped, and the tick if events were placed in one.

    The share of ticks with an event that are followed by another tells how many events should share a tick. Those
    are kept, and any more are taken for copies. A fine clock foretells none, so all of its repeats are dropped.
    """
    repeat = (gaps == 0) & live
    if not repeat.any():
        return gaps, live, 0, 0.0
    random = np.random.default_rng(_SEED)
    real = _without_multiples(repeat)
    distinct = gaps[live & ~repeat]
    tick = _tick(distinct) if len(distinct) else 0.0
    share = _real_share(distinct < 1.5 * tick, int(real.sum())) if tick else 0.0
    del distinct
    if share < 1:
        real[real] = random.random(int(real.sum())) < share
    kept, dropped = int(real.sum()), int(repeat.sum() - real.sum())
    if dropped:
        gaps, live, real = (array[real | ~repeat] for array in (gaps, live, real))
    if not kept:
        return gaps, live, dropped, 0.0
    if kept >= _NOTABLE * len(gaps):
        notes.append(
            f"The clock ticks every {format_time(tick)}, so repeated times were kept as events ({kept:,} of them), and "
            "each event was placed at random in its tick. Shorter gaps than a tick are not measured."
        )
    return _spread(gaps, real, tick, random), live, dropped, tick


def _without_multiples(repeat: Mask) -> Mask:
    """The repeats that are left if every row was written the same number of times, as two loggers would."""
    sizes = np.diff(np.flatnonzero(np.concatenate([[True], ~repeat, [True]])))
    copies = int(np.gcd.reduce(sizes)) if len(sizes) >= _NO_CHANCE else 1
    real = np.zeros(len(repeat), dtype=bool)
    real[copies - 1 :: copies] = repeat[copies - 1 :: copies]
    return real


def _tick(gaps: Times) -> float:
    """The step of the clock if short gaps show one, and otherwise 0."""
    short = gaps[gaps < _FEW_TICKS * gaps.min()]
    tick = float(np.mean(short[short < 1.5 * short.min()]))
    whole = len(short) >= _FEWEST_GAPS and np.all(np.abs((short / tick + 0.5) % 1 - 0.5) < _SLACK)
    return tick if whole else 0.0


def _real_share(followed: Mask, repeats: int) -> float:
    """The share of the repeats that a Poisson link would leave on this clock.

    If a share q of the ticks is occupied, a tick holds −ln(1 − q) events on average, and an occupied one that over q.
    """
    starts = np.linspace(0, len(followed), max(len(followed) // _STRETCH, 1) + 1).astype(int)
    sizes = np.diff(starts)
    occupied = np.maximum(np.add.reduceat(followed, starts[:-1], dtype=np.int64) / (sizes + 1), 1e-9)
    expected = float(sizes @ (-np.log1p(-occupied) / occupied - 1))
    spread = _SIGMAS * math.sqrt(2 * expected * (1 + expected / len(followed)))
    if repeats < (expected - spread) / 4:  # far too few: the link itself is clocked, with one event a tick at most
        return 0.0
    return 1.0 if occupied.max() > _FULL or repeats <= _MARGIN * expected + spread else expected / repeats


def _spread(gaps: Times, repeat: Mask, tick: float, random: np.random.Generator) -> Times:
    """Place each event uniformly in its tick, which makes the ticks of a Poisson link exactly Poisson again."""
    ticks = np.concatenate([[0], np.cumsum(~repeat, dtype=np.int32)])
    places = random.random(len(ticks))
    places += ticks
    places.sort()
    places -= ticks
    places *= tick
    gaps += np.diff(places)
    return np.maximum(gaps, 0, out=gaps)
