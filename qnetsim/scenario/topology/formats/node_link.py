"""Node-link JSON, as networkx and TopoHub write it."""

import json
from collections.abc import Mapping
from typing import Any

import networkx as nx

from qnetsim.scenario.topology.formats import Match
from qnetsim.scenario.topology.rows import lower

NAME = "node-link JSON"


def match(text: str) -> Match:
    return Match.YES if text.startswith("{") else Match.NO


def read(text: str) -> nx.Graph:
    return from_data(json.loads(text))


def from_data(data: Mapping[str, Any]) -> nx.Graph:
    top = lower(data)
    nodes = [lower(node) for node in top["nodes"]]
    links = [lower(link) for link in top["edges" if "edges" in top else "links"]]
    for link in links:
        link.pop("key", None)
    graph = nx.node_link_graph({"nodes": nodes, "edges": links, "multigraph": True}, edges="edges")
    if len(graph) != len(nodes):
        raise ValueError("two nodes share an id, or a link names a node that is not listed")
    return graph
