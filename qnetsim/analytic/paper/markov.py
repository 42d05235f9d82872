"""The paper's two-state chain of executed and skipped PGAs, in closed form.

``skip`` is the chance p_r = p·p_mv that an executed PGA makes the nodes miss the next one.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.packets.law import Law


def violation_probability(law: Law, duration: float, chance: float, last_safe: Floats) -> Floats:
    """p_mv of equation 10: the share of packets that come after ``last_safe``, which is (1 − α)·``duration``."""
    return np.where(last_safe < duration, np.maximum(1 - law.cdf(last_safe) / chance, 0), 0.0)


def single_skip_cycle(duration: float, min_separation: float) -> float:
    """The shortest cycle in which a packet costs at most one skip: equation 8."""
    return (duration + min_separation) / 2


def _alternating(steps: ArrayLike, skip: ArrayLike) -> Floats:
    return np.power(np.negative(skip, dtype=float), steps)


def skip_state_probability(steps: ArrayLike, skip: ArrayLike) -> Any:
    """f_k of equation 13: the chance that the PGA ``steps`` after an executed one is skipped."""
    return np.multiply(skip, 1 - _alternating(steps, skip)) / np.add(1, skip)


def expected_executed(steps: ArrayLike, skip: ArrayLike) -> Any:
    """E[N_k] of equation 15: the mean number of executed PGAs among the first ``steps``."""
    return np.add(steps, skip_state_probability(steps, skip)) / np.add(1, skip)


def steps_needed(instances: int, packet_probability: float, skip: ArrayLike) -> Any:
    """k*: the fewest scheduled PGAs whose expected packet count reaches ``instances``."""
    goal = instances / packet_probability
    # 0 ≤ f_k ≤ 1, so k* is this ceiling or one less.
    steps = np.ceil(goal * np.add(1, skip))
    return steps - (expected_executed(steps - 1, skip) >= goal)


_FIRST, _SPLIT = np.linspace(0, 1, 129), np.linspace(0, 1, 33)


def best_cycle(
    sessions: Sequence[tuple[Callable[[Floats], Floats], int]], others: float, low: float, high: float
) -> float:
    """The cycle of α*: the one in [low, high] that minimises Σ k*·C with every k* within its allocation.

    A session is its k* as a function of the cycle, and its allocated PGAs. ``others`` is the sum
    of the k* that the cycle does not affect. ``high`` is returned if no cycle is feasible.
    """
    cycles = (low + (high - low) * _FIRST)[None, :]
    best, best_cost = high, np.inf
    while True:
        total = np.full(cycles.shape, float(others))
        for steps_at, allocated in sessions:
            steps = steps_at(cycles)
            total += np.where(steps <= allocated, steps, np.inf)
        costs = total * cycles
        if costs.min() < best_cost:
            best, best_cost = float(cycles.flat[costs.argmin()]), costs.min()
        # Σ k* falls in steps as the cycle grows, so an interval cannot beat its left end times its right sum.
        bounds = (cycles[:, :-1] * total[:, 1:]).ravel()
        promising = np.argsort(bounds)[:8]
        promising = promising[bounds[promising] < best_cost]
        width = cycles[0, 1] - cycles[0, 0]
        if not len(promising) or width < 1e-6 * high:
            return best
        cycles = cycles[:, :-1].ravel()[promising, None] + width * _SPLIT
