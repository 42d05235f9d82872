"""What a scheduler's mathematics must tell about a planned session."""

import math
from collections.abc import Callable
from typing import Protocol

from qnetsim.analytic.numerics import least_passing


class Outlook(Protocol):
    """The law of one session's fate, over any uncertainty of its rate. Times are seconds from its start."""

    def shortfall(self, *, rate: float = 1.0, locc: float = 1.0) -> float:
        """The chance of missing its end, if the mean rate and the LOCC time are these multiples of the planned."""

    def shortfall_bounds(self) -> tuple[float, float]:
        """The shortfall when every numerical error counts for it, and against it."""

    def time_cdf(self, time: float) -> float | None:
        """The chance that the session time is at most ``time``; None where only a bound is known."""

    def time_quantile(self, share: float) -> float | None:
        """The inverse of ``time_cdf``."""


def tolerance(shortfall: Callable[[float], float], service_error: float, *, most: float) -> float | None:
    """The share of change at which a rising ``shortfall`` reaches min(10ε, (1 + ε)/2); None if not by ``most``."""
    limit = math.log(min(10 * service_error, (1 + service_error) / 2))

    def room(share: float) -> float:
        return limit - math.log(max(shortfall(share), 1e-300))

    low, high = 0.0, 0.02
    while room(high) > 0:
        if high >= most:
            return None
        low, high = high, min(8 * high, most)
    return least_passing(room, low, high, rtol=1e-3)
