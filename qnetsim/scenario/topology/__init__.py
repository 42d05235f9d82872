"""Topology files and networkx graphs, turned into tables of nodes and links."""

from pathlib import Path
from xml.etree.ElementTree import ParseError

import networkx as nx

from qnetsim.errors import InputError, import_extra
from qnetsim.scenario.text import read_text
from qnetsim.scenario.topology.formats import formats, node_link
from qnetsim.scenario.topology.rows import Rows, rows

TOPOHUB = "topohub:"


def read_topology(source: object) -> tuple[Rows, Rows]:
    """Nodes and links from a path, a ``topohub:`` name or a graph. A link's ``nodes`` are node ids."""
    if isinstance(source, nx.Graph):
        return rows(source)
    if not isinstance(source, str | Path):
        raise InputError(f"expected a file name or a networkx graph, not {source!r}")
    try:
        if str(source).lower().startswith(TOPOHUB):
            return rows(_from_topohub(str(source)[len(TOPOHUB) :].strip()))
        return rows(_parse(read_text(Path(source))))
    except InputError as error:
        raise error.within(str(source)) from None


def _from_topohub(name: str) -> nx.Graph:
    try:
        return node_link.from_data(import_extra("topohub", "topologies").get(name))
    except (KeyError, OSError):
        raise InputError("topohub has no such network; names look like topohub:topozoo/Surfnet") from None


def _parse(text: str) -> nx.Graph:
    text = text.strip()
    reader = max(formats(), key=lambda format: format.match(text))
    try:
        return reader.read(text)
    except KeyError as error:
        raise InputError(f"is not valid {reader.NAME}: {error} is missing") from None
    except (nx.NetworkXError, ParseError, ValueError, TypeError, AttributeError, LookupError) as error:
        raise InputError(f"is not valid {reader.NAME}: {str(error)[:200]}") from None
    except RecursionError:
        raise InputError(f"is not valid {reader.NAME}: it is nested too deeply") from None
