"""The rates of runs beside their references': over time, and over the UEs.

Lanes below the learning curve show what happened when.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mmnet.mac.frames import Frame, FrameKind
from mmnet.ndarrays import Floats, Ints
from mmnet.report.figures.style import (
    GREY,
    INK,
    cumulative,
    legend_below,
    linear_time_axis,
    new_figure,
    plain_text,
    series_style,
    styled,
)
from mmnet.report.references import TITLES
from mmnet.report.run_data import RunData
from mmnet.report.run_rates import LONG_RUN, RunRates
from mmnet.topology.schema import Fault

_CURVE_IN, _LANE_IN = 2.5, 0.29
_MOST_FAULT_LANES = 10  # in all; beyond this a run has one for each kind of fault
_LINEAR_UNTIL = 100
_EARLY = 0.2  # of the run
_MISHAPS = ("died", "hung", "resumed")
Trace = Callable[[RunRates], tuple[Floats | Ints, Floats]]

_REFERENCE_STYLES: dict[str, dict[str, Any]] = {
    "closest": {"linestyle": (0, (1, 1.5)), "linewidth": 1.0},
    "strongest": {"linestyle": (0, (2.5, 1.5)), "linewidth": 0.9, "alpha": 0.4},
    "strongest-nulls": {"linestyle": (0, (5, 1.5, 1, 1.5)), "linewidth": 1.1, "alpha": 0.7},
    "oracle": {"linestyle": (0, (5, 2)), "linewidth": 0.9},
}


class _Lane(NamedTuple):
    label: str
    spans: Sequence[tuple[int, int]] = ()
    moments: Sequence[int] = ()
    marker: str = "o"
    hatch: str = ""


@styled()
def learning_curve(runs: Sequence[RunData], width_in: float) -> Figure:
    """Return the geometric mean over time, of the runs and of their references."""
    crowded = (
        sum(len(set(map(_fault_name, run.topology.faults))) for run in runs) > _MOST_FAULT_LANES
    )
    lanes = [(n, lane) for n, run in enumerate(runs) for lane in _lanes(run, crowded)]
    figure = new_figure(width_in, _CURVE_IN + _LANE_IN * len(lanes))
    heights = [_CURVE_IN - 0.5, _LANE_IN * len(lanes)] if lanes else [1]
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    rates, bottom = panels[0, 0], panels[-1, 0]
    entries = _draw_overlaid(rates, runs, lambda series: series.curve.corners())
    rates.set_ylabel("geometric mean (Gbit/s)")
    for row, (number, lane) in enumerate(lanes):
        owner = f"{plain_text(runs[number].label, 16)}: " * (len(runs) > 1)
        _draw_lane(bottom, row, owner, lane, series_style(number).colour)
    if lanes:
        bottom.set(ylim=(len(lanes), 0), yticks=[])
        bottom.spines["left"].set_visible(False)
        bottom.grid(False)
    _time_axis(bottom, runs)
    legend_below(figure, entries)
    return figure


@styled()
def rate_distribution(runs: Sequence[RunData]) -> Figure:
    """Return the distribution of the UEs' rates or user throughputs, beside the references'."""
    figure, measure = new_figure(), " or ".join(sorted({run.measure for run in runs}))
    axes = figure.add_subplot(xlabel=f"{measure} (Gbit/s)", ylabel="UEs at or below it (%)")
    entries = _draw_overlaid(axes, runs, lambda series: cumulative(series.ue_gbps))
    axes.set(xlim=(0, 1.04 * axes.dataLim.xmax or 1), ylim=(0, 102))
    legend_below(figure, entries)
    return figure


def _draw_overlaid(axes: Axes, runs: Sequence[RunData], trace: Trace) -> list[Artist]:
    """Draw the x and y that `trace` takes from each, and return the entries of a legend.

    Runs are solid and references broken. References that all runs share are black; others take
    their run's colour, and its marker hollow at both ends.
    """
    entries: list[Artist] = []
    for number, run in enumerate(runs):
        style = _run_style(number) if len(runs) > 1 else {"color": series_style(number).colour}
        entries += axes.plot(*trace(run.history), label=plain_text(run.label), zorder=3, **style)
    # Of the runs on one network, the longest has references for all the others' intervals.
    by_length = sorted(runs, key=lambda run: run.intervals)
    longest = {run.network: run for run in by_length if run.references}
    shared = len({run.network for run in runs}) == 1
    for name, kind in _REFERENCE_STYLES.items():
        found = [run for run in longest.values() if name in run.references]
        for run in found:
            own = _run_style(runs.index(run)) | {"markerfacecolor": "white", "markevery": [0, -1]}
            axes.plot(*trace(run.references[name]), **kind, **({"color": INK} if shared else own))
        entries += [Line2D([], [], color=INK, label=TITLES[name], **kind)] * bool(found)
    return entries


def _run_style(number: int) -> dict[str, Any]:
    colour, marker, *_ = series_style(number)
    stagger = 0.04 + 0.037 * number % 0.15  # or the markers of equal runs would hide each other
    return {"color": colour, "marker": marker, "markersize": 3.5, "markevery": (stagger, 0.2)}


def _lanes(run: RunData, crowded: bool) -> Iterator[_Lane]:
    training = _spans(frame for frame in run.frames if frame.kind is FrameKind.TRAINING)
    promotions = [frame.start for frame in run.frames if frame.promoted]
    if training or promotions:
        yield _Lane(
            "training frames" + ", promotions ▼" * bool(promotions), training, promotions, "v"
        )
    if run.topology.radio.spectrum == "adaptive":
        shared = (frame for frame in run.frames if frame.plan.spectrum != "exclusive")
        yield _Lane("the band is shared", _spans(shared))
    if changes := [change for change in run.topology.changes[1:] if change < run.intervals]:
        yield _Lane("the network changes", moments=changes, marker="D")
    groups: dict[str, list[Fault]] = {}
    for fault in (fault for fault in run.topology.faults if fault.from_interval < run.intervals):
        groups.setdefault(fault.kind if crowded else _fault_name(fault), []).append(fault)
    for faults in groups.values():
        name, *others = dict.fromkeys(map(_fault_name, faults))
        end = run.intervals
        spans = [(fault.from_interval, min(fault.until_interval or end, end)) for fault in faults]
        crashes = [fault.from_interval for fault in faults if fault.kind == "crash"]
        yield _Lane(
            name + f", and {len(others)} more" * bool(others), spans, crashes, "X", "//////"
        )
    if mishaps := [event for event in run.events if event.kind in _MISHAPS]:
        kinds = ", ".join(sorted({event.kind for event in mishaps}))
        yield _Lane(f"processes: {kinds}", moments=[e.interval for e in mishaps], marker="X")


def _fault_name(fault: Fault) -> str:
    target = plain_text(fault.node or fault.operator or "", 14)
    if fault.message is None:
        return f"{fault.kind} of {target}"
    share = f"{100 * fault.probability:.3g}%"
    return f"{fault.kind} {share} of {fault.message}" + f" at {target}" * bool(target)


def _draw_lane(axes: Axes, row: int, owner: str, lane: _Lane, colour: str) -> None:
    place = axes.get_yaxis_transform()
    axes.text(0, row + 0.47, owner + lane.label, size=6.5, va="bottom", transform=place)
    axes.axhline(row + 0.72, color=GREY, linewidth=0.3, zorder=0)
    axes.broken_barh(
        [(start, stop - start) for start, stop in lane.spans],
        (row + 0.56, 0.32),
        facecolor="white" if lane.hatch else colour,
        edgecolor=colour,
        linewidth=0.3,  # so that a short frame of a long run still shows
        hatch=lane.hatch,
    )
    axes.scatter(
        lane.moments,
        np.full(len(lane.moments), row + 0.72),
        s=32,
        marker=lane.marker,
        color=INK,
        edgecolors="white",
        linewidths=0.4,
        zorder=3,
        clip_on=False,
    )


def _spans(frames: Iterable[Frame]) -> list[tuple[int, int]]:
    """Return the start and the stop of each unbroken series of frames."""
    spans: list[tuple[int, int]] = []
    for frame in frames:
        joined = bool(spans) and spans[-1][1] == frame.start
        spans.append((spans.pop()[0] if joined else frame.start, frame.stop))
    return spans


def _time_axis(axes: Axes, runs: Sequence[RunData]) -> None:
    """Stretch the start of the axis if the cloud did most of its learning there."""
    intervals = max(run.intervals for run in runs)
    linear_time_axis(axes, intervals)
    promotions = [frame.start for run in runs for frame in run.frames if frame.promoted]
    early = bool(promotions) and np.median(promotions) < _EARLY * intervals
    if intervals <= LONG_RUN and not (early and intervals >= 10 * _LINEAR_UNTIL):
        return
    # A logarithm would leave no room for what happens late in the run.
    events = [at for run in runs for at in run.topology.changes]
    events += [fault.from_interval for run in runs for fault in run.topology.faults]
    if any(intervals * _EARLY < at < intervals for at in events):
        axes.set_xscale("function", functions=(lambda x: np.sqrt(np.maximum(x, 0)), np.square))
        axes.set_xlabel("interval (square-root scale)")
    else:
        axes.set_xscale("symlog", linthresh=_LINEAR_UNTIL, linscale=0.5)
        axes.set_xlabel(f"interval (logarithmic from {_LINEAR_UNTIL:,})")
    decades = [_LINEAR_UNTIL * 10**decade for decade in range(8)]
    ticks = [tick for tick in decades if tick < intervals / 1.8]
    ticks = ticks if axes.get_xscale() == "symlog" else ticks[-2:]
    axes.set_xticks([0, *ticks, intervals])
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlim(0, intervals)
