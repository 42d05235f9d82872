"""The PGA durations that a search tries for a session, and the PGAs that each would need."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qnetsim.analytic.numerics import Floats
from qnetsim.planning.demand import Demand

Choices = NDArray[np.intp]  # for each session, a column of the table

# Durations are spaced by the cumulative hazard, which is about the packet probability while it is small.
_LEAST_HAZARD = 1e-3  # rarer packets than this only multiply the PGAs
_RARE_HAZARD = 0.05  # few optima lie below this, so a quarter of the durations is enough there
_CERTAIN_HAZARD = 81  # a packet law's tables end here
_ESTIMATE_ERROR = 1e-4  # rounding up from this much more spares most plans a correction
_BUDGET_MARGIN = 1.001  # the exact plan may be a little longer than its estimate


def durations_to_try(demand: Demand, count: int) -> Floats:
    """Rising PGA durations, from nearly hopeless to so long that no packet of the session should fail."""
    session = demand.session
    if session.pga_duration:
        return np.full(count, session.pga_duration)
    sure = math.log(session.instances / session.service_error) + 1
    rare = np.geomspace(_LEAST_HAZARD, _RARE_HAZARD, count // 4, endpoint=False)
    hazards = np.concatenate([rare, np.geomspace(_RARE_HAZARD, min(sure, _CERTAIN_HAZARD), count - len(rare))])
    return np.maximum(demand.cautious_law.rough_time(hazards), demand.shortest_pga)


def whole_pgas(estimates: Floats, instances: Floats | int, pins: Floats | int) -> Floats:
    """Estimates as whole PGAs. A pin other than 0 replaces them, or rules them out as infinite if it is too few."""
    pgas = np.ceil(estimates * (1 + _ESTIMATE_ERROR) - _ESTIMATE_ERROR * estimates.clip(max=1))
    pgas = np.where(pins > 0, np.where(estimates <= pins, pins, np.inf), pgas)
    return np.maximum(pgas, instances)


class DurationTable:
    """A row of durations for each session. Its methods give the PGAs for each entry, infinite if it is ruled out."""

    def __init__(self, demands: Sequence[Demand], budgets: Floats, count: int) -> None:
        self._demands, self._budgets = demands, budgets
        self.durations = np.array([durations_to_try(demand, count) for demand in demands])
        self.pins = np.array([float(demand.session.pgas or 0) for demand in demands])
        self.instances = np.array([demand.session.instances for demand in demands])
        self.rows = np.arange(len(demands))
        self._busy = np.array([demand.session.min_separation for demand in demands])
        self._unskipped = np.array([d.estimate(row, np.inf) for d, row in zip(demands, self.durations, strict=True)])

    def chosen(self, choices: Choices) -> Floats:
        return self.durations[self.rows, choices]

    def choose(self, pgas: Floats, prices: Floats) -> Choices:
        """Each session's best duration when a second of it counts as ``prices`` PGAs."""
        return (pgas + prices[:, None] * self.durations).argmin(axis=1)

    def pgas_without_skips(self, cycle: float | None = None) -> Floats:
        """A quick lower bound on ``pgas``; without a cycle, for any."""
        return self._allowed(self._unskipped, cycle)

    def pgas(self, cycle: float) -> Floats:
        estimates = self._unskipped.copy()
        can_skip = (self.durations + self._busy[:, None] > cycle) & (self.durations <= cycle)
        for row in np.flatnonzero(can_skip.any(axis=1)).tolist():
            estimates[row, can_skip[row]] = self._demands[row].estimate(self.durations[row, can_skip[row]], cycle)
        return self._allowed(estimates, cycle)

    def _allowed(self, estimates: Floats, cycle: float | None) -> Floats:
        pgas = whole_pgas(estimates, self.instances[:, None], self.pins[:, None])
        if cycle:
            pgas[(pgas * cycle * _BUDGET_MARGIN > self._budgets[:, None]) | (self.durations > cycle)] = np.inf
        return pgas
