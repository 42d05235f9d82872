"""GraphML, with all of a document's graphs taken as one network.

networkx's parser drops nested graphs, some defaults and some parallel links, and invents undeclared nodes.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, ParseError, iterparse

from qnetsim.scenario.topology.formats import Match
from qnetsim.scenario.topology.listing import Listing

NAME = "GraphML"

_NUMBERS = {"int": int, "integer": int, "long": int, "float": float, "double": float}
_STRUCTURE = {"graphml", "graph", "key", "node", "edge", "hyperedge", "locator"}


def match(text: str) -> Match:
    return Match.YES if re.match(r"\s*<", text) and re.search(r"(?i)<(\w+:)?graphml\b", text) else Match.NO


def read(text: str) -> Listing:
    listing = Listing()
    keys: dict[str, Element] = {}
    contents: list[tuple[Element, dict[str, Any]]] = []
    for tag, element in _elements(text):
        if tag == "key":
            if keys.setdefault(_key_id(element), element) is not element:
                raise ValueError(f"the key {element.get('id')!r} is declared twice")
            _take_default(listing, element)
        elif tag in ("node", "edge"):
            attributes: dict[str, Any] = {}
            contents.append((element, attributes))
            if tag == "node":
                listing.add_node(element.get("id"), attributes)
            else:
                listing.add_link(element.get("source"), element.get("target"), attributes)
        elif tag == "hyperedge":
            raise ValueError("it has a hyperedge, but a link joins two nodes; write it as edges")
        elif tag == "locator":
            raise ValueError("it has a locator, which points at a graph in another file; copy that graph in")
        elif tag == "graphml":
            graphs = _children(element, "graph")
            listing.directed = any(graph.get("edgedefault") == "directed" for graph in graphs[:1])
            if len(graphs) > 1:
                listing.notes.append(f"its {len(graphs)} graphs were read as one network")
    for element, attributes in contents:  # only now are all keys known
        attributes.update(_attributes(element, keys))
    return listing


def _elements(text: str) -> Iterator[tuple[str, Element]]:
    """Each of GraphML's own elements as it closes. What lies inside a ``data`` belongs to some other program."""
    if "<!ENTITY" in text:
        raise ValueError("XML entities are not accepted")
    # The text is decoded already, so a declared encoding no longer applies.
    source, inside = io.StringIO(re.sub(r"^<\?xml.*?\?>", "", text.strip())), 0
    try:
        for event, element in iterparse(source, ("start", "end")):
            tag = _tag(element)
            if tag in ("data", "default"):
                inside += 1 if event == "start" else -1
            elif event == "end" and not inside and tag in _STRUCTURE:
                yield tag, element
    except ParseError as error:
        raise ValueError(error) from None


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2].lower()


def _children(element: Element, tag: str) -> list[Element]:
    return [child for child in element if _tag(child) == tag]


def _key_id(key: Element) -> str:
    """Some programs use one id for a key of nodes and a key of edges."""
    return f"{key.get('for', 'all').strip().lower()} {key.get('id')}"


def _name(key: Element) -> str:
    return key.get("attr.name") or key.get("yfiles.type") or key.get("id", "")


def _take_default(listing: Listing, key: Element) -> None:
    for default in _children(key, "default"):
        for domain, defaults in (("node", listing.node_defaults), ("edge", listing.link_defaults)):
            if _key_id(key).startswith((domain, "all")):
                defaults[_name(key)] = _value(default, key)


def _attributes(element: Element, keys: dict[str, Element]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for data in _children(element, "data"):
        spellings = (f"{domain} {data.get('key')}" for domain in (_tag(element), "all", "node", "edge", "graph"))
        if (key := next((keys[spelling] for spelling in spellings if spelling in keys), None)) is None:
            raise ValueError(f"the key {data.get('key')!r} is used but not declared")
        if len(data):  # yEd keeps a node's label inside its drawing
            if (label := data.find(".//{*}NodeLabel")) is not None and (label.text or "").strip():
                found["label"] = label.text
        elif found.setdefault(_name(key), value := _value(data, key)) != value:
            found[_name(key)] = [found[_name(key)], value]  # an error, if it is an attribute that we read
    return found


def _value(element: Element, key: Element) -> object:
    text = element.text or ""
    with suppress(KeyError, ValueError):
        return _NUMBERS[key.get("attr.type", "")](text)
    return text
