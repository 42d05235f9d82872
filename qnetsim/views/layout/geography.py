"""Where a map puts the nodes of a network, and how busy a plan makes each link."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from qnetsim.planning.result import Plan
from qnetsim.scenario.network import Network

Places = dict[str, Any]


def route_links(route: Sequence[str] | None) -> list[tuple[str, ...]]:
    """The links of a route, each named the same from either direction."""
    return [tuple(sorted(ends)) for ends in pairwise(route or ())]


def utilisation(plan: Plan) -> dict[tuple[str, ...], float]:
    """For each link in use, the share of the schedule's whole span that PGAs reserve it, or hold it on average."""
    shares: dict[tuple[str, ...], float] = defaultdict(float)
    if plan.admitted:
        span = max(p.end for p in plan.admitted) - min(p.start for p in plan.admitted)
        for planned in plan.admitted:
            seconds = planned.link_time or planned.session.instances * (
                planned.law.mean + plan.scenario.schedule.control_delay
            )
            for ends in route_links(planned.route):
                shares[ends] += seconds / span
    return shares


def utilisation_label(plan: Plan) -> str:
    reserved = all(planned.link_time for planned in plan.admitted)
    return f"link {'reserved' if reserved else 'held on average'} [% of the schedule]"


def places_of(network: Network) -> Places:
    """Positions from coordinates if all nodes have them, and from a spring layout otherwise."""
    names = [network.names.by_id[node.id] for node in network.nodes]
    points = np.array([(node.longitude, node.latitude) for node in network.nodes], dtype=float)
    if np.isfinite(points).all() and np.ptp(points, axis=0).max() > 0:
        if np.abs(points[:, 1]).max() <= 90:
            points[:, 0] *= max(math.cos(math.radians(points[:, 1].mean())), 0.1)
        return dict(zip(names, points, strict=True))
    import networkx as nx  # slow to import, and a network with coordinates needs none of it

    graph = nx.Graph([link.nodes for link in network.links])
    graph.add_nodes_from(names)
    if len(graph) <= 200 and nx.is_connected(graph):
        return nx.kamada_kawai_layout(graph)
    return nx.spring_layout(graph, seed=0) if len(graph) <= 2000 else nx.circular_layout(graph)


# Where a name can go beside its node: its direction, in order of preference.
SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_CHARACTER, _LINE = 0.0165, 0.034  # the width and height of a name's letters, as shares of the map
_MOST_NAMES = 300
_CLEAR = math.pi / 2  # a link at this angle or more cannot cross a name


def name_places(plan: Plan, places: Places, longest: int) -> dict[str, tuple[int, int]]:
    """The side of its node on which each name goes: end nodes first, then relays, then unused nodes.

    A name that has no free side is left out. If that is an end node's, only end nodes are named.
    """
    size = float(np.ptp(list(places.values()), axis=0).max())
    ends = [node for planned in plan.admitted for node in planned.nodes]
    relays = [node for planned in plan.admitted for node in planned.route or ()]
    kinds = [sorted(dict.fromkeys(ends), key=lambda node: -ends.count(node)), relays, list(places)]
    dot = np.array([0.008, 0.008])
    taken = [(places[node] / size, dot) for node in dict.fromkeys(ends)]  # boxes, by their centres and half sizes
    sides: dict[str, tuple[int, int]] = {}
    spokes = defaultdict(list)
    for first, second in utilisation(plan):
        spokes[first].append(places[second] - places[first])
        spokes[second].append(places[first] - places[second])
    for kind, tried in zip(kinds, (SIDES, SIDES, SIDES[:1]), strict=True):
        names = [name for name in dict.fromkeys(kind) if name not in sides][: _MOST_NAMES - len(sides)]
        for name in names:
            half = np.array([_CHARACTER * min(len(name), longest), _LINE]) / 2
            centres, halves = (np.array([box[part] for box in taken]).reshape(-1, 2) for part in (0, 1))
            for side in _clearest_first(tried, spokes[name]):
                centre = places[name] / size + np.array(side) * (half + 1.1 * dot)
                if (np.abs(centres - centre) >= halves + half).any(axis=1).all():
                    sides[name] = side
                    taken.append((centre, half))
                    break
        if not sides.keys() >= set(ends):
            break
    return sides


def _clearest_first(sides: Sequence[tuple[int, int]], spokes: list[Any]) -> list[tuple[int, int]]:
    """The sides by their angle to the nearest link in use. ``spokes`` are the directions in which those leave."""

    def clearance(side: tuple[int, int]) -> float:
        turns = (math.atan2(north, east) - math.atan2(side[1], side[0]) for east, north in spokes)
        return min([_CLEAR, *(abs(math.remainder(turn, math.tau)) for turn in turns)])

    return sorted(sides, key=clearance, reverse=True)
