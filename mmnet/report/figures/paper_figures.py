"""The figures of `mmnet reproduce`, each drawn from the rows of its CSV."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from mmnet.mac.plan_file import plan_from_names
from mmnet.report.figures.network_map import draw_map
from mmnet.report.figures.style import (
    GREY,
    INK,
    PAGE_IN,
    legend_below,
    new_figure,
    save_figure,
    series_style,
    styled,
)
from mmnet.study.batch.measures import Row, grouped
from mmnet.study.paper.result import SMALL, Antennas, toy

_TERMS = {
    "i1_db": "I1, own cell",
    "i2_db": "I2, own operator",
    "i3_db": "I3, other operator",
}
_TITLES = {
    "none": "no coordination",
    "bs1-ue6": "bs1 gets ue6's CSI",
    "full": "full coordination",
    "optimal-120": "Oracle",
    "roaming-120": "Oracle with roaming",
}
_PANELS = {
    "sum rate (Gbit/s)": {"sum_blue_gbps": "blue", "sum_red_gbps": "red"},
    "weakest UE (Gbit/s)": {"min_blue_gbps": "blue", "min_red_gbps": "red"},
    "ue6's gain (%)": {"ue6_gain_percent": "red"},
    "ue6's I3 / signal": {"i3": "red"},
}
_OPERATORS = ("blue", "red")
_METHODS = {  # the label, the colour, the dashes and the width of each one's line
    "mlp": ("mlp (the paper's learner)", series_style(4).colour, "-", 0.9),
    "graph": ("graph", series_style(3).colour, series_style(3).dashes, 1.2),
    "link-gain": ("link-gain", series_style(2).colour, "-", 1.6),
    "oracle": ("Oracle", INK, series_style(1).dashes, 0.8),
    "strongest": ("strongest BS", series_style(5).colour, series_style(4).dashes, 1.2),
    "closest": ("closest BS", GREY, series_style(2).dashes, 1.2),
}
_RATES = {
    "sum_rate_gbps": "sum rate (Gbit/s)",
    "min_rate_gbps": "minimum rate (Gbit/s)",
    "geometric_mean_gbps": "geometric mean (Gbit/s)",
}


def save_paper_figure(name: str, rows: list[Row], folder: Path, stem: str) -> list[Path]:
    """Write the figure of the result of this name as STEM.pdf and STEM.png."""
    special = {"table": table_figure, "maps": maps_figure, "antennas": antennas_figure}
    return save_figure(special.get(name, curves_figure)(rows), folder, stem)


@styled()
def table_figure(rows: list[Row]) -> Figure:
    """Return our figures beside the paper's, scenario by scenario."""
    figure = new_figure(PAGE_IN, 4.2)
    settings = grouped(rows, "bs_antennas", "ue_antennas")
    bands = figure.subfigures(len(settings), squeeze=False).flat
    for band, (antennas, group) in zip(bands, settings.items(), strict=True):
        band.suptitle(_antennas_title(antennas), fontsize=8, fontweight="bold")
        panels = band.subplots(1, len(_PANELS), sharey=True)
        for axes, (title, columns) in zip(panels, _PANELS.items(), strict=True):
            for place, (column, operator) in enumerate(columns.items()):
                colour, marker, *_ = series_style(_OPERATORS.index(operator))
                y = np.arange(len(group)) + 0.3 * (place - (len(columns) - 1) / 2)
                ours, paper = ([row[c] for row in group] for c in (column, f"paper_{column}"))
                axes.hlines(y, ours, paper, color=GREY, linewidth=0.6)
                axes.plot(ours, y, marker, color=colour, label=f"{operator}, mmnet")
                hollow = {"color": colour, "markerfacecolor": "none", "markersize": 6}
                axes.plot(paper, y, marker, label=f"{operator}, paper", **hollow)
            axes.set_xlabel(title)
            axes.margins(x=0.08)
        names = [row["scenario"] + " (fitted)" * row["calibrated"] for row in group]
        panels[0].set_yticks(range(len(group)), names)
        panels[0].set_ylim(len(group) - 0.5, -0.5)
    legend_below(figure)
    return figure


