"""The random gaps between arrivals, shared by both engines.

The generator is SFC64 (Chris Doty-Humphrey's, from PractRand). Seed, trial and session each set one
word of its state, and its counter keeps distinct states on distinct sequences. A stream interleaves
32 such generators so that the processor can run them side by side. A gap is −ln u. The logarithm is
a polynomial because that vectorises and, unlike a platform's own, gives the same bits everywhere:
stored runs depend on every bit of this stream.
"""

import hashlib
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qnetsim.simulation.jit import compiled, inlined

LANES = 32
STATE_WORDS = 4 * LANES
BLOCK = 8 * LANES

State = NDArray[np.uint64]
Gaps = NDArray[np.float64]

_U = np.uint64
_ONE_BITS = _U(0x3FF0000000000000)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LN2 = 0.6931471805599453


def stream_key(name: str) -> int:
    """A session's share of the seed. It comes from the name, so other sessions cannot change it."""
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), "little") >> 1


@inlined
def _scramble(word: np.uint64, lane: int) -> np.uint64:
    """SplitMix64's output function, which is one to one."""
    word = word + _U(lane) * _U(0x9E3779B97F4A7C15)
    word = (word ^ (word >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> _U(27))) * _U(0x94D049BB133111EB)
    return word ^ (word >> _U(31))


@inlined
def _advance(state: State, lane: int) -> np.uint64:
    a, b, c, counter = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
    output = a + b + counter
    state[lane] = b ^ (b >> _U(11))
    state[LANES + lane] = c + (c << _U(3))
    state[2 * LANES + lane] = ((c << _U(24)) | (c >> _U(40))) + output
    state[3 * LANES + lane] = counter + _U(1)
    return output


@compiled
def seed_state(state: State, seed: int, trial: int, key: int) -> None:
    for lane in range(LANES):
        state[lane] = _scramble(_U(seed), 3 * lane + 1)
        state[LANES + lane] = _scramble(_U(trial), 3 * lane + 2)
        state[2 * LANES + lane] = _scramble(_U(key), 3 * lane + 3)
        state[3 * LANES + lane] = _U(lane) << _U(56)
    for _ in range(18):  # until every bit of the state depends on all three words
        for lane in range(LANES):
            _advance(state, lane)


@compiled
def fill(state: State, gaps: Gaps) -> None:
    """Overwrite ``gaps``, a whole number of lanes long, with the stream's next standard exponential variates."""
    for first in range(0, len(gaps), LANES):
        row = gaps[first : first + LANES]
        for lane in range(len(row)):
            row[lane] = _U((_advance(state, lane) >> _U(12)) | _ONE_BITS).view(np.float64)
    for index in range(len(gaps)):
        # u = 2^power · mantissa with the mantissa near 1, whose logarithm is 2·artanh(x).
        bits = np.float64(gaps[index] - (1 - 2.0**-53)).view(np.int64)
        power = (bits - _ROOT_HALF_BITS) >> 52
        mantissa = np.int64(bits - (power << 52)).view(np.float64)
        x = (mantissa - 1) / (mantissa + 1)
        y = x * x
        z = y * y
        even = 2 + z * (2 / 5 + z * (2 / 9 + z * (2 / 13 + z * (2 / 17))))
        odd = 2 / 3 + z * (2 / 7 + z * (2 / 11 + z * (2 / 15 + z * (2 / 19))))
        gaps[index] = np.float64(np.int32(-power)) * _LN2 - x * (even + y * odd)


@compiled
def uniform(seed: int, trial: int, key: int, count: int) -> float:
    """Number ``count`` of a side stream, strictly between 0 and 1. It is a hash, so it leaves the gaps as they are."""
    word = _scramble(_scramble(_scramble(_scramble(_U(seed), 1) ^ _U(trial), 2) ^ _U(key), 3) ^ _U(count), 4)
    return ((word >> _U(12)) + 0.5) * 2.0**-52


@compiled
def _fill_with_luck(seed: int, first_trial: int, key: int, luck: Gaps) -> None:
    for index in range(len(luck)):
        luck[index] = uniform(seed, first_trial + index, key, 0)


def luck_of(seed: int, trials: range) -> Gaps:
    """One uniform number for each trial. All sessions share it, as they share hardware."""
    luck = np.empty(len(trials))
    _fill_with_luck(seed, trials.start, stream_key("\0hardware"), luck)  # no session can have this name
    return luck


def gaps_of(seed: int, trial: int, key: int) -> Iterator[float]:
    """One stream, for use from Python."""
    state, block = np.empty(STATE_WORDS, np.uint64), np.empty(BLOCK)
    seed_state(state, seed, trial, key)

    def next_block() -> list[float]:
        fill(state, block)
        return block.tolist()

    return itertools.chain.from_iterable(iter(next_block, None))
