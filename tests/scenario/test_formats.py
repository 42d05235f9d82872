"""Each topology format, against values worked out by hand and against networkx's own writers."""

import json
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qnetsim as qn
from qnetsim.scenario.topology import formats


def network(text, **keys):
    Path("net.txt").write_text(text if isinstance(text, str) else json.dumps(text), encoding="utf-8")
    return qn.Network(topology="net.txt", **keys)


def links(text):
    return [(*link.nodes, *list(link.to_dict().values())[1:]) for link in network(text).links]


def graphml(body, keys=""):
    length = '<key id="l" for="edge" attr.name="length" attr.type="double"/>'
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{length}{keys}<graph>{body}</graph></graphml>'


def edge(first, second, length, more="", flags=""):
    return f'<edge source="{first}" target="{second}" {flags}><data key="l">{length}</data>{more}</edge>'


def one_link(**attributes):
    return {"nodes": [{"id": "x"}, {"id": "y"}], "edges": [{"source": "x", "target": "y", **attributes}]}


XY = '<node id="x"/><node id="y"/>'
GML_XY = 'node [ id 1 label "x" ] node [ id 2 label "y" ]'
KEY = '<data key="k">0</data>'
ROUTERS = [{"name": "x", "type": "QuantumRouter"}, {"name": "y", "type": "QuantumRouter"}]
HALVES = [
    {"source": "x", "destination": "mid", "distance": 1000, "attenuation": 0.0002},
    {"source": "y", "destination": "mid", "distance": 3000, "attenuation": 0.0006},
]
STATION = {"name": "mid", "type": "BSMNode"}

READ = {
    "shared default": (
        graphml(XY + edge("x", "y", 3), '<key id="f" attr.name="fidelity"><default>0.7</default></key>'),
        [("x", "y", 3, 0.7)],
    ),
    "own value beats a default of another name": (
        graphml(
            XY + '<edge source="x" target="y"><data key="d">4</data></edge>',
            '<key id="d" attr.name="dist"/><key id="m" attr.name="Length"><default>9</default></key>',
        ),
        [("x", "y", 4)],
    ),
    "nested graph": (
        graphml(
            f'<node id="x"/><node id="lab"><graph><node id="y"/>{edge("y", "lab", 1)}</graph></node>'
            + edge("y", "x", 2)
        ),
        [("x", "y", 2), ("y", "lab", 1)],
    ),
    "second graph": (
        graphml(f'{XY}{edge("x", "y", 1)}</graph><graph><node id="p"/><node id="q"/>{edge("p", "q", 2)}'),
        [("x", "y", 1), ("p", "q", 2)],
    ),
    "one key and id, and mixed directions": (
        graphml(
            XY + edge("x", "y", 1, KEY, 'id="e"') + edge("y", "x", 2, KEY, 'id="e" directed="true"'),
            '<key id="k" for="edge" attr.name="key"/>',
        ),
        [("x", "y", 1), ("x", "y", 2)],
    ),
    "GML strings": (
        'Creator "graph [ # ]"\ngraph [ note "a\n\nb" node [ id 1 label "R&amp;D" lat NAN ] node [ id 2 label "A&T" ]\n'
        "edge [ source 1 target 2 key 0 length 1E1 ] # ] \n edge [ source 1 target 2 key 0 length 2 cap +INF ] ]",
        [("R&D", "A&T", 10), ("R&D", "A&T", 2)],
    ),
    "GML nested, with defaults": (
        f"graph [ edge_default [ length 6 ] node [ id 0 graph [ {GML_XY} edge [ source 1 target 2 ] ] ] ]",
        [("x", "y", 6)],
    ),
    "JSON nested, with defaults": (
        {"graph": {"edge_default": {"length": 6}}, "nodes": [{"id": 0, "graph": one_link()}], "links": []},
        [("x", "y", 6)],
    ),
    "JSON with both lists": (
        one_link(length=1, key=0) | {"links": [{"source": "y", "target": "x", "length": 2, "key": 0}]},
        [("x", "y", 1), ("x", "y", 2)],
    ),
    "units in names": (one_link(lengthM=1500, rate_kHz=2, loss_db_per_km=0.3), [("x", "y", 1.5, 2000, 0.3)]),
    "CSV": (
        'Our fibres\n\nFrom,To,Distance (m),Loss [dB/m],Owner\n x ,"y, z",1500,0.0003,us\n,,,,\n',
        [("x", "y, z", 1.5, 0.3)],
    ),
    "a row of units": ("source,target,length,Rate（kHz）\n,,[m],\nx,y,２５０,3", [("x", "y", 0.25, 3000)]),
    "semicolons": ("sep=;\nNode A;Node B;Fibre length\nx;y;1,5\ny;z;1,250\n", [("x", "y", 1.5), ("y", "z", 1.25)]),
    "TSV": (
        "\tsrc\tdst\tkm\tFidelity (%)\n0\t1.0\t2\t1.250\t95\n1\t2\tNA\t3 m\n",
        [("1", "2", 1.25, 0.95), ("2", "NA", 0.003)],
    ),
    "SeQUeNCe connection": (
        {"nodes": ROUTERS, "qconnections": [{"node1": "x", "node2": "y", "distance": 500, "attenuation": 0.02}]},
        [("x", "y", 0.5, 20)],
    ),
    # 0.2 dB and 1.8 dB, over 4 km.
    "SeQUeNCe channels": ({"nodes": [*ROUTERS, STATION], "qchannels": HALVES}, [("x", "y", 4, pytest.approx(0.5))]),
}


