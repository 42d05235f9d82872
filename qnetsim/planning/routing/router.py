"""From a network's links to one end-to-end rate and fidelity."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qnetsim.errors import InputError
from qnetsim.scenario.network import Network


class Hop(NamedTuple):
    """One link of a route: its rate in hertz, its fidelity, and its length in km where that is known."""

    rate: float
    fidelity: float
    length: float | None


PathModel = Callable[[Sequence[Hop], float], tuple[float, float]]


def swap_chain(hops: Sequence[Hop], swap_probability: float) -> tuple[float, float]:
    """The default path model: the end-to-end rate in hertz, and the fidelity.

    The slowest link sets the pace, every swap must succeed, and the links are Werner states.
    """
    rate = min(hop.rate for hop in hops) * swap_probability ** (len(hops) - 1)
    return rate, 0.25 + 0.75 * math.prod((hop.fidelity - 0.25) / 0.75 for hop in hops)


class Route(NamedTuple):
    nodes: tuple[str, ...]
    links: tuple[int, ...]
    rate: float
    fidelity: float


class Router:
    """Best-first search for routes. It relies on a longer route never being faster or better."""

    def __init__(self, network: Network, model: PathModel) -> None:
        self._model, self._swap = model, network.swap_probability
        self._hops = [Hop(network.rate_of(link), network.fidelity_of(link), link.length) for link in network.links]
        self._neighbours: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for index, link in enumerate(network.links):
            first, second = link.nodes
            self._neighbours[first].append((second, index))
            self._neighbours[second].append((first, index))

    def fastest(self, ends: tuple[str, str], min_fidelity: float) -> Route | None:
        """The best rate that meets ``min_fidelity``; ties go to fewer hops, more fidelity, then node names."""
        return self._search(ends, min_fidelity, lambda rate, hops, fidelity: (-rate, hops, -fidelity))

    def purest(self, ends: tuple[str, str]) -> Route | None:
        return self._search(ends, 0.0, lambda rate, hops, fidelity: (-fidelity, hops, -rate))

    def _search(
        self, ends: tuple[str, str], min_fidelity: float, rank: Callable[[float, int, float], tuple[float, ...]]
    ) -> Route | None:
        source, target = sorted(ends)  # both directions get the same route
        queue: list[tuple[tuple[float, ...], Route]] = [((0, 0, 0), Route((source,), (), math.inf, 1.0))]
        settled: dict[str, list[tuple[float, ...]]] = defaultdict(list)
        while queue:
            key, route = heapq.heappop(queue)
            here = route.nodes[-1]
            if here == target:
                if source == ends[0]:
                    return route
                return route._replace(nodes=route.nodes[::-1], links=route.links[::-1])
            if any(all(a <= b for a, b in zip(old, key, strict=True)) for old in settled[here]):
                continue
            settled[here].append(key)
            for node, link in self._neighbours[here]:
                if node not in route.nodes:
                    links = (*route.links, link)
                    rate, fidelity = self._evaluate(links)
                    if _rounded(fidelity) >= min_fidelity:
                        order = rank(_rounded(rate), len(links), _rounded(fidelity))
                        heapq.heappush(queue, (order, Route((*route.nodes, node), links, rate, fidelity)))
        return None

    def _evaluate(self, links: tuple[int, ...]) -> tuple[float, float]:
        result = self._model([self._hops[link] for link in links], self._swap)
        try:
            rate, fidelity = map(float, result)
            if 0 <= rate <= 1e12 and 0 <= fidelity <= 1:
                return rate, fidelity
        except (TypeError, ValueError):
            pass
        raise InputError(f"path_model: must return a rate in hertz and a fidelity from 0 to 1, not {result!r}")


def _rounded(value: float) -> float:
    """Twelve figures, so that the last bits of a machine's ``pow`` cannot decide a tie."""
    return float(f"{value:.12g}")
