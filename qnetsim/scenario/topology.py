"""Topology files and networkx graphs, turned into tables of nodes and links."""

import json
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from qnetsim.errors import InputError, import_extra
from qnetsim.scenario.fields import word
from qnetsim.scenario.text import read_text

TOPOHUB = "topohub:"

Rows = list[dict[str, Any]]

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[^\s"#\[\]]+')
_GML_KEYWORDS = {"graph", "node", "edge", "id", "source", "target", "directed", "multigraph", "key"}


def read_topology(source: object) -> tuple[Rows, Rows]:
    """Nodes and links from a path, a ``topohub:`` name or a graph. A link's ``nodes`` are node ids."""
    if isinstance(source, nx.Graph):
        return _rows(source)
    if not isinstance(source, str | Path):
        raise InputError(f"expected a file name or a networkx graph, not {source!r}")
    try:
        if str(source).lower().startswith(TOPOHUB):
            return _rows(_from_topohub(str(source)[len(TOPOHUB) :].strip()))
        return _rows(_parse(read_text(Path(source))))
    except InputError as error:
        raise error.within(str(source)) from None


def _from_topohub(name: str) -> nx.Graph:
    try:
        return _from_node_link(import_extra("topohub", "topologies").get(name))
    except (KeyError, OSError):
        raise InputError("topohub has no such network; names look like topohub:topozoo/Surfnet") from None


def _parse(text: str) -> nx.Graph:
    text = text.strip()
    kind = {"<": "GraphML", "{": "node-link JSON"}.get(text[:1], "GML")
    try:
        if kind == "GraphML":
            if "<!ENTITY" in text:
                raise ValueError("XML entities are not accepted")
            # The text is decoded already, so a declared encoding no longer applies.
            return nx.parse_graphml(re.sub(r"^<\?xml.*?\?>\s*", "", text), force_multigraph=True)
        return _from_gml(text) if kind == "GML" else _from_node_link(json.loads(text))
    except KeyError as error:
        raise InputError(f"is not valid {kind}: {error} is missing") from None
    except (nx.NetworkXError, ParseError, ValueError, TypeError, AttributeError, LookupError) as error:
        raise InputError(f"is not valid {kind}: {str(error)[:200]}") from None
    except RecursionError:
        raise InputError(f"is not valid {kind}: it is nested too deeply") from None


def _from_gml(text: str) -> nx.Graph:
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


def _from_node_link(data: Mapping[str, Any]) -> nx.Graph:
    top = _lower(data)
    nodes = [_lower(node) for node in top["nodes"]]
    links = [_lower(link) for link in top["edges" if "edges" in top else "links"]]
    for link in links:
        link.pop("key", None)
    graph = nx.node_link_graph({"nodes": nodes, "edges": links, "multigraph": True}, edges="edges")
    if len(graph) != len(nodes):
        raise ValueError("two nodes share an id, or a link names a node that is not listed")
    return graph


def _lower(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {word(key): value for key, value in attributes.items()}


def _first(attributes: Mapping[str, Any], *keys: str) -> Any:
    """The first of ``keys`` that has a value. Exports write a missing one as blank or NaN."""
    values = (attributes.get(key) for key in keys)
    return next((v for v in values if str(v).strip().lower() not in ("", "none", "nan")), None)


def _printable(value: object) -> str:
    if isinstance(value, float) and value.is_integer():  # spreadsheets and pandas write the id 12 as 12.0
        value = int(value)
    text = "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(value))
    return " ".join(unicodedata.normalize("NFC", text).split())


def _rows(graph: nx.Graph) -> tuple[Rows, Rows]:
    nodes, links = [], []
    for node, raw in graph.nodes(data=True):
        attributes = _lower(raw)
        label = _first(attributes, "label", "name")
        longitude = _first(attributes, "longitude", "lon", "long", "lng")
        latitude = _first(attributes, "latitude", "lat")
        position = attributes.get("pos")
        if longitude is None and isinstance(position, list | tuple) and len(position) == 2:
            longitude, latitude = position
        nodes.append(
            {
                "id": _printable(node),
                "name": None if label is None else _printable(label)[:150],
                "longitude": longitude,
                "latitude": latitude,
            }
        )
    for first, second, raw in graph.edges(data=True):
        if first != second:
            attributes = {**_lower(graph.graph.get("edge_default", {})), **_lower(raw)}
            links.append(
                {
                    "nodes": (_printable(first), _printable(second)),
                    "length": _first(attributes, "length", "dist", "distance", "length_km"),
                    "rate": _first(attributes, "rate"),
                    "fidelity": _first(attributes, "fidelity"),
                }
            )
    return nodes, links
