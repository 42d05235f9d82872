"""Relays whose memories decay and are cut off."""

import json
import math
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import demand, mean_agrees, planned
from hypothesis import given, settings
from hypothesis import strategies as st

import qnetsim as qn
from qnetsim.analytic.relays import Rounds
from qnetsim.planning.routing.path_models import model_for
from qnetsim.planning.routing.router import Router

ANY_PACKET = {"name": "s", "links": 1, "min_separation": 0.1, "instances": 5, "service_error": 0.01}


def chain(rates, session=ANY_PACKET, **keys):
    links = [{"nodes": [f"n{k}", f"n{k + 1}"], "rate": rate} for k, rate in enumerate(rates)]
    return planned(session | {"nodes": ["n0", f"n{len(rates)}"]}, network={"links": links} | keys, scheduler="live")


@pytest.mark.parametrize(  # expectations from an independent prototype
    ("rates", "cutoff", "rate", "fidelity"),
    [((10, 10), None, 6.667, 0.9137), ((10, 10), "10 ms", 1.599, 0.9766), ((10, 5, 20), "100 ms", 2.758, 0.9090)],
)
def test_three_routes(rates, cutoff, rate, fidelity):
    session = chain(rates, cutoff=cutoff, memory_lifetime=1)["s"]
    assert (session.rate, session.fidelity) == (pytest.approx(rate, abs=1e-3), pytest.approx(fidelity, abs=1e-4))


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_random_routes_agree_with_sampled_rounds(seed):
    rng = np.random.default_rng(seed)
    rates = 10 ** rng.uniform(0, rng.choice([1, 5]), rng.integers(2, 8))
    cutoff, lifetime = (
        rng.choice([math.inf, 10 ** rng.uniform(-0.3, 1)]) / rates.min(),
        10 ** rng.uniform(-0.5, 2) / rates.min(),
    )
    times = rng.exponential(1 / rates, (40_000, len(rates)))
    first, last = times.min(axis=1), times.max(axis=1)
    success, length = last - first <= cutoff, np.minimum(last, first + cutoff)
    rounds = Rounds(rates, cutoff, lifetime)
    assert mean_agrees(success - rounds.rate * length, 0)
    assert mean_agrees(np.exp(-(last[:, None] - times).sum(axis=1) / lifetime)[success], rounds.kept)
    delivered = np.flatnonzero(success & (rng.random(len(success)) < 0.8))
    gaps = np.diff(np.cumsum(length)[delivered])
    assert mean_agrees(np.exp(-rounds.rate * gaps), rounds.gap_transform(rounds.rate, 0.8))


@given(st.floats(-6, 9), st.floats(-6, 9), st.floats(-9, 9), st.floats(-9, 9))
def test_two_links_have_their_closed_form_at_any_scale(first, second, cutoff, lifetime):
    rates, cutoff, decay = 10 ** np.array([first, second]), 10**cutoff, 10**-lifetime
    in_time, others = -np.expm1(-rates[::-1] * cutoff), rates[::-1]
    rounds = Rounds(rates, cutoff, 1 / decay)
    assert rounds.rate == pytest.approx(rates @ in_time / (1 + rates @ (in_time / others)), rel=1e-4)
    kept = rates @ (others / (others + decay) * -np.expm1(-(others + decay) * cutoff)) / (rates @ in_time)
    assert rounds.kept == pytest.approx(kept, abs=1e-4)


@given(st.integers(0, 10**6))
def test_the_route_is_the_fastest_of_all_that_meet_the_fidelity(seed):
    rng, graph = (
        np.random.default_rng(seed),
        nx.relabel_nodes(nx.connected_watts_strogatz_graph(8, 4, 0.5, seed=seed), str),
    )
    for link in graph.edges.values():
        link |= {"rate": 10 ** rng.uniform(0, 2), "fidelity": rng.uniform(0.97, 1)}
    network = qn.Network(topology=graph, cutoff=rng.choice([None, 0.02, 0.3]), memory_lifetime=1, swap_probability=0.9)
    model = model_for(network, qn.swap_chain)
    routes = [
        model([qn.Hop(graph.edges[link]["rate"], graph.edges[link]["fidelity"], None) for link in pairwise(path)], 0.9)
        for path in nx.all_simple_paths(graph, "0", "4", cutoff=5)
    ]
    least = sorted(fidelity for _, fidelity in routes)[-rng.choice([1, 3, len(routes)])] - 1e-9
    found = Router(network, qn.swap_chain).fastest(("0", "4"), least)
    assert found.rate >= max(rate for rate, fidelity in routes if fidelity >= least) * (1 - 1e-9)


