"""GML, as the Topology Zoo publishes it."""

import re

import networkx as nx

from qnetsim.scenario.topology.formats import Match

NAME = "GML"

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[^\s"#\[\]]+')
_GML_KEYWORDS = {"graph", "node", "edge", "id", "source", "target", "directed", "multigraph", "key"}


def match(text: str) -> Match:
    return Match.MAYBE


def read(text: str) -> nx.Graph:
    def tidy(match: re.Match[str]) -> str:
        token = match[0]
        if token.startswith("#"):
            return ""
        if re.fullmatch(r"[+-]?\d+[eE][+-]?\d+", token):
            # Without a point, networkx reads 1e2 as the number 1 and a key named e2.
            return token.lower().replace("e", ".0e")
        if token.lower() == "multigraph":
            return "declared_multigraph"
        return token.lower() if token.lower() in _GML_KEYWORDS else token

    # Files with parallel links seldom declare them, and networkx then refuses the file.
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", _GML_TOKEN.sub(tidy, text), count=1)
    return nx.parse_gml(text, label=None)
