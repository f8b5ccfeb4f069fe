"""The figures of `sweep` and `compare --vary`: estimates against the values of a key."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import ScaledTranslation

from mmnet.report.figures.point_labels import PointLabels
from mmnet.report.figures.style import (
    INK,
    PAGE_IN,
    cumulative,
    legend_below,
    new_figure,
    plain_text,
    save_figure,
    series_style,
    styled,
)
from mmnet.study.batch.estimates import CONFIDENCE, Estimate
from mmnet.study.batch.grid import is_number, value_text
from mmnet.study.batch.measures import (
    BETWEEN_OPERATORS,
    GEOMETRIC_MEAN,
    PERCENTILES,
    RATES,
    grouped,
    network_name,
)
from mmnet.study.batch.runs import Results
from mmnet.study.gains import Performance, PolicyComparison, PolicyResult, VariedComparison
from mmnet.study.sweep import Sweep

_MOST_OPERATORS = 4  # the CSV has them all
_MOST_TICKS, _MOST_ROWS = 7, 5
_ASIDE_IN = 0.025
_UNDER_A_RISING_CURVE = 0.1, -0.1  # the side of a point on which its label stands
_GAIN_TITLE = "gain in geometric mean\nover exclusive spectrum"
_BEYOND_ANY_AXIS = 1e4  # stands for the end of an interval that has none

Curve = dict[str, Estimate | None]  # by the text of the key's value
Curves = dict[str, dict[str, dict[str, Estimate | None]]]  # by label, first key's value and rate


def save_study_figure(study: Results) -> None:
    """Write a study's figures into its folder as PDF and PNG, if it has a folder and results."""
    if study.folder is None:
        return
    folder = Path(study.folder)
    if isinstance(study, Sweep) and len(study.failures) < len(study.rows):
        save_figure(sweep_figure(study), folder, "sweep")
    points = [study] if isinstance(study, PolicyComparison) else []
    if isinstance(study, VariedComparison):
        points = study.points
        if any(point.reference for point in points):
            save_figure(gain_figure(study), folder, "compare")
            if any(row.get(BETWEEN_OPERATORS) for row in study.rows):
                save_figure(signalling_figure(study), folder, "signalling")
    if points := [point for point in points if point.ues]:
        save_figure(distribution_figure(points), folder, "distributions")


@styled()
def sweep_figure(sweep: Sweep) -> Figure:
    """Return the rates against the first key.

    One key gives a line for each operator. More give the network's for each of their combinations.
    """
    figure, curves = new_figure(PAGE_IN, 2.5), _curves(sweep)
    for axes, (rate, title) in zip(figure.subplots(1, len(RATES)), RATES.items(), strict=True):
        lines = {name: {x: at[rate] for x, at in curve.items()} for name, curve in curves.items()}
        _draw_estimates(axes, sweep.vary, lines)
        axes.set_ylabel(f"{title} (Gbit/s)")
        _fit_to_means([axes])
        axes.set_ylim(bottom=0)
    figure.suptitle(_heading(sweep), fontsize=8)
    legend_below(figure)
    return figure


