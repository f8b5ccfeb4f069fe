"""The report's figures that have no time axis: cost, messages and predictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, LogLocator, NullLocator, PercentFormatter

from mmnet.report.figures.style import (
    GREY,
    INK,
    legend_below,
    legend_mark,
    new_figure,
    plain_text,
    series_style,
    styled,
)
from mmnet.report.run_data import RunData

_MOST_POINTS = 800  # of one kind of frame, over all runs


@styled()
def cost_against_budget(runs: Sequence[RunData]) -> Figure:
    """Return each operator's mean and peak cost, as a share of its budget."""
    names = list(dict.fromkeys(name for run in runs for name in run.topology.roster.operators))
    figure = new_figure(height_in=max(0.6 + len(names) * (0.12 + 0.13 * len(runs)), 1.6))
    axes = figure.add_subplot(xlabel="cost, as a share of the budget")
    thickness = 0.7 / len(runs)
    entries: list[Artist] = []
    for number, run in enumerate(runs):
        operators, (colour, _, _, hatch) = run.topology.operators, series_style(number)
        rows = np.array([names.index(operator.name) for operator in operators])
        rows = rows + _offset(number, len(runs))
        budget = np.array([operator.budget or np.inf for operator in operators])
        peak = np.array([run.summary["peak_cost"][operator.name] for operator in operators])
        colour = colour if len(runs) > 1 else GREY  # or it would be taken for an operator's
        bar: dict[str, Any] = {"facecolor": colour, "edgecolor": "white", "hatch": hatch}
        axes.barh(rows, run.mean_cost / budget, thickness, **bar)
        (peaks,) = axes.plot(peak / budget, rows, "D", color=INK, label="peak", clip_on=False)
        entries.append(Patch(label=plain_text(run.label) if len(runs) > 1 else "mean", **bar))
    limit = axes.axvline(1, color=INK, linestyle="--", linewidth=0.9, label="budget")
    axes.set_yticks(range(len(names)), [plain_text(name, 16) for name in names])
    axes.set(xlim=(0, 1.05), ylim=(len(names) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(False, axis="y")
    legend_below(figure, [*entries, peaks, limit])
    return figure


@styled()
def messages_by_kind(runs: Sequence[RunData]) -> Figure:
    """Return the count and the bytes of each kind of message."""
    tallies = [run.summary["messages"] for run in runs]
    kinds = sorted(
        {kind for tally in tallies for kind in tally},
        key=lambda kind: (-sum(tally[kind]["bytes"] for tally in tallies if kind in tally), kind),
    )
    figure = new_figure(height_in=0.6 + len(kinds) * min(0.13 + 0.04 * len(runs), 0.35))
    panels = figure.subplots(1, 2, sharey=True, gridspec_kw={"wspace": 0.12})
    for axes, key, title in zip(panels, ("count", "bytes"), ("messages", "bytes"), strict=True):
        for number, (run, tally) in enumerate(zip(runs, tallies, strict=True)):
            sent = {kinds.index(kind): sums[key] for kind, sums in tally.items() if sums[key]}
            rows = np.array(list(sent)) + 0.7 * _offset(number, len(runs))
            style = series_style(number).marked_line | {"linestyle": "", "markersize": 3.5}
            axes.plot(list(sent.values()), rows, label=plain_text(run.label), **style)
        axes.set(xscale="log", xlabel=title)
        low, high = np.log10(axes.get_xlim())
        axes.set_xlim(max(10 ** np.floor(low), 0.5), 10 ** np.ceil(high))
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.xaxis.set_minor_locator(NullLocator())
    panels[0].set_yticks(range(len(kinds)), [plain_text(kind) for kind in kinds])
    panels[0].set_ylim(len(kinds) - 0.5, -0.5)
    if len(runs) > 1:
        legend_below(figure)
    return figure


@styled()
def predicted_against_measured(runs: Sequence[RunData]) -> Figure:
    """Return a point for each UE and frame, or for a random sample of them in a long run."""
    figure = new_figure(height_in=3.0)
    axes = figure.add_subplot(xlabel="predicted rate (Gbit/s)", ylabel="measured rate (Gbit/s)")
    entries: list[Artist] = []
    for number, run in enumerate(runs):
        predicted, measured, training = run.predictions
        colour, marker, *_ = series_style(number)
        for chosen, size, opacity in (training, 3, 0.3), (~training, 11, 0.9):
            points = np.flatnonzero(chosen)
            if len(points) > (most := _MOST_POINTS // len(runs)):
                points = np.random.default_rng(0).choice(points, most, replace=False)
            xy = predicted[points], measured[points]
            axes.scatter(*xy, size, colour, marker=marker, alpha=opacity, lw=0)
        if len(runs) > 1 and len(predicted):
            entries.append(legend_mark(plain_text(run.label), 4, color=colour, marker=marker))
    highest = 1.04 * max(axes.dataLim.max) or 1
    axes.set(xlim=(0, highest), ylim=(0, highest))
    equal = axes.axline((0, 0), slope=1, color=INK, linewidth=0.6, label="equal")
    colour = GREY if len(runs) > 1 else series_style(0).colour
    entries.append(legend_mark("operation frame", 3, color=colour))
    if any(run.predictions.training.any() for run in runs):
        entries.append(legend_mark("training frame", 1.5, color=colour, alpha=0.4))
    legend_below(figure, [*entries, equal])
    return figure


def _offset(number: int, runs: int) -> float:
    """Return where a run lies within a row that all runs share."""
    return 0.7 * ((number + 0.5) / runs - 0.5)
