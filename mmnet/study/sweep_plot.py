"""A sweep's rates against its first key, with confidence intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmnet.report.figures.style import PAGE_IN, legend_below, look, new_figure, plain_text, styled
from mmnet.study.batch.estimates import CONFIDENCE, Estimate
from mmnet.study.batch.grid import is_number, value_text
from mmnet.study.batch.measures import RATES, network_name

if TYPE_CHECKING:
    from mmnet.study.sweep import Sweep

_MOST_TICKS = 7
_WIDE_RATIO = 8  # positive values that span this factor get a logarithmic axis

Curves = dict[str, dict[str, dict[str, Estimate | None]]]  # by label, first key's value and rate


@styled()
def sweep_figure(sweep: "Sweep") -> Figure:
    """One key gives a curve for each operator; more give the network's for each combination."""
    key, values = next(iter(sweep.vary.items()))
    numeric = all(map(is_number, values))
    values = sorted(values) if numeric else values
    curves = _curves(sweep)
    figure = new_figure(PAGE_IN, 2.5)
    for axes, (rate, title) in zip(figure.subplots(1, len(RATES)), RATES.items(), strict=True):
        for series, (label, curve) in enumerate(curves.items()):
            style = look(series).marked_line
            x = np.array(values if numeric else range(len(values)), float)
            if not numeric:  # choices have no order to join them in, so they stand side by side
                x += 0.5 * ((series + 0.5) / len(curves) - 0.5)
                style["linestyle"] = ""
            found = [curve.get(value_text(value), {}).get(rate) for value in values]
            means = [np.nan if e is None else e.mean for e in found]
            margins = [np.nan if e is None or e.margin is None else e.margin for e in found]
            axes.errorbar(x, means, margins, label=label, capsize=2, elinewidth=0.7, **style)
        axes.set(xlabel=plain_text(key, 36), ylabel=f"{title} (Gbit/s)")
        axes.set_ylim(bottom=0)
        _mark_values(axes, values, numeric)
    seeds = len(sweep.seeds)
    basis = f"means of {seeds} seeds, with {CONFIDENCE:.0%} intervals" if seeds > 1 else "one seed"
    gaps = "; failed runs are left out" * bool(sweep.failures)
    figure.suptitle(f"{plain_text(sweep.name, 40)}: {basis}{gaps}", fontsize=8)
    legend_below(figure)
    return figure


def _curves(sweep: "Sweep") -> Curves:
    first, *others = sweep.vary
    curves: Curves = {}
    for point in sweep.points:
        if others:
            texts = (plain_text(f"{k} = {value_text(point.settings[k])}", 48) for k in others)
            lines = {", ".join(texts): point.network}
        elif point.operators:  # the network comes last, so that operators look as on the maps
            lines = {plain_text(name, 200): means for name, means in point.operators.items()}
            lines[network_name(list(point.operators))] = point.network
        else:
            continue
        for label, means in lines.items():
            curves.setdefault(label, {})[value_text(point.settings[first])] = means
    return curves


def _mark_values(axes: Axes, values: list[Any], numeric: bool) -> None:
    if not numeric:
        labels = [plain_text(value_text(value), 18) for value in values]
        axes.set_xlim(-0.5, len(values) - 0.5)
        axes.set_xticks(range(len(values)), labels)
        if len(labels) * max(map(len, labels)) > 26:
            axes.set_xticks(range(len(values)), labels, rotation=40, horizontalalignment="right")
        return
    places = np.array(values, float)
    if values[0] > 0 and values[-1] >= _WIDE_RATIO * values[0]:
        axes.set_xscale("log")
        places = np.log(places)
    if len(values) == 1 or np.diff(places).min() >= np.ptp(places) / _MOST_TICKS:
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.minorticks_off()
