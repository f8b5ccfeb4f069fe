"""A network from above, and a plan on it.

Shape and colour give a node's operator, and size tells a BS from a UE.
"""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Floats
from mmnet.report.figures.point_labels import PointLabels
from mmnet.report.figures.style import (
    COLUMN_IN,
    GREY,
    INK,
    legend_below,
    look,
    new_figure,
    plain_text,
    styled,
    write_figure,
)
from mmnet.topology.network import Topology

_MOST_LABELS = 40  # beyond this only BSs are named, and then nothing
_MOST_OPERATORS_LISTED = 12
_ROOMY_NODES = 60  # beyond this the marks shrink
_FLATTEST, _TALLEST = 0.4, 1.4  # height over width
_BS_PT, _UE_PT = 7.5, 3.6
_COORDINATION: dict[str, Any] = {"color": INK, "linestyle": (0, (2.5, 1.5))}


def save_map(topology: Topology, path: str | Path, plan: Plan | None = None) -> None:
    """Write the map as PNG, PDF or SVG, by the suffix of `path`."""
    write_figure(map_figure(topology, plan, title=plain_text(topology.name, 40)), path)


@styled()
def map_figure(
    topology: Topology, plan: Plan | None = None, interval: int | None = None, title: str = ""
) -> Figure:
    """Return the map with its legend, one column wide and as tall as the network needs."""
    width_m, height_m = np.ptp(_extent_m(topology), axis=0)
    figure = new_figure(COLUMN_IN, 0.75 + 3.0 * height_m / width_m)
    axes = figure.add_subplot(title=title)
    legend_below(figure, draw_map(axes, topology, plan, interval))
    return figure


@styled()
def draw_map(
    axes: Axes, topology: Topology, plan: Plan | None = None, interval: int | None = None
) -> list[Artist]:
    """Draw the nodes present in `interval`, or all, and return the entries of a legend."""
    roster = topology.roster
    stations, users = (
        np.ones(len(members), bool) if interval is None else members.present(interval)
        for members in (roster.bs, roster.ue)
    )
    scale = float(np.clip(np.sqrt(_ROOMY_NODES / max(stations.sum() + users.sum(), 1)), 0.3, 1))
    silent, unserved = np.zeros_like(stations), np.zeros_like(users)
    links: list[Artist] = []
    if plan is not None:
        plan = plan.among(stations, users)
        silent = stations & ~np.isin(np.arange(len(stations)), plan.serving)
        unserved = users & (plan.serving == UNSERVED)
        links = _draw_links(axes, topology, plan, scale)
    for operator in range(len(roster.operators)):
        own = stations & (roster.bs.operator == operator)
        _draw_nodes(axes, topology.geometry.bs.xy_m[own], silent[own], operator, _BS_PT * scale, 3)
        own = users & (roster.ue.operator == operator)
        _draw_nodes(
            axes, topology.geometry.ue.xy_m[own], unserved[own], operator, _UE_PT * scale, 4
        )
    _name_nodes(axes, topology, stations, users, scale)
    east_m, north_m = _extent_m(topology).T
    axes.set(aspect="equal", xlim=east_m, ylim=north_m, xlabel="east (m)", ylabel="north (m)")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(style="plain")
    axes.grid(False)
    return [*_node_legend(topology, silent.any(), unserved.any()), *links]


def _extent_m(topology: Topology) -> Floats:
    """Return two corners around every node that is ever there, so that all its maps align."""
    xy_m = np.concatenate([topology.geometry.bs.xy_m, topology.geometry.ue.xy_m])
    low_m, high_m = xy_m.min(axis=0), xy_m.max(axis=0)
    width_m, height_m = high_m - low_m + max(0.16 * (high_m - low_m).max(), 2.0)
    size_m = np.array([max(width_m, height_m / _TALLEST), max(height_m, width_m * _FLATTEST)])
    return (low_m + high_m + [-size_m, size_m]) / 2


def _draw_links(axes: Axes, topology: Topology, plan: Plan, scale: float) -> list[Artist]:
    bs, ue = plan.csi_links.T
    ends = np.stack([topology.geometry.bs.xy_m[bs], topology.geometry.ue.xy_m[ue]], axis=1)
    serves = plan.serving[ue] == bs
    colours = [look(operator).colour for operator in topology.roster.bs.operator[bs[serves]]]
    width = 0.9 * np.sqrt(scale)
    axes.add_collection(LineCollection(list(ends[serves]), colors=colours, linewidth=width))
    entries: list[Artist] = [Line2D([], [], color=GREY, linewidth=0.9, label="serves")]
    if not serves.all():
        axes.add_collection(LineCollection(list(ends[~serves]), linewidth=width, **_COORDINATION))
        entries.append(Line2D([], [], linewidth=0.9, label="coordinates", **_COORDINATION))
    return entries


def _draw_nodes(
    axes: Axes, xy_m: Floats, idle: Bools, operator: int, size_pt: float, zorder: int
) -> None:
    colour, marker, *_ = look(operator)
    axes.scatter(
        xy_m[:, 0],
        xy_m[:, 1],
        s=size_pt**2,
        marker=marker,
        facecolors=["white" if hollow else colour for hollow in idle],
        edgecolors=[colour if hollow else "white" for hollow in idle],
        linewidths=[size_pt * (0.15 if hollow else 0.06) for hollow in idle],
        zorder=zorder,
    )


def _name_nodes(
    axes: Axes, topology: Topology, stations: Bools, users: Bools, scale: float
) -> None:
    roster = topology.roster
    present = np.concatenate([stations, users])
    ids = np.array([*roster.bs.ids, *roster.ue.ids], object)[present]
    xy_m = np.concatenate([topology.geometry.bs.xy_m, topology.geometry.ue.xy_m])[present]
    radius_pt = np.repeat([_BS_PT, _UE_PT], [stations.sum(), users.sum()]) * scale / 2
    named = next(count for count in (len(ids), stations.sum(), 0) if count <= _MOST_LABELS)
    labels = {node: plain_text(ids[node], 14) for node in range(named)}
    axes.add_artist(PointLabels(axes, xy_m, radius_pt, labels))


def _node_legend(topology: Topology, silent: np.bool_, unserved: np.bool_) -> list[Artist]:
    def entry(label: str, size_pt: float, colour: str = GREY, **style: Any) -> Artist:
        style = {"marker": "o", "linestyle": "", **style}
        return Line2D([], [], label=label, markersize=size_pt, color=colour, **style)

    entries = [
        entry(plain_text(name), 5, look(operator).colour, marker=look(operator).marker)
        for operator, name in enumerate(topology.roster.operators[:_MOST_OPERATORS_LISTED])
    ]
    entries += [entry("BS", _BS_PT - 1), entry("UE", _UE_PT - 1)]
    if silent:
        entries.append(entry("silent BS", _BS_PT - 1, markerfacecolor="white"))
    if unserved:
        entries.append(entry("unserved UE", _UE_PT, markerfacecolor="white"))
    return entries
