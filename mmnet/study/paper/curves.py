"""Rates over a run: both learners between closest BS and the Oracle, on the same fading."""

from functools import partial
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from mmnet.reference.baseline_rates import geometric_mean
from mmnet.report.figures.style import GREY, INK, PAGE_IN, legend_below, look, new_figure, styled
from mmnet.runtime.inline import run_inline
from mmnet.study.batch.measures import Row, grouped, seed_range
from mmnet.study.paper.result import LARGE, SMALL, Result, antennas_title, shipped, toy
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings

# The paper's cloud starts with full knowledge of the topology.
_LEARNING = {"cloud.policy": "hybrid", "cloud.knowledge": "full"}
_METHODS = {
    "mlp": _LEARNING | {"cloud.learner": "mlp"},
    "link-gain": _LEARNING | {"cloud.learner": "link-gain"},
    "oracle": {"cloud.policy": "oracle"},
    "closest": {"cloud.policy": "closest"},
}
_LINES = {
    "mlp": {"label": "mlp (the paper's learner)", "color": look(4).colour, "linewidth": 0.9},
    "link-gain": {"label": "link-gain", "color": look(2).colour, "linewidth": 1.6},
    "oracle": {"label": "Oracle", "color": INK, "linestyle": look(1).dashes, "linewidth": 0.8},
    "closest": {"label": "closest BS", "color": GREY, "linestyle": look(2).dashes},
}
_RATES = {
    "sum_rate_gbps": "sum rate (Gbit/s)",
    "min_rate_gbps": "minimum rate (Gbit/s)",
    "geometric_mean_gbps": "geometric mean (Gbit/s)",
}
_WINDOWS = 100
_SHORTEST_WINDOW = 100  # intervals; in fewer, the fading hides the learning
_TOY_SEEDS = 3


def learning(quick: bool) -> Result:
    return curves([toy(SMALL), toy(LARGE)], 1 if quick else _TOY_SEEDS, quick)


def manhattan(quick: bool) -> Result:
    return curves([shipped("manhattan")], 1, quick)


def dynamic(quick: bool) -> Result:
    return curves([shipped("manhattan-dynamic")], 1, quick)


def curves(topologies: list[Topology], seeds: int, quick: bool) -> Result:
    jobs = [
        partial(curve_rows, _shortened(topology) if quick else topology, method, seed)
        for method in _METHODS
        for topology in topologies
        for seed in seed_range(topology, seeds)
    ]
    return Result(jobs, draw)


def _shortened(topology: Topology) -> Topology:
    """Cut the run to a tenth, with its random UEs joining as much sooner."""
    settings = {
        f"operator.{z}.random_ues.{index}.from_interval": group.from_interval // 10
        for z, operator in enumerate(topology.operators)
        for index, group in enumerate(operator.random_ues)
    }
    return with_settings(topology, settings | {"run.intervals": topology.run.intervals // 10})


def curve_rows(topology: Topology, method: str, seed: int) -> list[Row]:
    """Run one method, and average each UE's rate over windows that cross no change."""
    topology = with_settings(topology, {**_METHODS[method], "run.seed": seed})
    rate_gbps, end = run_inline(topology).rate_gbps, topology.run.intervals
    changes = [change for change in topology.changes if change < end]
    edges = sorted({*range(0, end, max(end // _WINDOWS, _SHORTEST_WINDOW)), *changes, end})
    rows = []
    for start, stop in pairwise(edges):
        present = topology.roster.ue.present(start)
        rates = rate_gbps[start:stop, present].mean(axis=0, dtype=float)
        rows.append(
            {
                "network": topology.name,
                "bs_antennas": topology.radio.bs_antennas,
                "ue_antennas": topology.radio.ue_antennas,
                "method": method,
                "seed": seed,
                "from_interval": start,
                "until_interval": stop,
                "ues": len(rates),
                "sum_rate_gbps": float(rates.sum()),
                "min_rate_gbps": float(rates.min()),
                "geometric_mean_gbps": geometric_mean(rates, np.ones(len(rates))),
            }
        )
    return rows


@styled()
def draw(rows: list[Row]) -> Figure:
    settings = grouped(rows, "bs_antennas", "ue_antennas")
    figure = new_figure(PAGE_IN, 2.3 * len(settings))
    bands = figure.subfigures(len(settings), squeeze=False).flat
    for band, (antennas, group) in zip(bands, settings.items(), strict=True):
        seeds = len(grouped(group, "seed"))
        basis = f"mean and range of {seeds} seeds" if seeds > 1 else "one seed"
        heading = f"{group[0]['network']}, {antennas_title(antennas)}: {basis}"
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
    (line,) = axes.plot(middle, values.mean(axis=1), **_LINES[method])
    low, high = values.min(axis=1), values.max(axis=1)
    axes.fill_between(middle, low, high, color=line.get_color(), alpha=0.18, linewidth=0)


def _mark_arrivals(axes: Axes, rows: list[Row]) -> None:
    ues = {row["from_interval"]: row["ues"] for row in rows}
    for earlier, start in pairwise(ues):
        if ues[start] > ues[earlier]:
            axes.axvline(start, color=look(0).colour, linewidth=0.6, label="UEs join")
