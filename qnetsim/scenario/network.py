"""A network: its nodes, its links, and how a link's length sets its rate and fidelity."""

import difflib
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import PlainValidator, SkipValidation

from qnetsim import limits
from qnetsim.errors import InputError
from qnetsim.scenario import fields, units
from qnetsim.scenario.fields import Fidelity, Length, Loss, Name, Pair, Rate
from qnetsim.scenario.table import Table, build, entries, peek

_EARTH_RADIUS_KM = 6371.0
_Coordinate = Annotated[float, PlainValidator(fields.between(-1e12, 1e12, units.PLAIN))]


class Node(Table):
    """A node, named by ``name`` or ``id``. Coordinates are in degrees."""

    _aliases: ClassVar[dict[str, str]] = {"label": "name", "lon": "longitude", "lat": "latitude"}

    id: Name
    name: Name
    longitude: _Coordinate | None = None
    latitude: _Coordinate | None = None

    if TYPE_CHECKING:

        def __init__(self, /, **data: Any) -> None: ...

    @classmethod
    def _complete(cls, values: dict[str, Any], problems: list[str]) -> dict[str, Any]:
        either = values.get("name", values.get("id"))
        return {"id": "?"} | values if either is None else {"id": either, "name": either} | values


class Link(Table):
    """A link between two ``nodes``, with its length in km, its rate in hertz and its fidelity."""

    nodes: Pair
    length: Length | None = None
    rate: Rate | None = None
    fidelity: Fidelity | None = None

    if TYPE_CHECKING:

        def __init__(self, /, **data: Any) -> None: ...


class NodeNames:
    """Finds a node by its label, its id or ``label#id``, and gives each node one unambiguous name."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._matches: dict[str, list[Node]] = defaultdict(list)
        for node in nodes:
            for spelling in dict.fromkeys((node.name, node.id, _full_name(node))):
                self._matches[spelling].append(node)
        self.by_id = {n.id: n.name if len(self._matches[n.name]) == 1 else _full_name(n) for n in nodes}

    def find(self, text: str) -> str:
        matches = self._matches.get(text) or [
            node for key, nodes in self._matches.items() if key.casefold() == text.casefold() for node in nodes
        ]
        found = list({node.id: node for node in matches}.values())
        if len(found) == 1:
            return self.by_id[found[0].id]
        if found:
            candidates = ", ".join(repr(_full_name(node)) for node in found)
            raise InputError(f"{text!r} is ambiguous: it names {len(found)} nodes; write one of {candidates}")
        names = list(self.by_id.values())
        near = difflib.get_close_matches(text, names, n=5) or names
        listed = ", ".join(map(repr, near[:20])) + (", …" if len(near) > 20 else "")
        raise InputError(f"the network has no node {text!r}; candidates: {listed}")


def _full_name(node: Node) -> str:
    return f"{node.name}#{node.id}"


class Network(Table):
    """Nodes and links, written out or read from ``topology``: a file, a ``topohub:`` name or a graph.

    The keys are those of the ``[network]`` table. Rates are hertz and losses dB/km.
    """

    _aliases: ClassVar[dict[str, str]] = {"topology": "topology", "node": "nodes", "link": "links"}

    link_rate: Rate | None = None
    source_rate: Rate = 1000.0
    attenuation: Loss = 0.2
    link_fidelity: Fidelity = 0.99
    depolarization: Loss = 0.0
    swap_probability: Annotated[float, PlainValidator(fields.between(1e-12, 1))] = 1.0
    rate_uncertainty: fields.Uncertainty | None = None
    nodes: SkipValidation[tuple[Node, ...]] = ()
    links: SkipValidation[tuple[Link, ...]] = ()

    def __init__(self, /, **data: Any) -> None:
        super().__init__(**data)
        self._given.update(nodes=self.nodes, links=self.links)
        lacking = [link for link in self.links if link.length is None and self._needs_length(link)]
        if lacking:
            others = f" (nor have {len(lacking) - 1} more links)" if len(lacking) > 1 else ""
            raise InputError(
                f"link {_title(lacking[0].nodes)} has no length, and its nodes have no coordinates in "
                f"degrees{others}; give a length in km, or a rate (link_rate sets it for all links)"
            )

    @classmethod
    def _complete(cls, values: dict[str, Any], problems: list[str]) -> dict[str, Any]:
        nodes, links = entries(values.get("nodes", ())), entries(values.get("links", ()))
        read_links: list[dict[str, Any]] = []
        try:
            if "topology" in values:
                from qnetsim.scenario.topology import read_topology  # networkx is slow to import

                read_nodes, read_links = read_topology(values.pop("topology"))
                nodes = read_nodes + nodes
            limits.NETWORK_LINKS.check(len(links) + len(read_links))
        except InputError as error:
            problems += error.within("topology").problems
            return values | {"nodes": (), "links": ()}
        values["nodes"], values["links"] = _assemble(nodes, read_links, links, problems)
        return values

    @cached_property
    def names(self) -> NodeNames:
        return NodeNames(self.nodes)

    @cached_property
    def joined(self) -> frozenset[frozenset[str]]:
        """The pairs of nodes that have a link."""
        return frozenset(frozenset(link.nodes) for link in self.links)

    def _needs_length(self, link: Link) -> bool:
        return not (link.rate or self.link_rate) or bool(self.depolarization and link.fidelity is None)

    def rate_of(self, link: Link) -> float:
        """A link's rate in hertz: its own, or ``link_rate``, or what its length leaves of ``source_rate``."""
        return link.rate or self.link_rate or self.source_rate * _remaining(self.attenuation, link)

    def fidelity_of(self, link: Link) -> float:
        """A link's fidelity: its own, or ``link_fidelity`` after depolarization along its length."""
        return link.fidelity or 0.25 + (self.link_fidelity - 0.25) * _remaining(self.depolarization, link)


