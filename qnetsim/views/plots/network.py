"""A map of the network, with its routes and how busy each link is."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from qnetsim.errors import InputError
from qnetsim.planning.result import Plan
from qnetsim.views.layout.geography import Places, name_places, places_of, route_links, utilisation, utilisation_label
from qnetsim.views.plots import style

_LONGEST_NAME = 20


def plot_network(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """Links coloured by utilisation. A handful of sessions also get a line along each route."""
    network = plan.scenario.network
    if network is None:
        raise InputError("this scenario has no [network] table, so there is no map to draw")
    ax = style.axes_or_new(ax, (8, 7))
    places, shares = places_of(network), utilisation(plan)
    size = float(np.ptp(list(places.values()), axis=0).max())
    ax.add_collection(LineCollection([[places[n] for n in link.nodes] for link in network.links], colors=style.GREY))
    entries: list[tuple[Artist, str]] = [(Line2D([], [], color=style.GREY), "unused link")]
    if shares:
        colours = ListedColormap(colormaps["viridis_r"](np.linspace(0.05, 1, 200)))
        used = LineCollection([[places[node] for node in ends] for ends in shares], linewidths=4, cmap=colours)
        used.set_array(100 * np.array(list(shares.values())))
        used.set_clim(0, max(shares.values()) * 100)
        ax.add_collection(used)
        ax.figure.colorbar(used, ax=ax, label=utilisation_label(plan), shrink=0.7)
    drawn: Counter[tuple[str, ...]] = Counter()
    for index, planned in enumerate(plan.admitted if len(plan.admitted) <= len(style.SERIES) else ()):
        hops = []
        for ends in route_links(planned.route):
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
    ax.scatter(
        east,
        north,
        s=sizes,
        color=[style.INK if name in busy else "#888888" for name in places],
        edgecolors="white",
        zorder=3,
    )
    entries.append((Line2D([], [], linestyle="none", marker="o", color=style.INK), "end node"))
    _label(ax, plan, places)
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


def _label(ax: Axes, plan: Plan, places: Places) -> None:
    ends = {node for planned in plan.admitted for node in planned.nodes}
    outline = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for name, (right, up) in name_places(plan, places, _LONGEST_NAME).items():
        look: dict[str, Any] = {"fontsize": 8} if name in ends else {"fontsize": 7, "color": "#444444"}
        look |= {"ha": ("center", "left", "right")[right], "va": ("center", "bottom", "top")[up], **style.LITERAL}
        text, offset = style.short(name, _LONGEST_NAME), (4 * right, 3 * up)
        ax.annotate(text, places[name], offset, textcoords="offset points", path_effects=outline, zorder=4, **look)
