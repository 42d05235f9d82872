"""Where a route's one Poisson rate is too kind to its relays."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from qnetsim.errors import some
from qnetsim.planning.routing.path_models import has_memories, rounds_of
from qnetsim.planning.session_plan import SessionPlan
from qnetsim.scenario.network import Network
from qnetsim.scenario.units import format_time

_FAR_SHORTER = 3  # a wait of so many coherence times leaves a twentieth of the Werner parameter
_RARER = 0.97  # packets that come this much less often take up the tolerance of a usual plan several times over


def relay_warnings(sessions: Sequence[SessionPlan], network: Network) -> Iterator[str]:
    """One warning at most, however many sessions it is about."""
    fastest = {frozenset(link.nodes): network.rate_of(link) for link in sorted(network.links, key=network.rate_of)}
    relayed = [
        (planned, [fastest[frozenset(link)] for link in pairwise(planned.route)])
        for planned in sessions
        if planned.route and len(planned.route) > 2 and not planned.session.own_rate and not planned.session.link_log
    ]
    if has_memories(network):
        if regular := [planned for planned, rates in relayed if _too_regular(planned, rates, network)]:
            yield (
                f"{_named(regular)}: relays with memories deliver more evenly than the Poisson link that is planned "
                "and simulated, so a packet's links share a window less often, and the promise may not hold; "
                "a longer window, or fewer links in a packet, makes that matter less"
            )
        return
    waits = [(planned, rounds_of(network, rates).mean_wait) for planned, rates in relayed if planned.session.window]
    if short := [(planned, wait) for planned, wait in waits if wait > _FAR_SHORTER * _coherence(planned)]:
        planned, wait = short[0]
        yield (
            f"{_named([planned for planned, _ in short])}: a link of the route waits {format_time(wait)} for the "
            f"others on average, against a coherence time of {format_time(_coherence(planned))}. The plan "
            "assumes perfect memories at the relays; give [network] a cutoff or a memory_lifetime"
        )


def _coherence(planned: SessionPlan) -> float:
    return planned.session.coherence_time or 2 * planned.session.packet_window


def _too_regular(planned: SessionPlan, rates: list[float], network: Network) -> bool:
    """Compares Chernoff's bounds on enough gaps fitting into a window. Regularity hurts only if that takes luck."""
    gaps = planned.session.links - 1
    if (tilt := gaps / planned.session.packet_window - planned.rate) <= 0:
        return False
    transform = rounds_of(network, rates).gap_transform(tilt, network.swap_probability ** (len(rates) - 1))
    return transform / (planned.rate / (planned.rate + tilt)) < _RARER ** (1 / gaps)


def _named(sessions: Sequence[SessionPlan]) -> str:
    return f"session {some([repr(planned.name) for planned in sessions], 1)}"
