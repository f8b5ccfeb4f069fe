"""Overlaying runs and their references, so that each looks the same in every figure."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mmnet.ndarrays import Floats, Ints
from mmnet.report.figures.style import INK, plain_text, series_style
from mmnet.report.findings import Findings, Reference

Trace = Callable[[Findings | Reference], tuple[Floats | Ints, Floats]]

_CLOSEST: dict[str, Any] = {"label": "closest BS", "linestyle": (0, (1, 1.5)), "linewidth": 1.0}
_ORACLE: dict[str, Any] = {"label": "Oracle", "linestyle": (0, (5, 2)), "linewidth": 0.9}


def draw_overlaid(axes: Axes, runs: Sequence[Findings], trace: Trace) -> list[Artist]:
    """Draw the x and y that `trace` takes from each, and return the entries of a legend.

    Runs are solid and references broken. References that all runs share are black; others take
    their run's colour, and its marker hollow at both ends.
    """
    entries: list[Artist] = []
    for number, run in enumerate(runs):
        style = _run_style(number) if len(runs) > 1 else {"color": series_style(number).colour}
        entries += axes.plot(*trace(run), label=plain_text(run.label), zorder=3, **style)
    # Of the runs on one network, the longest has references for all the others' intervals.
    longest = {
        run.network: run for run in sorted(runs, key=lambda run: run.intervals) if run.closest
    }
    shared = len({run.network for run in runs}) == 1
    for kind, found in (
        (_CLOSEST, [(run, run.closest) for run in longest.values() if run.closest]),
        (_ORACLE, [(run, run.oracle) for run in longest.values() if run.oracle]),
    ):
        for run, reference in found:
            own = _run_style(runs.index(run)) | {"markerfacecolor": "white", "markevery": [0, -1]}
            axes.plot(*trace(reference), **kind, **({"color": INK} if shared else own))
        entries += [Line2D([], [], color=INK, **kind)] * bool(found)
    return entries


def _run_style(number: int) -> dict[str, Any]:
    colour, marker, *_ = series_style(number)
    stagger = 0.04 + 0.037 * number % 0.15  # or the markers of equal runs would hide each other
    return {"color": colour, "marker": marker, "markersize": 3.5, "markevery": (stagger, 0.2)}