@styled()
def gain_figure(comparison: VariedComparison) -> Figure:
    """Return the gains over exclusive spectrum, with a column for the network and each operator.

    The upper row has each affordable policy's gain in the geometric mean. The lower row has the
    gain of three percentile users under the best shared policy at each value.
    """
    columns, figure = _columns(comparison), new_figure(PAGE_IN, 4.4)
    figure.suptitle(_heading(comparison), fontsize=8)
    upper, lower = figure.subfigures(2, squeeze=False).flat
    rows = (band.subplots(1, len(columns), sharey=True) for band in (upper, lower))
    for (operator, heading), top, bottom in zip(columns.items(), *rows, strict=True):
        policies: dict[str, Curve] = {}
        users: dict[str, Curve] = {
            f"{percent}th percentile": {} for percent in PERCENTILES.values()
        }
        for x, point, result, own in _affordable(comparison, operator):
            policies.setdefault(plain_text(result.title), {})[x] = own.gain[GEOMETRIC_MEAN]
            if result is point.best_shared:
                for curve, percentile in zip(users.values(), PERCENTILES, strict=True):
                    curve[x] = own.gain[percentile]
        for axes, curves, first in (top, policies, 0), (bottom, users, 4):
            _draw_estimates(axes, comparison.vary, curves, first)
            axes.axhline(0, color=INK, linewidth=0.7)
        top.set_title(heading)
    titles = _GAIN_TITLE, "gain of users under\nthe best shared policy"
    for band, title in zip((upper, lower), titles, strict=True):
        _fit_to_means(band.axes)
        band.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
        band.axes[0].set_ylabel(title)
        band.legend(*band.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


@styled()
def signalling_figure(comparison: VariedComparison) -> Figure:
    """Return each affordable policy's gain against all the CSI that crosses between operators."""
    (key,), columns, figure = comparison.vary, _columns(comparison), new_figure(PAGE_IN, 2.8)
    row = figure.subplots(1, len(columns), sharex=True, sharey=True)
    for axes, (operator, heading) in zip(row, columns.items(), strict=True):
        curves: dict[str, list[tuple[float, str, Estimate]]] = {}
        for x, _, result, own in _affordable(comparison, operator):
            mbps, gain = result.network.means[BETWEEN_OPERATORS], own.gain[GEOMETRIC_MEAN]
            if mbps and gain:
                curves.setdefault(plain_text(result.title), []).append((mbps.mean, x, gain))
        labels: dict[tuple[float, float], list[str]] = {}  # values that give one point share it
        for series, (title, curve) in enumerate(curves.items()):
            places, values, gains = zip(*sorted(curve, key=itemgetter(0)), strict=True)
            _draw_intervals(axes, places, gains, label=title, **series_style(series).marked_line)
            for place, value, own_gain in zip(places, values, gains, strict=True):
                labels.setdefault((place, own_gain.mean), []).append(value)
        texts = (plain_text(", ".join(dict.fromkeys(values)), 18) for values in labels.values())
        marks = np.array(list(labels)).reshape(-1, 2)
        offset_pt, radius_pt = np.full(marks.shape, _UNDER_A_RISING_CURVE), np.full(len(marks), 2.0)
        axes.add_artist(PointLabels(axes, marks, offset_pt, radius_pt, dict(enumerate(texts))))
        axes.margins(x=0.16)  # room for the last label
        axes.axhline(0, color=INK, linewidth=0.7)
        axes.set(title=heading, xlabel="Mbit/s between operators")
    _fit_to_means(row)
    row[0].yaxis.set_major_formatter(PercentFormatter(1))
    row[0].set_ylabel(_GAIN_TITLE)
    figure.suptitle(f"{_heading(comparison)}\nlabels give {plain_text(key, 60)}", fontsize=8)
    legend_below(figure)
    return figure


def _columns(comparison: VariedComparison) -> dict[str | None, str]:
    """Return the heading of each operator's column, after that of the network, which is None."""
    operators = list(dict.fromkeys(name for point in comparison.points for name in point.budget))
    return {None: "whole network", **{o: plain_text(o, 18) for o in operators[:_MOST_OPERATORS]}}


def _affordable(
    comparison: VariedComparison, operator: str | None
) -> Iterator[tuple[str, PolicyComparison, PolicyResult, Performance]]:
    """Yield each value's text and point, each policy that shares within budget, and how it does."""
    for point in comparison.points:
        (value,) = point.settings.values()
        for result in point.results:
            own = result.network if operator is None else result.operators.get(operator)
            if own and result.spectrum != "exclusive" and not result.over_budget:
                yield value_text(value), point, result, own


@styled()
def distribution_figure(points: Sequence[PolicyComparison]) -> Figure:
    """Return the UEs' SINRs and rates on slices and on the shared band, in a row for each point.

    The curves are those of the verdict: the reference, and the best shared policy.
    """
    shown = np.linspace(0, len(points) - 1, min(len(points), _MOST_ROWS)).round().astype(int)
    figure = new_figure(PAGE_IN, 0.6 + 1.7 * len(shown))
    rows = figure.subplots(len(shown), 2, sharex="col", sharey=True, squeeze=False)
    for point, (left, right) in zip((points[n] for n in shown), rows, strict=True):
        runs, best = grouped(point.ues, "spectrum", "policy"), point.best_shared
        policies = {"exclusive": point.reference, "shared": best.policy if best else None}
        for series, (spectrum, policy) in enumerate(policies.items()):
            if ues := runs.get((spectrum, policy)):
                style = series_style(series).line | {"label": plain_text(f"{spectrum} {policy}")}
                for axes, key in (left, "sinr_db"), (right, "user_rate_gbps"):
                    axes.plot(*cumulative(np.array([ue[key] for ue in ues], float)), **style)
        left.set(ylabel="UEs at or below it (%)", ylim=(0, 100))
        right.legend(loc="best")
        for key, value in point.settings.items():
            left.set_title(plain_text(f"{key} = {value_text(value)}", 60), loc="left")
    measure = "user throughput" if any(p.traffic == "files" for p in points) else "mean rate"
    rows[-1, 0].set_xlabel("mean SINR while served (dB)")
    rows[-1, 1].set(xlabel=f"{measure} (Gbit/s)", xlim=(0, None))
    seeds = f"{len(points[0].seeds)} seed{'s' * (len(points[0].seeds) > 1)}"
    figure.suptitle(f"{plain_text(points[0].name, 40)}: all UEs of {seeds}", fontsize=8)
    return figure


def _heading(study: Sweep | VariedComparison) -> str:
    seeds = len(study.seeds)
    basis = f"means of {seeds} seeds, with {CONFIDENCE:.0%} intervals that may run off the axis"
    basis = basis if seeds > 1 else "one seed"
    gaps = "; failed runs are left out" * bool(study.failures)
    return f"{plain_text(study.name, 40)}: {basis}{gaps}"


def _draw_estimates(
    axes: Axes, vary: Mapping[str, Sequence[Any]], curves: Mapping[str, Curve], first: int = 0
) -> None:
    """Draw each curve against the first key, in the styles from `first` on."""
    key, values = next(iter(vary.items()))
    numeric = all(map(is_number, values))
    values = sorted(values) if numeric else list(values)
    for series, (label, curve) in enumerate(curves.items()):
        style = series_style(first + series).marked_line
        if not numeric:  # choices have no order to join them in
            style["linestyle"] = ""
        found = (curve.get(value_text(value)) for value in values)
        x = values if numeric else range(len(values))
        bars = _draw_intervals(axes, x, found, label=label, **style)
        aside_in = _ASIDE_IN * (series - (len(curves) - 1) / 2)  # or intervals hide each other
        for part in bars.get_children():
            shift = ScaledTranslation(aside_in, 0, axes.figure.dpi_scale_trans)
            part.set_transform(axes.transData + shift)
    axes.set_xlabel(plain_text(key, 36))
    _mark_values(axes, values, numeric)


def _draw_intervals(
    axes: Axes, x: Sequence[float], estimates: Iterable[Estimate | None], **style: Any
) -> ErrorbarContainer:
    ends = [(e.mean, e.low, e.high) if e else (None, None, None) for e in estimates]
    mean, low, high = np.array(ends, float).T
    high[np.isnan(high) & ~np.isnan(low)] = _BEYOND_ANY_AXIS
    return axes.errorbar(x, mean, [mean - low, high - mean], capsize=2, elinewidth=0.7, **style)


def _fit_to_means(row: Sequence[Axes]) -> None:
    """Scale a shared axis by zero and the means. A wide interval runs off it, and shows no cap."""
    lines = (bars[0].get_ydata() for axes in row for bars in axes.containers)
    means = np.concatenate([[0.0], *lines]).astype(float)
    least, most = np.nanmin(means), np.nanmax(means)
    reach = 0.5 * (most - least) or 1
    low = min(axes.dataLim.ymin for axes in row)
    high = max(axes.dataLim.ymax for axes in row)
    low, high = np.clip([low, high], [least - reach, most], [least, most + reach])
    margin = 0.05 * (high - low) or 0.05
    row[0].set_ylim(low - margin, high + margin)


def _curves(sweep: Sweep) -> Curves:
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
    if values[0] > 0 and _least_gap(np.log(places)) > _least_gap(places):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")  # their labels would run into each other
        places = np.log(places)
    if _least_gap(places) >= 1 / _MOST_TICKS:
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.minorticks_off()


def _least_gap(places: np.ndarray) -> float:
    """Return the distance between the closest two of the sorted places, as a share of the axis."""
    return float(np.diff(places).min() / np.ptp(places)) if len(places) > 1 else 1.0
