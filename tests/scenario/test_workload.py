from collections import Counter

import numpy as np
import pytest
from helpers import ALPHA, demand, plausible
from scipy import stats

import qnetsim as qn

KINDS = [demand(2, name="a", instances=3, weight=3, expires_after="2 min"), demand(3, name="b", instances=2)]
RING = {"link_rate": 9, "links": [{"nodes": list(pair)} for pair in ("pq", "qr", "rs", "sp")]}


def drawn(**changes):
    return qn.Scenario(network=RING, workload={"demands": 30, "interarrival": "36 s", "kind": KINDS} | changes)


def test_arrivals_are_poisson_kinds_go_by_weight_and_pairs_are_uniform():
    sessions = drawn(demands=1500).sessions
    assert stats.kstest(np.diff([0, *(s.arrival for s in sessions)]), stats.expon(scale=36).cdf).pvalue > ALPHA
    assert plausible(sum(s.links == 2 for s in sessions), 1500, 0.75)
    pairs = Counter(s.nodes for s in sessions)
    assert (len(pairs), stats.chisquare(list(pairs.values())).pvalue > ALPHA) == (12, True)
    assert all(s.expiry == (s.arrival + 120 if s.links == 2 else None) for s in sessions)


def test_a_key_changes_only_what_it_names():
    usual = drawn().sessions
    assert drawn(demands=10).sessions == usual[:10]
    for quick, slow in zip(drawn(interarrival=18).sessions, usual, strict=True):
        assert (quick.name, quick.nodes, 2 * quick.arrival) == (slow.name, slow.nodes, pytest.approx(slow.arrival))
    assert drawn(seed=2).sessions != usual
    assert {node for s in drawn(nodes=["P", "r"]).sessions for node in s.nodes} == {"p", "r"}


def test_written_sessions_stay_beside_drawn_ones_through_every_copy():
    scenario = drawn().replace(sessions=[demand(2, nodes=["p", "q"])])
    assert [
        len(copy.sessions) for copy in (scenario, scenario.replace(name="x"), qn.Scenario(**scenario.to_dict()))
    ] == [31] * 3
    assert len(scenario.replace(workload=scenario.workload.replace(demands=5)).sessions) == 6
    assert scenario.replace(sessions=scenario.sessions[:3]).sessions == scenario.sessions[:3]


def test_a_run_folder_holds_the_demands_that_were_drawn():
    scenario = drawn(demands=4)
    folder = qn.simulate(qn.plan(scenario, scheduler="on_demand"), trials=2).save("run")
    stored = qn.load_scenario(folder / "scenario.toml")
    assert (stored.workload, stored.sessions) == (None, scenario.sessions)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"kind": []}, "no kinds"),
        ({"kind": [KINDS[0] | {"weight": 0}]}, "kind 1: weight: must be greater than zero"),
        ({"kind": [KINDS[0] | {"expiry": 5}]}, "use expires_after"),
        ({"kind": [KINDS[0] | {"links": "x"}]}, "kind 1: links"),
        ({"kind": [KINDS[0] | {"nodes": ["p", "z"]}]}, "kind 1: nodes: the network has no node 'z'"),
        ({"nodes": ["p", "z"]}, "no node 'z'"),
        ({"demands": 10**7}, "past the limit"),
    ],
)
def test_a_mistake_is_reported_once_and_not_for_each_demand(changes, cause):
    with pytest.raises(qn.InputError, match=cause) as error:
        drawn(**changes)
    assert len(error.value.problems) == 1
