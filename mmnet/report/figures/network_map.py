"""A network from above, and a plan on it.

Shape and colour give a node's operator, and size tells a BS from a UE. A sector is a wedge that
opens toward where it faces.
"""

from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator

from mmnet.errors import InputError
from mmnet.files.atomic import write_files
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Floats
from mmnet.report.figures.building_map import draw_buildings
from mmnet.report.figures.point_labels import PointLabels
from mmnet.report.figures.style import (
    COLUMN_IN,
    GREY,
    INK,
    METADATA,
    legend_below,
    legend_mark,
    new_figure,
    plain_text,
    render,
    series_style,
    styled,
)
from mmnet.topology.geometry import Geometry
from mmnet.topology.network import Topology

_MOST_LABELS = 40  # beyond this only BSs are named, then only masts, and then nothing
_MOST_UES_AMONG_LINES = 12  # more names would hide a plan's links
_MOST_OPERATORS_LISTED = 12
_ROOMY_NODES = 60  # beyond this the marks shrink
_FLATTEST, _TALLEST = 0.4, 1.4  # height over width
_BS_PT, _UE_PT, _SECTOR_PT = 7.5, 3.6, 19.0
_CHANGED_PT, _KEPT_ALPHA = 1.5, 0.3
_TALLEST_IN = 4.2
_WEDGE_DEG = 65  # the beam width of a `sector` element
MOST_ON_DEMAND = 40  # links that are drawn, from the start of a plan's list
_DASHED, _DOTTED = (0, (2.5, 1.5)), (0, (1, 1.2))


def save_map(topology: Topology, path: str | Path) -> None:
    """Write the map as PNG, PDF or SVG, by the suffix of `path`."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in METADATA:
        raise InputError(f"{path}: a figure's file name must end in .png, .pdf or .svg")
    if not Path(path).parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no such folder")
    figure = map_figure(topology, title=plain_text(topology.name, 40))
    write_files({Path(path): render(figure, kind)})


@styled()
def map_figure(
    topology: Topology,
    plan: Plan | None = None,
    interval: int | None = None,
    title: str = "",
    other: Plan | None = None,
) -> Figure:
    """Return `draw_map` with its legend, one column wide and as tall as the network needs."""
    figure = new_figure(*map_size_in(topology, COLUMN_IN))
    axes = figure.add_subplot(title=title)
    legend_below(figure, draw_map(axes, topology, plan, interval, other))
    return figure


@styled()
def gain_map_figure(
    topology: Topology, gain: Floats, interval: int, title: str, width_in: float
) -> Figure:
    """Return the map with each UE coloured by its gain, shaped (UEs,). NaN leaves a UE out."""
    figure = new_figure(*map_size_in(topology, width_in, room_in=1.1))
    axes, known = figure.add_subplot(title=title), np.isfinite(gain)
    geometry, stations = topology.geometry_at(interval), topology.roster.bs.present(interval)
    axes.plot(*geometry.bs.xy_m[stations].T, "+", color=GREY, markersize=5, label="BS")
    size_pt = np.clip(15 * width_in / np.sqrt(len(gain) + 40), 3, 7)
    octaves = np.log2(np.maximum(1 + gain, 1e-3))  # so that half and double are as far from none
    for operator in range(len(topology.operators)):
        own = known & (topology.roster.ue.operator == operator)
        east_m, north_m = geometry.ue.xy_m[own].T
        name, marker = topology.roster.operators[operator], series_style(operator).marker
        dots = axes.scatter(east_m, north_m, size_pt**2, octaves[own], marker=marker, zorder=4)
        dots.set(cmap="BrBG", clim=(-1, 1), edgecolor=INK, linewidth=0.3)
        if operator < _MOST_OPERATORS_LISTED:
            axes.plot([], [], marker, color=INK, mfc="white", label=f"UE of {plain_text(name)}")
    if width_in > COLUMN_IN or known.sum() <= _ROOMY_NODES:  # or the names would hide the colours
        _name_nodes(axes, topology, geometry, stations, known, size_pt / _UE_PT, True, wedge_pt=3)
    legend_below(figure)
    frame_map(axes, topology, extent_m(topology))
    bar = figure.colorbar(dots, ax=axes, extend="both", shrink=0.8, pad=0.02)
    bar.set_ticks(
        np.log2([0.5, 0.75, 1, 1.5, 2]).tolist(), labels=["-50%", "-25%", "0", "+50%", "+100%"]
    )
    return figure


def map_size_in(
    topology: Topology, width_in: float, more_m: Floats | None = None, room_in: float = 0.5
) -> tuple[float, float]:
    """Return the width and the height of a map's figure, of whose width labels take `room_in`."""
    width_m, height_m = np.ptp(extent_m(topology, more_m), axis=0)
    return width_in, 0.75 + min((width_in - room_in) * height_m / width_m, _TALLEST_IN)


