"""What a scheduler's mathematics must tell about a planned session."""

from collections.abc import Callable
from typing import Protocol

from qnetsim.analytic.numerics import crossing, normal_score

_FIRST_SHARE = 0.01  # tolerances of guaranteed plans are about this large
_LEAST_SHARE = 1e-7  # a smaller tolerance is none
_PRECISION = 2e-3
_NEARLY_THERE = 0.02  # in normal scores; one more secant from here is as precise as the above


class Outlook(Protocol):
    """The law of one session's fate, over any uncertainty of its rate. Times are seconds from its start."""

    @property
    def exact(self) -> bool:
        """Whether ``shortfall`` is the chance itself, and not just a bound on it."""

    def shortfall(self, *, rate: float = 1.0, locc: float = 1.0) -> float:
        """The chance of missing its end, if the mean rate and the LOCC time are these multiples of the planned."""

    def shortfall_bounds(self) -> tuple[float, float]:
        """The shortfall when every numerical error counts for it, and against it."""

    def time_cdf(self, time: float) -> float | None:
        """The chance that the session time is at most ``time``; None where only a bound is known."""

    def time_quantile(self, share: float) -> float | None:
        """The inverse of ``time_cdf``."""


def tolerance(
    shortfall: Callable[[float], float], service_error: float, *, most: float, smooth: bool = False
) -> float | None:
    """The share of change at which a rising ``shortfall`` reaches min(10ε, (1 + ε)/2); None if not by ``most``.

    It is 0 for a plan that is past that already. ``smooth`` says that the shortfall has no steps, as in the
    rate, which halves the work.
    """
    limit = normal_score(min(10 * service_error, (1 + service_error) / 2))

    def excess(share: float) -> float:
        return normal_score(shortfall(share)) - limit

    if not (now := excess(0.0)) < 0:
        return 0.0
    close = _NEARLY_THERE if smooth else 0.0
    return crossing(excess, _FIRST_SHARE, most=most, rtol=_PRECISION, close=close, at_zero=now, least=_LEAST_SHARE)
