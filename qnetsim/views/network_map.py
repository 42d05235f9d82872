"""A map of the network, with its routes and how busy each link is."""

import math
from collections import Counter, defaultdict
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from qnetsim.errors import InputError
from qnetsim.planning.result import Plan
from qnetsim.scenario.network import Network
from qnetsim.views import style

Places = dict[str, Any]


def utilisation(plan: Plan) -> dict[tuple[str, ...], float]:
    """For each link in use, the share of the schedule's whole span that PGAs reserve it."""
    shares: dict[tuple[str, ...], float] = defaultdict(float)
    if plan.admitted:
        span = max(p.end for p in plan.admitted) - min(p.start for p in plan.admitted)
        for planned in plan.admitted:
            for ends in style.route_links(planned):
                shares[ends] += (planned.link_time or planned.session.instances * planned.law.mean) / span
    return shares


def plot_network(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """Links coloured by utilisation. A handful of sessions also get a line along each route."""
    network = plan.scenario.network
    if network is None:
        raise InputError("this scenario has no [network] table, so there is no map to draw")
    ax = style.axes_or_new(ax, (8, 7))
    places, shares = _places(network), utilisation(plan)
    size = float(np.ptp(list(places.values()), axis=0).max())
    ax.add_collection(LineCollection([[places[n] for n in link.nodes] for link in network.links], colors=style.GREY))
    entries: list[tuple[Artist, str]] = [(Line2D([], [], color=style.GREY), "unused link")]
    if shares:
        colours = ListedColormap(colormaps["viridis_r"](np.linspace(0.05, 1, 200)))
        used = LineCollection([[places[node] for node in ends] for ends in shares], linewidths=4, cmap=colours)
        used.set_array(100 * np.array(list(shares.values())))
        used.set_clim(0, max(shares.values()) * 100)
        ax.add_collection(used)
        ax.figure.colorbar(used, ax=ax, label="link reserved [% of the schedule]", shrink=0.7)
    drawn: Counter[tuple[str, ...]] = Counter()
    for index, planned in enumerate(plan.admitted if len(plan.admitted) <= len(style.SERIES) else ()):
        hops = []
        for ends in style.route_links(planned):
            first, second = (places[node] for node in ends)
            normal = (second - first)[::-1] * [-1, 1] / max(float(np.linalg.norm(second - first)), 1e-9 * size)
            rank = drawn[ends]
            drawn[ends] += 1
            shift = normal * size * 0.008 * (rank // 2 + 1.3) * (-1) ** rank
            hops.append([first + shift, second + shift])
        look: dict[str, Any] = {"color": style.SERIES[index], "linewidth": 1.2, "linestyle": "--"}
        ax.add_collection(LineCollection(hops, **look))
        entries.append((Line2D([], [], **look), style.short(planned.name, 22)))
    busy = Counter(node for planned in plan.admitted for node in planned.nodes)
    sizes = [45 if name in busy else 14 for name in places]
    east, north = np.transpose(list(places.values()))
    ax.scatter(east, north, s=sizes, color=style.INK, edgecolors="white", zorder=3)
    entries.append((Line2D([], [], linestyle="none", marker="o", color=style.INK), "end node"))
    _label(ax, places, sorted(places, key=lambda name: -busy[name]), size)
    centre = (np.max(list(places.values()), axis=0) + np.min(list(places.values()), axis=0)) / 2
    reach = np.ptp(list(places.values()), axis=0) / 2 + 0.12 * size
    ax.set(
        xlim=(centre[0] - reach[0], centre[0] + reach[0]),
        ylim=(centre[1] - reach[1], centre[1] + reach[1]),
        aspect="equal",
    )
    ax.set_axis_off()
    ax.set_anchor("C")
    style.title(ax, f"{len(plan.admitted)} of {len(plan.sessions)} sessions admitted, on {len(shares)} links")
    style.legend_below(ax, entries, columns=4)
    return ax


def _places(network: Network) -> Places:
    """Positions from coordinates if all nodes have them, and from a spring layout otherwise."""
    names = [network.names.by_id[node.id] for node in network.nodes]
    points = np.array([(node.longitude, node.latitude) for node in network.nodes], dtype=float)
    if np.isfinite(points).all() and np.ptp(points, axis=0).max() > 0:
        if np.abs(points[:, 1]).max() <= 90:
            points[:, 0] *= max(math.cos(math.radians(points[:, 1].mean())), 0.1)
        return dict(zip(names, points, strict=True))
    graph = nx.Graph([link.nodes for link in network.links])
    graph.add_nodes_from(names)
    if len(graph) <= 200 and nx.is_connected(graph):
        return nx.kamada_kawai_layout(graph)
    return nx.spring_layout(graph, seed=0) if len(graph) <= 2000 else nx.circular_layout(graph)


def _label(ax: Axes, places: Places, by_importance: list[str], size: float) -> None:
    """Name the nodes in order of importance, leaving out any name that would touch another."""
    taken: list[tuple[Any, float]] = []
    outline = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for name in by_importance[:300]:
        text = style.short(name, 20)
        half = size * (0.0115 * len(text) + 0.008)
        if all(
            abs(places[name][0] - x) > half + other or abs(places[name][1] - y) > 0.045 * size
            for (x, y), other in taken
        ):
            taken.append((places[name], half))
            look = {"fontsize": 8, "ha": "center", "path_effects": outline, "zorder": 4, **style.LITERAL}
            ax.annotate(text, places[name], xytext=(0, 6), textcoords="offset points", **look)
