import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import topohub
from helpers import demand, planned, write
from hypothesis import given
from hypothesis import strategies as st

import qnetsim as qn
from qnetsim.scenario.file import dump_scenario

UNTIDY = """graph [
  node [ id 0 label "Köln" lon 0 lat 0 ]
  node [ id 1 label "Twin" lon 1 lat 0 ]
  node [ id 2 label "Twin" ]
  node [ id 3 ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 2 dist 1e2 ]
  edge [ source 1 target 2 dist 50 ]
  edge [ source 2 target 3 dist 0 ]
  edge [ source 3 target 3 ]
]
"""


def network(text, encoding="utf-8", **keys):
    Path("net.txt").write_bytes(text.encode(encoding))
    return qn.Network(topology="net.txt", **keys)


def between(net, first, second, **keys):
    return planned(demand(1, nodes=[first, second], **keys), network=net, strategy="conservative").sessions[0]


def test_an_untidy_file_loads_with_the_right_lengths():
    net = network(UNTIDY)
    # One degree along the equator is a 360th of the Earth's circumference.
    assert [link.length for link in net.links] == pytest.approx([2 * np.pi * 6371 / 360, 100, 50, 0])
    session = between(net, 1, 3)
    assert session.route == ("Twin#1", "Twin#2", "3")
    assert session.rate == pytest.approx(100)  # 50 km lose 10 dB of 1 kHz


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_each_format_in_each_encoding_gives_the_graphs_own_network(encoding):
    graph = nx.Graph([("Köln", "b", {"dist": 12.5}), ("b", "c", {"Length": 3.0, "rate": 7.0})])
    texts = (
        '<?xml version="1.0" encoding="UTF-8"?>\n' + "\n".join(nx.generate_graphml(graph)).replace("&#246;", "ö"),
        json.dumps(nx.node_link_data(graph, edges="links"), ensure_ascii=False),
        "\n".join(nx.generate_gml(graph)).replace("&#246;", "ö").replace("source", "Source"),
    )
    for text in texts:
        assert network(text.replace("\n", "\r\n"), encoding).links == qn.Network(topology=graph).links


def test_ambiguous_and_unknown_names_list_the_candidates():
    with pytest.raises(qn.InputError, match=r"(?s)'Twin#1', 'Twin#2'.*no node 'Koln'; candidates: 'Köln'"):
        between(network(UNTIDY), "Twin", "Koln")


def test_a_link_of_unknown_length_costs_only_the_demands_that_need_it():
    text = UNTIDY.replace(" dist 0", "").replace("edge [ source 3 target 3 ]", "edge [ source 0 target 2 ]")
    sessions = [
        demand(1, name="round", nodes=[0, 2]),
        demand(1, name="cut off", nodes=[0, 3]),
        demand(1, name="pinned", nodes=[0, 2], route=[0, 2]),
    ]
    with pytest.warns(qn.QnetsimWarning) as issued:
        plan = planned(*sessions, network=network(text), strategy="conservative")
    assert [str(warning.message) for warning in issued] == list(plan.warnings)
    (note,) = plan.warnings
    assert "links 'Köln' – 'Twin#2', 'Twin#2' – '3' have no length" in note
    assert plan["round"].route == ("Köln", "Twin#1", "Twin#2")
    assert "link 'Twin#2' – '3' has no length" in plan.refused[0].reason
    assert "link 'Köln' – 'Twin#2' has no length" in plan.refused[1].reason
    Path("again.toml").write_text(dump_scenario(plan.scenario), encoding="utf-8")
    assert qn.plan(qn.load_scenario("again.toml")).to_dict() == plan.to_dict()
    assert between(network(text, link_rate=5), "köln", 3).rate == 5
    assert not between(network(text, link_rate=5, depolarization=0.1), "köln", 3).admitted


@pytest.mark.parametrize(
    ("place", "loss", "per_km", "note"),
    [
        ("graph", 0.4, 0.4, ""),
        ("graph", 0, 0, ""),
        ("graph", 0.0004, 0.4, "read as dB/m"),
        ("graph", "0.0004 dB/m", 0.4, ""),
        ("graph", "0.004 dB/km", 0.004, ""),
        ("link", "0.0004 dB/m", 0.4, ""),
        ("link", 0.004, 0.004, "read as dB/km"),
        ("network", 0.004, 0.004, "read as dB/km"),
        ("network", "0.004 dB/km", 0.004, ""),
    ],
)
def test_attenuation_is_read_with_its_unit_and_any_doubt_is_told(place, loss, per_km, note):
    link = {"length": 25} | ({} if place == "network" else {"attenuation": loss})
    keys = {"topology": nx.Graph([("a", "b", link)])} if place == "graph" else {"links": [link | {"nodes": ["a", "b"]}]}
    net = qn.Network(**keys, attenuation=loss if place == "network" else None).replace(source_rate=500)
    assert net.rate_of(net.links[0]) == pytest.approx(500 * 10 ** (-per_km * 2.5))
    assert [note in text for text in net.notes] == [True] * bool(note)
    Path("s.toml").write_text(dump_scenario(qn.Scenario(network=net, sessions=[demand(nodes=["a", "b"])])))
    again = qn.load_scenario("s.toml").network
    assert (again, again.notes) == (net, ())


