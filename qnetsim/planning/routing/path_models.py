"""From the links of a route to its end-to-end rate and fidelity."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from qnetsim.analytic.relays import Rounds
from qnetsim.errors import InputError
from qnetsim.scenario.network import Network


class Hop(NamedTuple):
    """One link of a route: its rate in hertz, its fidelity, and its length in km where that is known."""

    rate: float
    fidelity: float
    length: float | None


PathModel = Callable[[Sequence[Hop], float], tuple[float, float]]


def swap_chain(hops: Sequence[Hop], swap_probability: float) -> tuple[float, float]:
    """The default path model: the end-to-end rate in hertz, and the fidelity.

    The slowest link sets the pace, every swap must succeed, and the links are Werner states.
    """
    rate = min(hop.rate for hop in hops) * swap_probability ** (len(hops) - 1)
    return rate, 0.25 + 0.75 * math.prod((hop.fidelity - 0.25) / 0.75 for hop in hops)


def has_memories(network: Network) -> bool:
    return network.cutoff is not None or network.memory_lifetime is not None


def model_for(network: Network, given: PathModel) -> PathModel:
    """The model that a network's keys select, or else the ``given`` one."""
    if not has_memories(network):
        return given
    if given is not swap_chain:
        raise InputError("path_model: the network's cutoff or memory_lifetime selects a model too; use one of the two")
    return partial(_with_memories, network)


def rounds_of(network: Network, rates: Sequence[float]) -> Rounds:
    return Rounds(rates, network.cutoff or math.inf, network.memory_lifetime or math.inf)


def _with_memories(network: Network, hops: Sequence[Hop], swap_probability: float) -> tuple[float, float]:
    rate, fidelity = swap_chain(hops, swap_probability)
    if len(hops) == 1 or rate < 1e-100:  # nothing waits, or nothing comes
        return rate, fidelity
    rounds = rounds_of(network, [hop.rate for hop in hops])
    return rounds.rate * swap_probability ** (len(hops) - 1), 0.25 + (fidelity - 0.25) * rounds.kept