@styled()
def draw_map(
    axes: Axes,
    topology: Topology,
    plan: Plan | None = None,
    interval: int | None = None,
    other: Plan | None = None,
    more_m: Floats | None = None,
) -> list[Artist]:
    """Draw a network, and return the entries of a legend.

    Args:
        axes: Where to draw.
        topology: The network.
        plan: Its links are drawn.
        interval: The nodes are drawn as they are then. None draws all, where they start.
        other: A plan to tell `plan` from. The links that both have are faint, unless all are.
        more_m: The points of tracks, which the map must take in, shaped (points, 2).
    """
    roster, geometry = topology.roster, topology.geometry_at(interval or 0)
    stations, users = (
        np.ones(len(members), bool) if interval is None else members.present(interval)
        for members in (roster.bs, roster.ue)
    )
    scale = mark_scale(stations.sum() + users.sum())
    silent, unserved = np.zeros_like(stations), np.zeros_like(users)
    links: list[Artist] = []
    if plan is not None:
        plan = plan.among(stations, users)
        silent = stations & ~np.isin(np.arange(len(stations)), plan.serving)
        unserved = users & (plan.serving == UNSERVED)
        links = _draw_links(axes, topology, geometry, plan, other, scale)
    draw_stations(axes, topology, stations, silent, scale)
    for operator in range(len(roster.operators)):
        own = users & (roster.ue.operator == operator)
        _draw_nodes(axes, geometry.ue.xy_m[own], unserved[own], operator, _UE_PT * scale, 4)
    among_lines, wedge_pt = plan is not None or more_m is not None, _SECTOR_PT * scale**0.5 / 2
    _name_nodes(axes, topology, geometry, stations, users, scale, among_lines, wedge_pt)
    frame_map(axes, topology, extent_m(topology, geometry.ue.xy_m if more_m is None else more_m))
    nodes = [*station_legend(topology), legend_mark("UE", _UE_PT - 1)]
    if silent.any():
        nodes.append(legend_mark("silent BS", _BS_PT - 1, markerfacecolor="white"))
    if unserved.any():
        nodes.append(legend_mark("unserved UE", _UE_PT, markerfacecolor="white"))
    return [*nodes, *links]


def mark_scale(nodes: int) -> float:
    """Return the share of their full size that the marks have on a map of so many nodes."""
    return float(np.clip(np.sqrt(_ROOMY_NODES / max(nodes, 1)), 0.3, 1))


def draw_stations(
    axes: Axes, topology: Topology, present: Bools, silent: Bools | None = None, scale: float = 1.0
) -> None:
    """Draw the BSs that `present` marks, hollow where `silent`. Both are shaped (BSs,)."""
    bs, sectors = topology.geometry.bs, _sectors(topology)
    silent = np.zeros_like(present) if silent is None else silent
    for operator in range(len(topology.roster.operators)):
        own = present & (topology.roster.bs.operator == operator)
        plain = own & ~sectors
        _draw_nodes(axes, bs.xy_m[plain], silent[plain], operator, _BS_PT * scale, 3)
        # Where operators share a mast, the shorter wedges of later ones leave the others in sight.
        earlier = topology.roster.bs.operator < operator
        covers = np.isin(bs.site, bs.site[earlier & present])
        kinds = zip(bs.boresight_deg[own & sectors], covers[own & sectors], strict=True)
        for facing_deg, shorter in sorted(set(kinds)):
            alike = own & sectors & (bs.boresight_deg == facing_deg) & (covers == shorter)
            size_pt = _SECTOR_PT * np.sqrt(scale) * 0.65 ** (operator * shorter)
            _draw_nodes(
                axes, bs.xy_m[alike], silent[alike], operator, size_pt, 3, _wedge(facing_deg)
            )