def _remaining(loss: float, link: Link) -> float:
    return 10 ** (-loss * (link.length or 0.0) / 10)


def _title(ends: object) -> str:
    return " – ".join(map(repr, entries(ends)))


def _assemble(
    node_rows: list[Any], read_links: list[dict[str, Any]], written_links: list[Any], problems: list[str]
) -> tuple[tuple[Node, ...], tuple[Link, ...]]:
    """Validated nodes, and links that carry their nodes' unambiguous names and a length if one is known."""

    def links_from(rows: list[Any]) -> list[Link]:
        built = (build(Link, row, f"link {_title(peek(row, 'nodes'))}", problems) for row in rows)
        return [link for link in built if link]

    before = len(problems)
    read, written = links_from(read_links), links_from(written_links)
    node_rows = node_rows or [{"name": n} for n in dict.fromkeys(n for link in written for n in link.nodes)]
    built = (build(Node, row, f"node {peek(row, 'id') or peek(row, 'name')!r}", problems) for row in node_rows)
    nodes = tuple(node for node in built if node)
    repeated = [key for key, times in Counter(node.id for node in nodes).items() if times > 1]
    problems += [f"node {key!r}: listed twice; give each node its own id" for key in repeated]
    if not (read_links or written_links):
        problems.append("has no links; give a topology with links, or [[network.link]] tables")
    if len(problems) > before:
        return (), ()

    names = NodeNames(nodes)
    by_name = {names.by_id[node.id]: node for node in nodes}
    links = []
    for group, find in ((read, names.by_id.__getitem__), (written, names.find)):
        for link in group:
            try:
                first, second = map(find, link.nodes)
                length = _distance(by_name[first], by_name[second]) if link.length is None else link.length
                links.append(link.replace(nodes=(first, second), length=length))
            except InputError as error:
                problems += error.within(f"link {_title(link.nodes)}").problems
    return nodes, tuple(links)


def _distance(a: Node, b: Node) -> float | None:
    """The great-circle distance in km, or None unless both nodes have coordinates in degrees."""
    if a.longitude is None or a.latitude is None or b.longitude is None or b.latitude is None:
        return None
    if max(abs(a.latitude), abs(b.latitude)) > 90 or max(abs(a.longitude), abs(b.longitude)) > 360:
        return None
    north, east = math.radians(b.latitude - a.latitude), math.radians(b.longitude - a.longitude)
    shrink = math.cos(math.radians(a.latitude)) * math.cos(math.radians(b.latitude))
    haversine = math.sin(north / 2) ** 2 + shrink * math.sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
