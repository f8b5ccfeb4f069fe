"""The figures of `mmnet coverage`: the distributions of the UEs' levels, and a map of the SINR."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mmnet.reference.coverage import Coverage, sinr_map_db
from mmnet.report.figures.building_map import draw_shadows
from mmnet.report.figures.network_map import (
    draw_stations,
    extent_m,
    frame_map,
    mark_scale,
    station_legend,
)
from mmnet.report.figures.style import (
    COLUMN_IN,
    PAGE_IN,
    cumulative,
    legend_below,
    new_figure,
    plain_text,
    save_figure,
    series_style,
    styled,
)

LEVEL_LABELS = {
    "coupling_loss_db": "coupling loss (dB)",
    "sinr_db": "SINR (dB)",
    "sir_db": "SIR (dB)",
    "inr_db": "other operators' INR (dB)",
}

_MOST_CURVES, _MOST_MAPS = 12, 6
_SINR_RANGE_DB = (-10, 30)  # that in which the rate map of TR 38.803 rises
_COLOUR_MAP = "cividis"


def save_coverage(coverage: Coverage, folder: Path) -> list[Path]:
    """Write both figures as PDF and PNG into a folder, and return the files' paths."""
    return [
        *save_figure(distribution_figure(coverage), folder, "coverage-distributions"),
        *save_figure(sinr_map_figure(coverage), folder, "coverage-map"),
    ]


@styled()
def distribution_figure(coverage: Coverage) -> Figure:
    """Return each operator's distribution of each level that any UE has."""
    levels = coverage.levels._asdict()
    shown = [name for name in levels if np.isfinite(levels[name]).any()] or ["sinr_db"]
    figure = new_figure(min(PAGE_IN, COLUMN_IN * len(shown)), 2.2)
    row = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axes, name in zip(row, shown, strict=True):
        for number, operator in enumerate(coverage.topology.roster.operators[:_MOST_CURVES]):
            own_db = levels[name][coverage.operator == number]
            axes.plot(*cumulative(own_db), label=plain_text(operator), **series_style(number).line)
        axes.set(xlabel=LEVEL_LABELS[name], ylim=(0, 100))
    row[0].set_ylabel("UEs in coverage below it (%)")
    _add_heading(figure, coverage)
    legend_below(figure)
    return figure


@styled()
def sinr_map_figure(coverage: Coverage) -> Figure:
    """Return each operator's SINR in the first drop, over the area or else at its UEs."""
    topology, interval = coverage.topology, coverage.interval
    operators, corners_m = topology.roster.operators[:_MOST_MAPS], extent_m(topology)
    columns, (width_m, height_m) = min(len(operators), 2), np.ptp(corners_m, axis=0)
    rows = -(-len(operators) // columns)
    figure = new_figure(0.7 + 3.2 * columns, rows * (0.7 + 2.6 * height_m / width_m))
    colours = ScalarMappable(Normalize(*_SINR_RANGE_DB), _COLOUR_MAP)
    positional = topology.channel.traits.positional
    maps_db = sinr_map_db(topology, corners_m, interval) if positional else None
    for number, name in enumerate(operators):
        axes = figure.add_subplot(
            rows, columns, number + 1, title=f"for a UE of {plain_text(name)}"
        )
        if maps_db is None:
            _draw_ues(axes, coverage, number, colours)
        else:
            (west_m, south_m), (east_m, north_m) = corners_m
            axes.imshow(
                colours.to_rgba(maps_db[number]),
                origin="lower",
                extent=(west_m, east_m, south_m, north_m),
                interpolation="nearest",
            )
        stations = topology.roster.bs.present(interval)
        draw_stations(axes, topology, stations, scale=mark_scale(8 * stations.sum()))
        own = stations & (topology.roster.bs.operator == number)
        shadows = draw_shadows(axes, topology.geometry, own, corners_m)
        frame_map(axes, topology, corners_m)
    label = "SINR outdoors (dB)" if positional else "SINR at the UEs (dB)"
    figure.colorbar(colours, ax=figure.axes, label=label, extend="both", shrink=0.8 / rows)
    _add_heading(figure, coverage)
    legend_below(figure, [*station_legend(topology), *shadows])
    return figure


def _add_heading(figure: Figure, coverage: Coverage) -> None:
    name = plain_text(coverage.topology.name, 40)
    figure.suptitle(f"{name}: {coverage.spectrum} spectrum, all BSs on a fixed beam", fontsize=8)
    figure.set_figheight(figure.get_figheight() + 0.2)


def _draw_ues(axes: Axes, coverage: Coverage, operator: int, colours: ScalarMappable) -> None:
    ues = coverage.topology.roster.ue
    present = ues.present(coverage.interval)
    own = ues.operator[present] == operator
    east_m, north_m = coverage.topology.geometry_at(coverage.interval).ue.xy_m[present][own].T
    sinr_db = coverage.levels.sinr_db[: present.sum()][own]
    faces = colours.to_rgba(sinr_db)  # a UE out of coverage stays hollow
    axes.scatter(east_m, north_m, 16, faces, edgecolors="black", linewidths=0.3, zorder=4)