def frame_map(axes: Axes, topology: Topology, corners_m: Floats) -> None:
    """Show the area between two corners, shaped (2, 2), to scale and with its buildings."""
    draw_buildings(axes, topology.buildings, corners_m)
    east_m, north_m = corners_m.T
    axes.set(aspect="equal", xlim=east_m, ylim=north_m, xlabel="east (m)", ylabel="north (m)")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(style="plain")
    axes.grid(False)


def _sectors(topology: Topology) -> Bools:
    """Mark the BSs whose facing matters: those with directional elements, or several to a mast."""
    own_masts = topology.geometry.bs.site * len(topology.operators) + topology.roster.bs.operator
    _, mast, sharing = np.unique(own_masts, return_inverse=True, return_counts=True)
    return (sharing[mast] > 1) | (topology.radio.bs_panel.element != "isotropic")


def _wedge(facing_deg: float) -> Outline:
    """Return a marker whose tip is at the BS."""
    arc = np.radians(facing_deg + np.linspace(-_WEDGE_DEG / 2, _WEDGE_DEG / 2, 9))
    corners = np.pad(np.column_stack([np.cos(arc), np.sin(arc)]), ((1, 1), (0, 0)))
    return Outline(corners, closed=True)


def extent_m(topology: Topology, more_m: Floats | None = None) -> Floats:
    """Return two corners around every node's start and `more_m`, so that all its maps align."""
    more_m = np.zeros((0, 2)) if more_m is None else more_m
    xy_m = np.concatenate([topology.geometry.bs.xy_m, topology.geometry.ue.xy_m, more_m])
    low_m, high_m = xy_m.min(axis=0), xy_m.max(axis=0)
    width_m, height_m = high_m - low_m + max(0.16 * (high_m - low_m).max(), 2.0)
    size_m = np.array([max(width_m, height_m / _TALLEST), max(height_m, width_m * _FLATTEST)])
    return (low_m + high_m + [-size_m, size_m]) / 2


def _draw_links(
    axes: Axes, topology: Topology, geometry: Geometry, plan: Plan, other: Plan | None, scale: float
) -> list[Artist]:
    bs, ue = np.concatenate([plan.csi_links, plan.on_demand[:MOST_ON_DEMAND]]).T
    ue_m = geometry.ue.xy_m[ue]
    # With wrap-around, a link may come from a copy of its BS that lies beyond the network's edge.
    ends = np.stack([ue_m - geometry.offset_m[bs, ue], ue_m], axis=1)
    serves = plan.serving[ue] == bs
    colours = [series_style(operator).colour for operator in topology.roster.bs.operator[bs]]
    width, alpha = np.full(len(bs), 0.9 * np.sqrt(scale)), np.ones(len(bs))
    if other is not None and plan.on_spectrum(None) != other.on_spectrum(None):
        kept = other.serving[ue] == bs
        width[serves & ~kept], alpha[serves & kept] = _CHANGED_PT * scale**0.5, _KEPT_ALPHA
    inks = to_rgba_array(colours, alpha)[serves] if len(bs) else []
    axes.add_collection(LineCollection(list(ends[serves]), colors=inks, linewidth=width[serves]))
    entries: list[Artist] = [Line2D([], [], color=GREY, linewidth=0.9, label="serves")]
    if (alpha < 1).any():
        entries = [Line2D([], [], color=GREY, linewidth=0.9, alpha=0.45, label="serves in both")]
        if (alpha[serves] == 1).any():
            entries.append(Line2D([], [], color=GREY, linewidth=_CHANGED_PT, label="only here"))
    standing = np.arange(len(bs)) < len(plan.csi_links)
    nulls = ("nulls", standing & ~serves, _DASHED), ("nulls on demand", ~standing, _DOTTED)
    for label, drawn, dashes in nulls:
        if drawn.any():
            line: dict[str, Any] = {"color": INK, "linestyle": dashes}
            axes.add_collection(LineCollection(list(ends[drawn]), linewidth=width[drawn], **line))
            entries.append(Line2D([], [], linewidth=0.9, label=label, **line))
    if (wrapped := ~np.isclose(ends[:, 0], geometry.bs.xy_m[bs]).all(axis=1)).any():
        label = "wrapped-around BS"
        entries += axes.plot(*ends[wrapped, 0].T, "x", color=GREY, ms=3.5, mew=0.8, label=label)
    return entries


