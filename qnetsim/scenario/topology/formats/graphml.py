"""GraphML."""

import re

import networkx as nx

from qnetsim.scenario.topology.formats import Match

NAME = "GraphML"


def match(text: str) -> Match:
    return Match.YES if text.startswith("<") else Match.NO


def read(text: str) -> nx.Graph:
    if "<!ENTITY" in text:
        raise ValueError("XML entities are not accepted")
    # The text is decoded already, so a declared encoding no longer applies.
    return nx.parse_graphml(re.sub(r"^<\?xml.*?\?>\s*", "", text), force_multigraph=True)
