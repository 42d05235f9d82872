"""What a shorter separation gains, as the paper counts it."""

from typing import NamedTuple

from qnetsim.analytic.paper.markov import steps_needed


def reduction(ours: float, baseline: float) -> float:
    """R of equation 2, for two service times. For two cycles it is R_cyc."""
    return 1 - ours / baseline


class Speedups(NamedTuple):
    violation_probability: float
    markov_pgas: int  # k*
    markov_speedup: float  # equation 16
    stationary_speedup: float  # equations 19 and 20
    skip_penalty: float


def speedups(instances: int, chance: float, violation: float, pace: float, baseline_chance: float) -> Speedups:
    """For a packet probability ``chance``, in a cycle that is ``pace`` times the baseline's.

    The paper keeps the baseline's packet probability. A plan that changes it needs its PGAs in that proportion.
    """
    skip = chance * violation
    steps, baseline_steps = (
        int(steps_needed(instances, chance, skip)),
        int(steps_needed(instances, baseline_chance, 0.0)),
    )
    unskipped = pace * baseline_chance / chance
    return Speedups(
        violation, steps, 1 - steps / baseline_steps * pace, 1 - unskipped - skip * unskipped, skip * unskipped
    )
