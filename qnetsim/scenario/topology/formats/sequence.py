"""The JSON configuration of the SeQUeNCe simulator, whose distances are metres and losses dB/m.

A link is a ``qconnection``, or the two ``qchannels`` that meet at a Bell-state measurement (BSM) node.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from qnetsim.scenario import fields, units
from qnetsim.scenario.topology.attributes import lower
from qnetsim.scenario.topology.formats import Match
from qnetsim.scenario.topology.json_text import objects, parse
from qnetsim.scenario.topology.listing import Listing, plain_name

NAME = "SeQUeNCe JSON"

Channel = dict[str, Any]


def match(text: str) -> Match:
    ours = re.match(r"\s*\{", text) and re.search(r'"(?i:\s*q(connections|channels)\s*)"\s*:', text)
    return Match.YES if ours else Match.NO


def read(text: str) -> Listing:
    data, listing, stations = parse(text), Listing(), set()
    for node in map(lower, objects(data, "nodes")):
        if fields.word(node.get("type")) == "bsmnode":
            stations.add(plain_name(node.get("name")))
        else:
            listing.add_node(node.get("name"), node)
    for connection in map(_with_units, objects(data, "qconnections")):
        listing.add_link(connection.get("node1"), connection.get("node2"), connection)
    halves: dict[str, list[Channel]] = defaultdict(list)
    for channel in map(_with_units, objects(data, "qchannels")):
        if (destination := plain_name(channel.get("destination"))) not in stations:
            listing.add_link(channel.get("source"), destination, channel)
            continue
        halves[destination].append(channel)
        if len(pair := halves[destination]) == 2:
            listing.add_link(pair[0].get("source"), pair[1].get("source"), _end_to_end(*pair))
    for station, channels in halves.items():
        if len(channels) != 2:
            raise ValueError(f"the BSM node {station!r} needs two qchannels, but has {len(channels)}")
    if stated := dict.fromkeys(
        _fidelities([value for key, value in lower(data).items() if key in ("templates", "nodes")])
    ):
        listing.unless["link_fidelity"] = (
            f"the fidelity of its memories ({', '.join(list(stated)[:5])}) was not read; "
            "give link_fidelity in [network], or a fidelity on each connection"
        )
    return listing


def _fidelities(value: object) -> Iterator[str]:
    """Wherever a template or a node states one. What it means for a link depends on SeQUeNCe's protocol."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        if "fidelity" in str(key).lower() and isinstance(item, int | float | str):
            yield str(item)[:20]
        yield from _fidelities(item)


def _with_units(raw: Channel) -> Channel:
    channel = lower(raw)
    for key, unit in (("distance", "m"), ("attenuation", "dB/m")):
        if units.is_bare(channel.get(key)):
            channel[key] = f"{channel[key]} {unit}"
    return channel


def _end_to_end(first: Channel, second: Channel) -> Channel:
    """One link with the length and the total loss of both halves."""

    def both(key: str, dimension: units.Dimension) -> list[float]:
        place = f"a qchannel to {first['destination']!r}: {key}"
        read = fields.magnitude(dimension, zero=True)
        return [fields.argument(place, half[key], read) for half in (first, second) if half.get(key) is not None]

    lengths, losses = both("distance", units.LENGTH), both("attenuation", units.LOSS)
    if len(losses) == 1:
        raise ValueError(f"only one qchannel to {first['destination']!r} has an attenuation")
    length = sum(lengths) if len(lengths) == 2 else None
    loss = losses[0] if losses else None
    if length and losses and losses[0] != losses[1]:
        loss = (lengths[0] * losses[0] + lengths[1] * losses[1]) / length
    return first | second | {"distance": length, "attenuation": None if loss is None else f"{loss} dB/km"}
