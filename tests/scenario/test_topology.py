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


def test_a_missing_length_is_refused_unless_no_length_is_needed():
    text = UNTIDY.replace(" dist 0", "")
    assert "'Twin#2' – '3' has no length" in network(text).notes[0]
    assert between(network(text, link_rate=5), "köln", 3).rate == 5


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
        assert planned(demand(2, nodes=ends, instances=10), network=net).admitted
