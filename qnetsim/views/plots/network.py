"""A map of the network, with how busy each node and link is."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from qnetsim.errors import InputError
from qnetsim.planning.resources import links_of
from qnetsim.planning.result import Plan
from qnetsim.planning.totals import Loads, plan_loads
from qnetsim.records.run import Run, record_of
from qnetsim.scenario.network import Network
from qnetsim.views.layout import palette
from qnetsim.views.plots import style
from qnetsim.views.plots.style import Entries
from qnetsim.views.tables.cells import percent

Places = dict[str, Any]
Routes = Mapping[str, Sequence[str]]

# Where a name can go beside its node, in order of preference.
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_CHARACTER, _LINE, _DOT = 0.0165, 0.034, 0.014  # a letter's width and height, and a node's radius, as shares of the map
_MARGIN = 0.12
_LONGEST_NAME, _MOST_NAMES = 20, 300


def plot_network(plan: Plan | Run, *, ax: Axes | None = None) -> Axes:
    """Nodes and links coloured by their load, in a plan or over a run. A handful of sessions also get their routes."""
    if not isinstance(plan, Plan | Run):
        raise InputError(f"expected a Plan or a Run, not {type(plan).__name__}")
    if (network := plan.scenario.network) is None:
        raise InputError("this scenario has no [network] table, so there is no map to draw")
    ax, places = style.axes_or_new(ax, (8, 7)), _places(network)
    loads, routes, heading = _use(plan)
    ends = {node for route in routes.values() for node in (route[0], route[-1])}
    ax.add_collection(LineCollection([[places[n] for n in link.nodes] for link in network.links], colors=palette.GREY))
    east, north = np.transpose(list(places.values()))
    ax.scatter(east, north, s=12, color="#999999", zorder=2)
    entries: Entries = [(Line2D([], [], color=palette.GREY), "unused link")]
    if loads.nodes:
        _draw_loads(ax, loads, places, ends)
        entries.append((Line2D([], [], linestyle="none", marker="o", color=palette.INK, fillstyle="none"), "end node"))
        busiest = plan.totals["busiest_node"]
        heading += f". Busiest node: {style.short(busiest, _LONGEST_NAME)}, {percent(loads.nodes[busiest], 0)}"
    entries += _draw_routes(ax, routes, places) if len(routes) <= len(palette.SERIES) else []
    _draw_names(ax, places, loads, ends)
    ax.set(xlim=(-_MARGIN, east.max() + _MARGIN), ylim=(-_MARGIN, north.max() + _MARGIN), aspect="equal", anchor="C")
    ax.set_axis_off()
    style.title(ax, heading)
    style.legend_below(ax, entries, columns=4)
    return ax


def _use(source: Plan | Run) -> tuple[Loads, Routes, str]:
    """The loads, the route of each session that adds to them, and how many those are."""
    if isinstance(source, Plan):
        loads, verb = plan_loads(source.admitted, source.scenario), "planned"
        routes = {planned.name: planned.route or () for planned in source.admitted}
    else:
        record = record_of(source)
        in_trial = record.outcomes["link_time"] > 0
        loads, served = record.measured().loads(), in_trial.any(axis=0)
        verb = "served" if (in_trial == served).all() else "served in some trial"
        routes = {s.name: s.planned.route or () for s, held in zip(record.job().sessions, served, strict=True) if held}
    return loads, routes, f"{len(routes)} of {len(source.scenario.sessions)} sessions {verb}"


def _places(network: Network) -> Places:
    """From coordinates if all nodes have them, and from a spring layout otherwise. They fill the unit square."""
    names = [network.names.by_id[node.id] for node in network.nodes]
    points = np.array([(node.longitude, node.latitude) for node in network.nodes], dtype=float)
    if not (np.isfinite(points).all() and np.ptp(points, axis=0).max() > 0):
        import networkx as nx  # slow to import, and a network with coordinates needs none of it

        graph = nx.Graph([link.nodes for link in network.links])
        graph.add_nodes_from(names)
        if len(graph) <= 200 and nx.is_connected(graph):
            layout = nx.kamada_kawai_layout(graph)
        else:
            layout = nx.spring_layout(graph, seed=0) if len(graph) <= 2000 else nx.circular_layout(graph)
        points = np.array([layout[name] for name in names])
    elif np.abs(points[:, 1]).max() <= 90:
        points[:, 0] *= max(math.cos(math.radians(points[:, 1].mean())), 0.1)
    return dict(zip(names, (points - points.min(axis=0)) / np.ptp(points, axis=0).max(), strict=True))


def _draw_loads(ax: Axes, loads: Loads, places: Places, ends: set[str]) -> None:
    """On one scale, so that a node which LOCC keeps busy stands out from its links."""
    nodes, links = (100 * np.array(list(shares.values())) for shares in (loads.nodes, loads.links))
    colours = ListedColormap(colormaps["viridis_r"](np.linspace(0.05, 1, 200)))
    scale: dict[str, Any] = {"cmap": colours, "norm": Normalize(0, max(*nodes, *links))}
    segments = [[places[node] for node in link] for link in loads.links]
    ax.add_collection(LineCollection(segments, array=links, linewidths=3, label="links", **scale))
    east, north = np.transpose([places[node] for node in loads.nodes])
    dots = ax.scatter(
        east,
        north,
        c=nodes,
        s=[130 if node in ends else 55 for node in loads.nodes],
        edgecolors=[palette.INK if node in ends else "white" for node in loads.nodes],
        zorder=3,
        label="nodes",
        **scale,
    )
    ax.figure.colorbar(dots, ax=ax, label="link held, or node in a PGA or in LOCC [% of the time]", shrink=0.7)


def _draw_routes(ax: Axes, routes: Routes, places: Places) -> Entries:
    """Routes that share a link lie side by side."""
    drawn: Counter[tuple[str, ...]] = Counter()
    entries: Entries = []
    for (name, route), colour in zip(routes.items(), palette.SERIES, strict=False):
        hops = []
        for link in links_of(route):
            first, second = (places[node] for node in link)
            normal = (second - first)[::-1] * [-1, 1] / max(float(np.linalg.norm(second - first)), 1e-9)
            shift = normal * 0.008 * (drawn[link] // 2 + 1.1) * (-1) ** drawn[link]
            drawn[link] += 1
            hops.append([first + shift, second + shift])
        lines = ax.add_collection(LineCollection(hops, color=colour, linewidth=1.2, linestyle="--"))
        entries.append((lines, style.short(name, 22)))
    return entries


def _draw_names(ax: Axes, places: Places, loads: Loads, ends: set[str]) -> None:
    """End nodes first, and then the busiest, each name takes the first free side of its node, if there is one."""
    taken = [(*places[node], _DOT, _DOT) for node in ends]  # boxes, by their centres and half sizes
    outline = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for node in sorted(places, key=lambda node: (node not in ends, -loads.nodes.get(node, 0)))[:_MOST_NAMES]:
        text, busy, boxes = style.short(node, _LONGEST_NAME), node in loads.nodes, np.reshape(taken, (-1, 4))
        half = np.array([_CHARACTER * len(text), _LINE]) / 2
        for side in _SIDES if busy else _SIDES[:1]:
            centre = places[node] + np.array(side) * (half + (1.05 if busy else 0.4) * _DOT)
            if (np.abs(boxes[:, :2] - centre) >= boxes[:, 2:] + half).any(axis=1).all():
                taken.append((*centre, *half))
                look: dict[str, Any] = {"fontsize": 8} if busy else {"fontsize": 7, "color": "#666666"}
                look |= {"ha": "center", "va": "center", "path_effects": outline, **style.LITERAL}
                ax.text(centre[0], centre[1], text, **look)
                break
