"""From a session's keys to the packet law of its kind of link."""

from qnetsim.analytic.law import Law
from qnetsim.analytic.packet_law import packet_law
from qnetsim.scenario.session import Session


def law_for(session: Session, rate: float) -> Law:
    """The session's packet law when its link delivers ``rate`` (Hz) on average."""
    return packet_law(rate, session.packet_window, session.links)