@pytest.mark.parametrize(
    "text", ["graph [ node [", "<graphml", '{"nodes": []}', '{"nodes": [], "links": [{"source": 1, "target": 2}]}']
)
def test_a_broken_topology_names_the_file(text):
    with pytest.raises(qn.InputError, match=r"net\.txt: is not valid"):
        network(text)


@given(st.integers(0, 10**6), st.floats(0.5, 0.97))
def test_the_route_is_the_best_of_all_simple_paths(seed, min_fidelity):
    rng, graph = np.random.default_rng(seed), nx.gnp_random_graph(7, 0.45, seed=seed)
    graph.add_edge(0, 1)
    for _, _, data in graph.edges(data=True):
        data.update(rate=float(rng.choice([5, 10, 20, 40])), fidelity=rng.uniform(0.85, 1))
    rates = []
    for path in nx.all_simple_paths(graph, 0, 6):
        hops = [graph.edges[ends] for ends in itertools.pairwise(path)]
        if (1 + 3 * np.prod([(4 * hop["fidelity"] - 1) / 3 for hop in hops])) / 4 >= min_fidelity:
            rates.append(min(hop["rate"] for hop in hops) * 0.7 ** (len(hops) - 1))
    session = between(qn.Network(topology=graph, swap_probability=0.7), 0, 6, min_fidelity=min_fidelity)
    if rates:
        assert session.rate == pytest.approx(max(rates))
    else:
        assert session.reason.startswith("fidelity" if nx.has_path(graph, 0, 6) else "no route")


def test_ties_do_not_depend_on_the_order_of_links():
    for links in itertools.permutations(["ab", "bd", "ac", "cd"]):
        net = qn.Network(links=[{"nodes": list(ends)} for ends in links], link_rate=5)
        assert between(net, "d", "a").route == ("d", "b", "a")


def test_the_path_model_can_be_replaced():
    scenario = qn.Scenario(network=network(UNTIDY), sessions=[demand(1, nodes=[0, 3])])
    assert qn.plan(scenario, path_model=lambda hops, swap: (60 / len(hops), 0.9))["d1"].rate == 20


def test_a_run_folder_keeps_its_topology():
    Path("sub").mkdir()
    Path("sub/net.gml").write_text(UNTIDY, encoding="utf-8")
    path = write(demand(2, nodes=["Twin#1", "3"], instances=5), path="sub/s.toml", network={"topology": "net.gml"})
    scenario = qn.load_scenario(path)
    qn.simulate(qn.plan(scenario), trials=2).save("run")
    Path("sub/net.gml").unlink()
    assert qn.load_run("run").scenario.network == scenario.network


def test_every_topology_zoo_network_loads_from_gml_and_plans():
    names = [path.stem for path in (Path(topohub.__file__).parent / "data" / "topozoo").glob("*.json")]
    assert len(names) > 200
    for name in names:
        data = topohub.get(f"topozoo/{name}")
        lines = [f'node [ id {node["id"]} label "{node["name"]}" ]' for node in data["nodes"]]
        lines += [f"edge [ source {e['source']} target {e['target']} dist {e['dist']} ]" for e in data["edges"]]
        net = network("graph [\n" + "\n".join(lines) + "\n]", attenuation=0.001)
        assert (len(net.nodes), len(net.links)) == (len(data["nodes"]), len(data["edges"]))
        ends = [f"{node.name}#{node.id}" for node in (net.nodes[0], net.nodes[-1])]
        assert planned(demand(1, nodes=ends, instances=10), network=net, strategy="conservative").admitted


def test_nodes_that_nothing_joins_are_not_blamed_on_a_missing_length():
    network = qn.Network(links=[{"nodes": ["a", "b"]}, {"nodes": ["c", "d"], "length": 1}])
    assert network.lacking_length(["a", "d"]) is None
    assert "link 'a' – 'b' has no length" in network.lacking_length(["a", "b"])
