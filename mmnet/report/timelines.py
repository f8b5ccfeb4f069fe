"""The report's figures of one run under traffic or movement: queues, tracks and each UE's rate."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from mmnet.report.figures.network_map import draw_map, map_size_in
from mmnet.report.figures.style import (
    GREY,
    INK,
    legend_below,
    linear_time_axis,
    new_figure,
    plain_text,
    series_style,
    styled,
)
from mmnet.report.run_data import RunData, Timeline

_MOST_OPERATORS = 12
_MOST_UES_NAMED = 40
_ROW_IN = 0.12
_TRACK_POINTS = 200
_MOST_HANDOVERS_MARKED = 1000


@styled()
def queues_and_use(run: RunData, timeline: Timeline, width_in: float) -> Figure:
    """Return each operator's queued data and the share of its BSs that were busy, over time."""
    series = {"waiting (MB)": timeline.waiting_mb, "BSs busy": timeline.busy_share}
    shown = {title: values for title, values in series.items() if values is not None}
    figure = new_figure(width_in, 0.4 + 1.2 * len(shown))
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, (title, values) in zip(panels, shown.items(), strict=True):
        for operator, name in enumerate(run.topology.roster.operators[:_MOST_OPERATORS]):
            style = series_style(operator).line | {"linewidth": 1.0, "label": plain_text(name)}
            axes.plot(timeline.edges[1:], values[:, operator], **style)
        axes.set_ylabel(title)
        axes.set_ylim(bottom=0)
    panels[-1].set_ylim(0, 1.03)
    panels[-1].yaxis.set_major_formatter(PercentFormatter(1))
    linear_time_axis(panels[-1], run.intervals)
    figure.align_ylabels()
    legend_below(figure)
    return figure


@styled()
def rates_over_time(run: RunData, timeline: Timeline, width_in: float) -> Figure:
    """Return a row for each UE, coloured by its rate, with a mark at each of its handovers."""
    roster = run.topology.roster
    ues, named = len(roster.ue), len(roster.ue) <= _MOST_UES_NAMED
    figure = new_figure(width_in, 1.1 + _ROW_IN * min(ues, _MOST_UES_NAMED * 0.8))
    axes = figure.add_subplot()
    extent = 0, timeline.edges[1] * len(timeline.ue_gbps), ues - 0.5, -0.5
    image = axes.imshow(
        timeline.ue_gbps.T, "cividis", vmin=0, aspect="auto", extent=extent, interpolation="none"
    )
    label = "rate while it has data" if run.topology.traffic.files else "rate"
    figure.colorbar(image, label=f"{label} (Gbit/s)", aspect=30, pad=0.02)
    entries: list[Artist] = []
    if np.isnan(timeline.ue_gbps).any():
        entries.append(Patch(fc="white", ec=GREY, lw=0.5, label="idle or away"))
        entries.append(Patch(fc=image.to_rgba(np.zeros(1))[0], label="waiting or starved"))
    if named:
        axes.set_yticks(range(ues), [plain_text(ue, 12) for ue in roster.ue.ids], fontsize=6.5)
    else:
        _name_operators(axes, run)
    if 0 < len(run.handovers) <= _MOST_HANDOVERS_MARKED:
        intervals, rows, *_ = np.array(run.handovers).T
        entries += axes.plot(
            intervals, rows, "o", ms=2 + named, mfc="white", mec=INK, mew=0.4, label="handover"
        )
    axes.grid(False)
    linear_time_axis(axes, run.intervals)
    legend_below(figure, entries)
    return figure


def _name_operators(axes: Axes, run: RunData) -> None:
    roster = run.topology.roster
    operators, first, count = np.unique(roster.ue.operator, return_index=True, return_counts=True)
    names = [f"UEs of {plain_text(roster.operators[operator], 12)}" for operator in operators]
    axes.set_yticks(first + count / 2, names, rotation=90, verticalalignment="center")
    for row in first[1:]:
        axes.axhline(row - 0.5, color=INK, linewidth=0.8)


@styled()
def tracks(run: RunData, width_in: float) -> Figure:
    """Return the map with each UE's way to its last position, and where it was handed over."""
    topology, last = run.topology, run.intervals - 1
    moments = np.linspace(0, last, _TRACK_POINTS).astype(int)
    xy_m = np.array([topology.geometry_at(interval).ue.xy_m for interval in moments.tolist()])
    present = np.array([topology.roster.ue.present(interval) for interval in moments])
    visited_m = xy_m[present]
    figure = new_figure(*map_size_in(topology, width_in, visited_m))
    axes = figure.add_subplot()
    entries = draw_map(axes, topology, None, last, more_m=visited_m)
    xy_m[~present] = np.nan
    for operator in range(len(topology.operators)):
        own = xy_m[:, topology.roster.ue.operator == operator]
        axes.plot(own[..., 0], own[..., 1], color=series_style(operator).colour, linewidth=0.9)
    entries.append(Line2D([], [], color=GREY, linewidth=0.9, label="track"))
    if 0 < len(run.handovers) <= _MOST_HANDOVERS_MARKED:
        at_m = np.array([topology.geometry_at(h.interval).ue.xy_m[h.ue] for h in run.handovers])
        entries += axes.plot(*at_m.T, "|", color=INK, ms=4, mew=0.5, zorder=4.5, label="handover")
    legend_below(figure, entries)
    return figure
