"""Remake calibration.png and coverage.png: python -m docs.images.make_calibration"""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image  # comes with matplotlib

from benchmarks.calibration import DROPS, PERCENTILES, SPREADS, companies_db, serving_spreads
from mmnet.reference.coverage import measure_coverage
from mmnet.report.figures.coverage_figures import LEVEL_LABELS, sinr_map_figure
from mmnet.report.figures.style import (
    INK,
    PAGE_IN,
    cumulative,
    legend_below,
    new_figure,
    render,
    series_style,
    styled,
)
from mmnet.topology.reader import load_topology

SPREAD_AXES = {
    "DS": ("delay spread (ns)", (5, 3000)),
    "ASD": ("azimuth spread of departure (°)", (2, 200)),
    "ZSD": ("zenith spread of departure (°)", (0.1, 20)),
}


@styled()
def calibration_figure() -> Figure:
    """Return mmnet's distributions, with the percentiles that the companies reported."""
    figure = new_figure(PAGE_IN, 4.2)
    top, bottom = figure.subplots(2, 3, sharey=True)
    companies = {"fmt": "o", "color": INK, "markersize": 2.5, "capsize": 3, "linewidth": 0.8}
    levels = measure_coverage(load_topology("calibration"), DROPS).levels._asdict()
    for axes, (name, quoted) in zip(top, companies_db().items(), strict=True):
        mean, low, high = quoted
        axes.plot(*cumulative(levels[name]), **series_style(0).line)
        points = axes.errorbar(mean, range(5, 100, 5), xerr=[mean - low, high - mean], **companies)
        axes.set(xlabel=LEVEL_LABELS[name], xlim=np.percentile(levels[name], [0.2, 99.8]))
    spreads = serving_spreads()
    for axes, (name, (label, limits)) in zip(bottom, SPREAD_AXES.items(), strict=True):
        for number, (rule, values) in enumerate(spreads.items()):
            legend = f"mmnet, attached by {rule}"
            axes.plot(*cumulative(values[name]), label=legend, **series_style(number).line)
        axes.errorbar(SPREADS[name], PERCENTILES, **companies)
        axes.set(xlabel=label, xscale="log", xlim=limits)
    for axes in (top[0], bottom[0]):
        axes.set(ylabel="UEs below it (%)", ylim=(0, 100))
    points.set_label("3GPP: the companies' mean, and their range")
    legend_below(figure, [*bottom[0].get_legend_handles_labels()[0], points])
    return figure


def save(figure: Figure, name: str) -> None:
    """Write a small PNG beside this script."""
    picture = Image.open(io.BytesIO(render(figure, "png"))).convert("RGB").reduce(2)
    small = picture.quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(Path(__file__).with_name(name), optimize=True)


if __name__ == "__main__":
    save(calibration_figure(), "calibration.png")
    save(sinr_map_figure(measure_coverage(load_topology("city"))), "coverage.png")