def test_a_plan_warns_of_a_regular_route_only_where_packets_take_luck():
    rare, common = (ANY_PACKET | {"links": 2, "window": window} for window in (0.02, 1))
    assert "more evenly" in chain((10, 10), rare, memory_lifetime=1).warnings[0]
    assert chain((10, 10), common, memory_lifetime=1).warnings == chain((10, 10), memory_lifetime=1).warnings == ()
    assert chain((10,), rare, memory_lifetime=1).warnings == chain((1e5, 10), rare, memory_lifetime=1).warnings == ()


def test_without_the_keys_a_plan_warns_once_of_short_memories():
    network = {"links": [{"nodes": ["a", "r"]}, {"nodes": ["r", "b"]}], "link_rate": 10}
    brief = [demand(1, name=k, nodes=["a", "b"], coherence_time="10 ms", instances=5) for k in range(3)]
    (warning,) = planned(*brief, network=network, scheduler="live").warnings
    assert "'0' and 2 more: a link of the route waits 100 ms" in warning
    assert planned(demand(2, nodes=["a", "b"], instances=5), network=network).warnings == ()


def test_the_keys_and_a_path_model_of_ones_own_exclude_each_other():
    with pytest.raises(qn.InputError, match="use one of the two"):
        qn.plan(chain((10, 10), cutoff=1).scenario, path_model=lambda hops, swap: (1, 1))


def test_a_fidelity_in_a_sequence_file_is_not_dropped_in_silence():
    routers = [{"name": name, "type": "QuantumRouter", "template": "old"} for name in "xy"]
    connection = {"node1": "x", "node2": "y", "distance": 500, "attenuation": 0.0002}
    Path("net.json").write_text(
        json.dumps(
            {
                "Templates": {"old": {"MemoryArray": {"raw_fidelity": 0.8}}},
                "nodes": routers,
                "qconnections": [connection],
            }
        )
    )
    network = qn.Network(topology="net.json")
    assert "(0.8) was not read" in network.notes[0]
    assert network.replace(link_rate=2).notes == network.notes
    assert network.replace(link_fidelity=0.8).notes == qn.Network(topology="net.json", link_fidelity=0.8).notes == ()


def test_lengths_from_a_drawing_are_queried():
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {"a": (0, 0), "b": [10, 20], "c": np.array([30.0, 5])}, "pos")
    assert "read as degrees" in qn.Network(topology=graph).notes[0]
    assert qn.Network(topology=graph, link_rate=5).notes == ()
    nx.set_edge_attributes(graph, 12, "length")
    assert qn.Network(topology=graph).notes == ()


def test_solve_finds_the_longest_cutoff_that_meets_a_fidelity():
    """Over two links of rate 10 the second comes after an exponential wait, which the cutoff truncates."""
    links = [{"nodes": ["a", "r"]}, {"nodes": ["r", "b"]}]
    session = {"name": "s", "nodes": ["a", "b"], "links": 1, "min_separation": 0, "instances": 9, "service_error": 0.1}
    scenario = qn.Scenario(sessions=[session], network={"link_rate": 10, "memory_lifetime": 1, "link": links})
    cutoff = qn.solve(
        scenario.replace(schedule={"scheduler": "live"}), "cutoff", 0.001, 1, metric="fidelity", at_least=0.95
    ).value
    kept = 10 / 11 * np.expm1(-11 * cutoff) / np.expm1(-10 * cutoff)
    assert 0.25 + 0.75 * (0.74 / 0.75) ** 2 * kept == pytest.approx(0.95, abs=3e-5)
