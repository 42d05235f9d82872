"""From a graph's attributes to the keys of nodes and links."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import networkx as nx

from qnetsim.scenario.fields import word

Rows = list[dict[str, Any]]


def lower(attributes: Mapping[Any, Any]) -> dict[str, Any]:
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


def rows(graph: nx.Graph) -> tuple[Rows, Rows]:
    nodes, links = [], []
    for node, raw in graph.nodes(data=True):
        attributes = lower(raw)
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
            attributes = {**lower(graph.graph.get("edge_default", {})), **lower(raw)}
            links.append(
                {
                    "nodes": (_printable(first), _printable(second)),
                    "length": _first(attributes, "length", "dist", "distance", "length_km"),
                    "rate": _first(attributes, "rate"),
                    "fidelity": _first(attributes, "fidelity"),
                }
            )
    return nodes, links
