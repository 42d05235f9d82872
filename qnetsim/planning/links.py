"""From a session's keys to the packet law of its kind of link. No other part of planning knows the kinds."""

from functools import lru_cache

from qnetsim.analytic.packets.clocked import ClockedLaw
from qnetsim.analytic.packets.law import Law
from qnetsim.analytic.packets.poisson import packet_law
from qnetsim.analytic.packets.short_window import WIDEST, ShortWindowLaw
from qnetsim.scenario.attempts import attempts_in_window
from qnetsim.scenario.session import Session
from qnetsim.scenario.units import format_time

_SLOWEST, _FASTEST = 1e-12, 1e12  # the rates in hertz that a scenario may state


def law_for(session: Session, rate: float) -> Law:
    """The session's packet law when its link delivers ``rate`` (Hz) on average, or as near to that as it can."""
    rate = min(max(rate, _SLOWEST), _FASTEST)
    if period := session.attempt_period:
        return _clocked_law(min(rate, 1 / period), session.packet_window, session.links, period)
    return packet_law(rate, session.packet_window, session.links)


def why_no_packet(session: Session) -> str | None:
    """The reason, if the session's link can never make a packet at any rate."""
    period = session.attempt_period
    if not period or (attempts := attempts_in_window(session.packet_window, period)) >= session.links:
        return None
    return (
        f"never succeeds: a window of {format_time(session.packet_window)} holds {attempts} "
        f"attempt{'s' * (attempts > 1)} of {format_time(period)}, and a packet needs {session.links} links; "
        f"ask for fewer links, or for a window longer than {format_time((session.links - 1) * period)}"
    )


@lru_cache(maxsize=8192)  # sessions on the same hardware pay for its tables once
def _clocked_law(rate: float, window: float, links: int, period: float) -> ClockedLaw:
    short = links > 1 and attempts_in_window(window, period) <= WIDEST
    return (ShortWindowLaw if short else ClockedLaw)(rate, window, links, period)