@pytest.mark.parametrize(("text", "expected"), READ.values(), ids=READ)
def test_links_are_read_as_the_file_means_them(text, expected):
    assert links(text) == expected


def test_graphml_defaults_reach_nodes():
    keys = '<key id="a" for="node" attr.name="lat"><default>0</default></key><key id="o" for="all" attr.name="lon"/>'
    nodes = '<node id="x"><data key="o">0</data></node><node id="y"><data key="o">90</data></node>'
    assert links(graphml(nodes + '<edge source="x" target="y"/>', keys)) == [
        ("x", "y", pytest.approx(10007.5, abs=0.1))
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (graphml(XY + edge("x", "z", 1)), "'z', which is not declared"),
        (f"graph [ {GML_XY} edge [ source 1 target 3 ] ]", "'3', which is not declared"),
        (one_link(target="z"), "'z', which is not declared"),
        (graphml(XY + XY), "'x': listed twice"),
        (f"graph [ {GML_XY} {GML_XY} ]", "'1': listed twice"),
        (one_link() | {"nodes": [{"id": 1}, {"id": "1"}]}, "'1': listed twice"),
        (f"graph [ {GML_XY} ] graph [ ]", "second graph"),
        (f"graph [ {GML_XY} ] edge [ source 1 target 2 ]", "outside the graph"),
        (f"graph [ {GML_XY}\nedge [ source 1 target 2 length 5 km ] ]", "line 2"),
        (f"graph [ {GML_XY} edge [ source 1 target 2 length 5 length 6 ] ]", r"length, not \[5, 6\]"),
        ('{"nodes": [], "edges": [{"length": 1, "length": 2}]}', "'length' appears twice"),
        (graphml(XY + "<hyperedge/>"), "hyperedge"),
        ("graph [" + "a [" * 1000, "nested too deeply"),
        ({"nodes": [*ROUTERS, STATION], "qchannels": HALVES[:1]}, "'mid' needs two"),
        ("source,target,length\nx,y,1,5", "line 2 has more cells"),
        ('source,target,length\nx,y,"1,250"', "line 2: '1,250' is ambiguous"),
        ("source;target;length\nx;y;2,5\ny;z;1.250", "line 3: '1.250' is ambiguous"),
        ('source,target,note\nx,y,"open\ny,z,shut', "check its quotes"),
        ("source,target\nx,y\nY,z", "differ only in letter case"),
        ("source,target,length\nx,,1", "line 2 does not name two nodes"),
        ("A,B,50\nB,C,20", "needs a header"),
        ("digraph { x -> y }", "no known format.*edge list, GML, GraphML, node-link JSON and SeQUeNCe JSON"),
        ("<gexf><graph/></gexf>", "no known format"),
        ("PK\3\4\0\0", "not a text file; qnetsim reads"),
    ],
)
def test_what_cannot_be_read_soundly_is_refused_with_its_cause(text, cause):
    with pytest.raises(qn.InputError, match=cause):
        network(text)


@pytest.mark.parametrize(
    "name", ["fiber_length", "Loss", "linkRate", "raw_fidelity", "length (furlongs)", "rate_mhz", "dist"]
)
def test_an_attribute_that_looks_physical_and_is_not_read_is_named(name):
    (note,) = network(one_link(**{name: 7}, length=5, colour="red", generated=1, LinkSpeedUnits="G")).notes
    assert f"not read: {name!r} (1 link);" in note


@given(st.integers(0, 10**6), st.booleans())
def test_networkx_files_give_the_links_of_networkx_in_its_order(seed, directed):
    """The order is part of a sweep's hashes."""
    graph = (nx.MultiDiGraph if directed else nx.MultiGraph)()
    for number, (first, second) in enumerate([*nx.gnm_random_graph(6, 9, seed=seed, directed=True).edges][::-1]):
        graph.add_edge(f"n{first}", f"n{second}", length=number + 0.5)
    expected = list(graph.edges(data="length"))
    assert links("\n".join(nx.generate_gml(graph))) == links("\n".join(nx.generate_graphml(graph))) == expected
    data = nx.node_link_data(graph, edges="edges")
    data["edges"].reverse()
    assert links(data) == list(
        nx.node_link_graph(
            data | {"directed": False, "edges": [e | {"key": None} for e in data["edges"]]}, edges="edges"
        ).edges(data="length")
    )


def test_a_format_is_added_by_adding_a_file(monkeypatch, tmp_path):
    Path("arrows.py").write_text(
        "from qnetsim.scenario.topology.formats import Listing, Match\n"
        "NAME = 'arrows'\n"
        "def match(text): return Match.YES if '=>' in text else Match.NO\n"
        "def read(text):\n"
        "    listing, ends = Listing(), text.split('=>')\n"
        "    for node in ends: listing.add_node(node, {})\n"
        "    listing.add_link(*ends, {'length_m': 250})\n"
        "    return listing\n"
    )
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    assert links("x => y") == [("x", "y", 0.25)]