@styled()
def maps_figure(rows: list[Row]) -> Figure:
    """Return the toy's map, and each scenario's plan on it."""
    topology, figure = toy(SMALL), new_figure(PAGE_IN, 4.7)
    draw_map(figure.add_subplot(2, 3, 1, title="the network"), topology)
    legends = []
    for place, (name, links) in enumerate(grouped(rows, "scenario").items(), 2):
        named = {
            "serving": {row["ue"]: row["bs"] for row in links if row["link"] == "serves"},
            "coordinate": [[row["bs"], row["ue"]] for row in links if row["link"] != "serves"],
        }
        axes = figure.add_subplot(2, 3, place, title=_TITLES[name])
        legends.append(draw_map(axes, topology, plan_from_names(named, topology.roster)))
    legend_below(figure, max(legends, key=len))
    return figure


@styled()
def antennas_figure(rows: list[Row]) -> Figure:
    """Return the interference, and what coordination adds, against the size of each array."""
    figure = new_figure(PAGE_IN, 4.2)
    panels = figure.subplots(2, 2, sharex="col", sharey="row")
    for (top, bottom), (grown, group) in zip(panels.T, grouped(rows, "grown").items(), strict=True):
        held = "ue" if grown == "bs" else "bs"
        counts = [row[f"{grown}_antennas"] for row in group]
        for series, (term, label) in enumerate(_TERMS.items()):
            levels_db = [row[term] for row in group]
            top.plot(counts, levels_db, label=label, **series_style(series).marked_line)
        gain = [100 * (row["full_sum_rate_gbps"] / row["sum_rate_gbps"] - 1) for row in group]
        bottom.plot(counts, gain, **series_style(6).line, marker="o")
        top.set_title(f"{group[0][f'{held}_antennas']} antennas at each {held.upper()}")
        bottom.set(xscale="log", xlabel=f"antennas at each {grown.upper()}")
        bottom.set_xticks(counts, map(str, counts))
        bottom.minorticks_off()
    panels[0, 0].set_ylabel("interference / signal (dB)")
    panels[1, 0].set_ylabel("sum rate that full\ncoordination adds (%)")
    panels[1, 0].set_ylim(bottom=0)
    legend_below(figure)
    return figure


@styled()
def curves_figure(rows: list[Row]) -> Figure:
    """Return each method's rates over the run, with a row of panels for each array size."""
    settings = grouped(rows, "bs_antennas", "ue_antennas")
    figure = new_figure(PAGE_IN, 2.3 * len(settings))
    bands = figure.subfigures(len(settings), squeeze=False).flat
    for band, (antennas, group) in zip(bands, settings.items(), strict=True):
        seeds = len(grouped(group, "seed"))
        basis = f"mean and range of {seeds} seeds" if seeds > 1 else "one seed"
        heading = f"{group[0]['network']}, {_antennas_title(antennas)}: {basis}"
        band.suptitle(heading, fontsize=8, fontweight="bold")
        for axes, (rate, title) in zip(band.subplots(1, len(_RATES)), _RATES.items(), strict=True):
            for method, runs in grouped(group, "method").items():
                _draw_curve(axes, method, runs, rate)
            _mark_arrivals(axes, group)
            axes.set(xlabel="interval", ylabel=title)
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.margins(x=0)
    legend_below(figure)
    return figure


def _draw_curve(axes: Axes, method: str, rows: list[Row], rate: str) -> None:
    windows = grouped(rows, "from_interval", "until_interval")
    middle = np.mean(list(windows), axis=1)
    values = np.array([[row[rate] for row in window] for window in windows.values()])
    label, colour, dashes, width = _METHODS[method]
    axes.plot(middle, values.mean(axis=1), label=label, color=colour, linestyle=dashes, lw=width)
    low, high = values.min(axis=1), values.max(axis=1)
    axes.fill_between(middle, low, high, color=colour, alpha=0.18, linewidth=0)


def _mark_arrivals(axes: Axes, rows: list[Row]) -> None:
    ues = {row["from_interval"]: row["ues"] for row in rows}
    for earlier, start in pairwise(ues):
        if ues[start] > ues[earlier]:
            axes.axvline(start, color=series_style(0).colour, linewidth=0.6, label="UEs join")


def _antennas_title(antennas: Antennas) -> str:
    return f"{antennas[0]} BS and {antennas[1]} UE antennas"