def _draw_nodes(
    axes: Axes,
    xy_m: Floats,
    idle: Bools,
    operator: int,
    size_pt: float,
    zorder: int,
    outline: Outline | None = None,
) -> None:
    colour, marker, *_ = series_style(operator)
    axes.scatter(
        xy_m[:, 0],
        xy_m[:, 1],
        s=size_pt**2,
        marker=marker if outline is None else outline,
        facecolors=["white" if hollow else colour for hollow in idle],
        edgecolors=[colour if hollow else "white" for hollow in idle],
        linewidths=[min(size_pt, _BS_PT) * (0.15 if hollow else 0.06) for hollow in idle],
        zorder=zorder,
    )


def _name_nodes(
    axes: Axes,
    topology: Topology,
    geometry: Geometry,
    stations: Bools,
    users: Bools,
    scale: float,
    among_lines: bool,
    wedge_pt: float,
) -> None:
    """Name the BSs, and the UEs if they are few. Where room is short, a mast has one name."""
    roster, sectors = topology.roster, _sectors(topology)
    by_mast = among_lines or stations.sum() > _MOST_LABELS
    groups: dict[tuple[int, int], list[int]] = {}
    for bs in np.flatnonzero(stations).tolist():
        place = geometry.bs.site[bs] if by_mast else bs
        groups.setdefault((roster.bs.operator[bs], place), []).append(bs)
    names = [_mast_name([roster.bs.ids[bs] for bs in group]) for group in groups.values()]
    first = np.array([group[0] for group in groups.values()], int)
    lone = sectors[first] & np.array([len(group) == 1 for group in groups.values()], bool)
    facing = np.radians(geometry.bs.boresight_deg[first])
    offset_pt = 0.6 * wedge_pt * lone[:, None] * np.column_stack([np.cos(facing), np.sin(facing)])
    radius_pt = np.select([lone, sectors[first]], [0.4 * wedge_pt, wedge_pt], _BS_PT * scale / 2)
    if users.sum() <= (_MOST_UES_AMONG_LINES if among_lines else _MOST_LABELS - len(names)):
        names += compress(roster.ue.ids, users)
    # A name may cover a UE in a crowd, or few masts would get theirs.
    ue_m = geometry.ue.xy_m[users & (users.sum() <= _ROOMY_NODES)]
    labels = {node: plain_text(name, 14) for node, name in enumerate(names)}
    axes.add_artist(
        PointLabels(
            axes,
            np.concatenate([geometry.bs.xy_m[first], ue_m]),
            np.concatenate([offset_pt, np.zeros_like(ue_m)]),
            np.concatenate([radius_pt, np.full(len(ue_m), _UE_PT * scale / 2)]),
            labels if len(first) <= _MOST_LABELS else {},
        )
    )


def _mast_name(ids: list[str]) -> str:
    """Return `bs1` for the sectors `bs1-1` and `bs1-2`, and list ids that have no such stem."""
    stem, *others = {name.rpartition("-")[0] for name in ids}
    return stem if len(ids) > 1 and stem and not others else "/".join(ids)


def station_legend(topology: Topology) -> list[Artist]:
    """Return the entries of a legend for what `draw_stations` draws."""
    entries, sectors = [], _sectors(topology)
    for operator, name in enumerate(topology.roster.operators[:_MOST_OPERATORS_LISTED]):
        colour, marker, *_ = series_style(operator)
        entries.append(legend_mark(plain_text(name), 5, color=colour, marker=marker))
    if not sectors.all():
        entries.append(legend_mark("BS", _BS_PT - 1))
    if sectors.any():
        entries.append(legend_mark("sector", _SECTOR_PT - 5, marker=_wedge(0)))
    return entries
