"""Arqon's allocation: a PGA duration, and the number of PGAs that Hoeffding's bound asks for."""

import math

import numpy as np

from qnetsim.analytic.numerics import Floats
from qnetsim.analytic.packets.law import Law

_POINTS = 25  # between two points of a sketch, which leaves a parabola within about 1e-6


def _unrounded_pgas(chance: Floats | float, instances: int, service_error: float) -> Floats:
    # N·p − n = spread·√N is a quadratic in √N.
    spread = math.sqrt(-math.log(service_error) / 2)
    chance = np.maximum(chance, 1e-40)
    return ((spread + np.sqrt(spread**2 + 4 * chance * instances)) / (2 * chance)) ** 2


def hoeffding_pgas(packet_probability: float, instances: int, service_error: float) -> int:
    """The least N with N·p − n ≥ √(N·ln(1/ε)/2)."""
    return math.ceil(_unrounded_pgas(packet_probability, instances, service_error))


def baseline_duration(
    law: Law, min_separation: float, instances: int, service_error: float, shortest: float = 0.0
) -> float:
    """The PGA duration E ≥ ``shortest`` that minimises N·(E + m), with N not yet rounded. In seconds."""

    def cost(times: Floats, hazards: Floats) -> Floats:
        return _unrounded_pgas(-np.expm1(-hazards), instances, service_error) * (times + min_separation)

    times, hazards = law.sketch
    best = int(cost(times, hazards).argmin())
    if law.tick:
        low, high = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
        while True:  # close in on a whole number of attempts
            times = np.unique(np.rint(np.linspace(low, high, _POINTS) / law.tick)) * law.tick
            best = int(cost(times, law.hazard(times)).argmin())
            low, high = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
            if len(times) < _POINTS or high - low < 1e-6 * high:
                return max(float(times[best]), law.round_up(shortest))
    times = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], _POINTS)
    costs = cost(times, law.hazard(times))
    best = int(costs.argmin())
    duration = times[best]
    if 0 < best < len(times) - 1:
        left, right = costs[best - 1] - costs[best], costs[best + 1] - costs[best]
        duration += (times[1] - times[0]) * (left - right) / (2 * (left + right))  # a parabola's vertex
    return max(float(duration), shortest)
