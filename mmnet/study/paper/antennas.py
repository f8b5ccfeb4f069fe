"""The paper's remark that interference vanishes as either array grows, measured on the toy."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from mmnet.phy.reception import SAME_CELL, SIGNAL
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.report.figures.style import PAGE_IN, legend_below, look, new_figure, styled
from mmnet.study.batch.measures import Row, grouped
from mmnet.study.paper.result import SMALL, Antennas, Result, toy

_SAMPLES = 5000
_FACTORS = (1, 2, 4, 8, 16, 32, 64)
_TERMS = {
    "i1_db": "I1, own cell",
    "i2_db": "I2, own operator",
    "i3_db": "I3, other operator",
}


def antennas(quick: bool) -> Result:
    samples = _SAMPLES // 10 if quick else _SAMPLES
    bs, ue = SMALL
    jobs = [partial(interference_rows, "bs", (bs * k, ue), samples) for k in _FACTORS]
    jobs += [partial(interference_rows, "ue", (bs, ue * k), samples) for k in _FACTORS]
    return Result(jobs, draw)


def interference_rows(grown: str, arrays: Antennas, samples: int) -> list[Row]:
    """Measure closest BS with no coordination, and what full coordination would add to it."""
    downlink = Downlink(toy(arrays))
    closest, full = (baseline_plan(downlink.channel.links, name) for name in ("closest", "full"))
    blocks = list(downlink.sample(closest, samples))
    powers = np.sum([block.powers.sum(axis=2, dtype=float) for block in blocks], axis=0)
    ratios_db = 10 * np.log10((powers[:, SAME_CELL:] / powers[:, [SIGNAL]]).mean(axis=0))
    sum_rate = sum(float(block.rate_gbps.sum(dtype=float)) for block in blocks) / samples
    return [
        {
            "grown": grown,
            "bs_antennas": arrays[0],
            "ue_antennas": arrays[1],
            **dict(zip(_TERMS, ratios_db.tolist(), strict=True)),
            "sum_rate_gbps": sum_rate,
            "full_sum_rate_gbps": float(downlink.mean_rate_gbps(full, samples).sum()),
        }
    ]


@styled()
def draw(rows: list[Row]) -> Figure:
    figure = new_figure(PAGE_IN, 4.2)
    panels = figure.subplots(2, 2, sharex="col", sharey="row")
    for (top, bottom), (grown, group) in zip(panels.T, grouped(rows, "grown").items(), strict=True):
        held = "ue" if grown == "bs" else "bs"
        counts = [row[f"{grown}_antennas"] for row in group]
        for series, (term, label) in enumerate(_TERMS.items()):
            top.plot(counts, [row[term] for row in group], label=label, **look(series).marked_line)
        gain = [100 * (row["full_sum_rate_gbps"] / row["sum_rate_gbps"] - 1) for row in group]
        bottom.plot(counts, gain, **look(6).line, marker="o")
        top.set_title(f"{group[0][f'{held}_antennas']} antennas at each {held.upper()}")
        bottom.set(xscale="log", xlabel=f"antennas at each {grown.upper()}")
        bottom.set_xticks(counts, map(str, counts))
        bottom.minorticks_off()
    panels[0, 0].set_ylabel("interference / signal (dB)")
    panels[1, 0].set_ylabel("sum rate that full\ncoordination adds (%)")
    panels[1, 0].set_ylim(bottom=0)
    legend_below(figure)
    return figure
