"""Overlaying runs and their references, so that each looks the same in every figure."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mmnet.ndarrays import Floats, Ints
from mmnet.report.figures.style import INK, plain_text, series_style
from mmnet.report.references import TITLES
from mmnet.report.run_data import RunData
from mmnet.report.run_rates import RunRates

Trace = Callable[[RunRates], tuple[Floats | Ints, Floats]]

_REFERENCE_STYLES: dict[str, dict[str, Any]] = {
    "closest": {"linestyle": (0, (1, 1.5)), "linewidth": 1.0},
    "strongest": {"linestyle": (0, (2.5, 1.5)), "linewidth": 0.9, "alpha": 0.4},
    "strongest-nulls": {"linestyle": (0, (5, 1.5, 1, 1.5)), "linewidth": 1.1, "alpha": 0.7},
    "oracle": {"linestyle": (0, (5, 2)), "linewidth": 0.9},
}


def draw_overlaid(axes: Axes, runs: Sequence[RunData], trace: Trace) -> list[Artist]:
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
