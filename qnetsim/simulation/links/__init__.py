"""How a link yields entanglement, a file for each kind. ``compiled/attempt.py`` has the twin of each."""

from qnetsim.scenario.session import Session
from qnetsim.simulation.links.clocked import ClockedLink
from qnetsim.simulation.links.link import Link
from qnetsim.simulation.links.logged import LoggedLink
from qnetsim.simulation.links.poisson import PoissonLink


def link_for(session: Session, rate: float, uncertainty: float) -> Link:
    """The link that is simulated for a session that was planned at this ``rate`` (Hz)."""
    if session.link_log:
        return LoggedLink(session.packet_window, session.link_log.events)
    if session.attempt_period:
        return ClockedLink(session.packet_window, session.actual_rate or rate, uncertainty, session.attempt_period)
    return PoissonLink(session.packet_window, session.actual_rate or rate, uncertainty)
