"""A workload's load. At 1, demands arrive as fast as Arqon's timetable serves them one after another."""

from functools import lru_cache
from statistics import fmean

from qnetsim.errors import InputError
from qnetsim.planning.planner import quiet_plan
from qnetsim.scenario.model import Scenario
from qnetsim.scenario.network import Network
from qnetsim.scenario.workload import Workload

_PAIRS = 24  # of end nodes, drawn for each kind with a seed of their own, so that a load means the same for every seed


def interarrival_at(scenario: Scenario, load: float) -> float:
    """For the scenario as it is written. Other varied keys then meet the same traffic."""
    assert scenario.workload
    return float(f"{_mean_service_time(scenario.workload, scenario.network) / load:.12g}")


@lru_cache(maxsize=4)
def _mean_service_time(workload: Workload, network: Network | None) -> float:
    """The baseline's for one demand alone, over the kinds and their routes, to three figures."""
    means = []
    for kind in workload.kinds:
        alone = workload.replace(kinds=[kind._replace(expires_after=None)], demands=_PAIRS, interarrival=0, seed=0)
        drawn = Scenario(workload=alone, network=network).sessions[: _PAIRS if network else 1]
        scenarios = (Scenario(sessions=[s], network=network, schedule={"strategy": "conservative"}) for s in drawn)
        if not (times := [p.baseline.service_time for one in scenarios for p in quiet_plan(one).admitted]):
            raise InputError(f"load: no {kind.session.name!r} demand can be served even alone; vary interarrival")
        means.append(fmean(times))
    return float(f"{fmean(means, [kind.weight for kind in workload.kinds]):.3g}")
