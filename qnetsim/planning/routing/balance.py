"""Routes that spread the load, for a planner to weigh against the fastest ones.

A node's load is the work of all demands that pass it. Starting from the fastest routes, each demand
in turn moves to the route on which it does least harm, until none moves. Load says nothing of how
well PGAs pack, so the result is only a proposal.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from qnetsim.planning.demand import Demand
from qnetsim.planning.routing.options import Options

_MOST_ROUNDS = 6  # nearly all moves happen in the first two
_LEAST_GAIN = 0.01  # a smaller share is within the error of anyone's estimate of work
_STEEPNESS = 4  # a node with twice the load counts 16 times: the busiest matter most, but not alone

# From the others' load on each node of a route, and the demand's own work there.
_Harm = Callable[[list[float], float], float]


def balanced_routes(
    options: Sequence[Options], work: Callable[[Demand], float], committed: Mapping[str, float] | None = None
) -> list[list[Demand]]:
    """Up to two ways to route all demands, each in the order of ``options`` and with at least one detour.

    ``work`` gives the seconds for which a demand holds its route, and ``committed`` the seconds for
    which each node is taken already. The order of ``options`` has no effect on the routes.
    """
    work = cache(work)
    proposals: list[list[Demand]] = [[option.direct for option in options]]
    for harm in (_added_congestion, _busiest_node):
        if (routed := _settle(options, work, committed or {}, harm)) not in proposals:
            proposals.append(routed)
    return proposals[1:]


def _added_congestion(loads: list[float], work: float) -> float:
    """Suits a crowded network, where a long detour is in the way of many others."""
    return sum((load + work) ** _STEEPNESS - load**_STEEPNESS for load in loads)


def _busiest_node(loads: list[float], work: float) -> float:
    """Suits a quiet network, where even a slow detour beats waiting."""
    return max(loads) + work


def _settle(
    options: Sequence[Options], work: Callable[[Demand], float], committed: Mapping[str, float], harm: _Harm
) -> list[Demand]:
    routed = [option.direct for option in options]
    order = sorted(range(len(routed)), key=lambda index: (-work(routed[index]), routed[index].session.name))
    loads = defaultdict(float, committed)

    def carry(demand: Demand, sign: int) -> None:
        for node in demand.resources:
            loads[node] += sign * work(demand)

    def harm_of(demand: Demand) -> float:
        return harm([loads[node] for node in sorted(demand.resources)], work(demand))

    def meets_traffic(demand: Demand) -> bool:
        return any(loads[node] > _LEAST_GAIN * work(demand) for node in demand.resources - set(demand.ends))

    for index in order:
        carry(routed[index], 1)
    for _ in range(_MOST_ROUNDS):
        before = list(routed)
        for index in order:
            direct, detours = options[index]
            carry(routed[index], -1)
            best = min([direct, *detours()], key=harm_of) if meets_traffic(direct) else direct
            if best is direct or harm_of(best) < (1 - _LEAST_GAIN) * harm_of(routed[index]):
                routed[index] = best
            carry(routed[index], 1)
        if routed == before:
            break
    return routed
