"""The scenario table, with the paper's figure beside each of ours."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from mmnet.mac.tariff import Tariff
from mmnet.phy.reception import SAME_CELL, SIGNAL
from mmnet.reference.downlink import Downlink
from mmnet.reference.evaluation import SAMPLES
from mmnet.report.figures.style import GREY, PAGE_IN, legend_below, look, new_figure, styled
from mmnet.study.batch.measures import Row, grouped
from mmnet.study.paper.result import Result, antennas_title
from mmnet.study.paper.scenarios import COLUMNS, OBSERVED_UE, PRINTED, SCENARIOS, Scenario

_TERMS = ("i1", "i2", "i3")
_PANELS = {
    "sum rate (Gbit/s)": {"sum_blue_gbps": "blue", "sum_red_gbps": "red"},
    "weakest UE (Gbit/s)": {"min_blue_gbps": "blue", "min_red_gbps": "red"},
    "ue6's gain (%)": {"ue6_gain_percent": "red"},
    "ue6's I3 / signal": {"i3": "red"},
}
_OPERATORS = ("blue", "red")


def table(quick: bool) -> Result:
    samples = SAMPLES // 10 if quick else SAMPLES
    jobs = [partial(scenario_rows, scenario, samples) for scenario in SCENARIOS]
    return Result(jobs, draw, beside_the_paper)


def scenario_rows(scenario: Scenario, samples: int) -> list[Row]:
    topology = scenario.topology()
    plan, roster = scenario.plan(topology), topology.roster
    ue = roster.ue.index[OBSERVED_UE]
    blocks = list(Downlink(topology).sample(plan, samples))
    rate_gbps = np.hstack([block.rate_gbps for block in blocks]).mean(axis=1, dtype=float)
    powers = np.hstack([block.powers[ue] for block in blocks]).astype(float)
    signal, interference = powers[SIGNAL], powers[SAME_CELL:]
    row = scenario.labels | {"calibrated": scenario.fixed, "ue6_gbps": float(rate_gbps[ue])}
    for operator, cost in enumerate(Tariff.of(topology).cost(plan).tolist()):
        name, own = roster.operators[operator], rate_gbps[roster.ue.operator == operator]
        row |= {f"sum_{name}_gbps": float(own.sum()), f"min_{name}_gbps": float(own.min())}
        row[f"cost_{name}"] = cost
    for term, power in zip(_TERMS, interference, strict=True):
        # The paper's mean of a ratio is ruled by the signal's deepest fades, so it settles slowly.
        row[term] = float((power / signal).mean())
        row[f"{term}_ratio_of_means"] = float(power.mean() / signal.mean())
    return [row]


def beside_the_paper(rows: list[Row]) -> list[Row]:
    """Add ue6's gain over no coordination, and follow each column with the printed one."""
    finished = []
    for antennas, group in grouped(rows, "bs_antennas", "ue_antennas").items():
        (baseline,) = grouped(group, "scenario")["none"]
        for row in group:
            ours = row | {"ue6_gain_percent": 100 * (row["ue6_gbps"] / baseline["ue6_gbps"] - 1)}
            paired = {key: row[key] for key in ("bs_antennas", "ue_antennas", "scenario")}
            for column, printed in zip(COLUMNS, PRINTED[antennas][row["scenario"]], strict=True):
                paired |= {column: ours[column], f"paper_{column}": printed}
            finished.append(paired | ours)
    return finished


@styled()
def draw(rows: list[Row]) -> Figure:
    figure = new_figure(PAGE_IN, 4.2)
    settings = grouped(rows, "bs_antennas", "ue_antennas")
    bands = figure.subfigures(len(settings), squeeze=False).flat
    for band, (antennas, group) in zip(bands, settings.items(), strict=True):
        band.suptitle(antennas_title(antennas), fontsize=8, fontweight="bold")
        panels = band.subplots(1, len(_PANELS), sharey=True)
        for axes, (title, columns) in zip(panels, _PANELS.items(), strict=True):
            for place, (column, operator) in enumerate(columns.items()):
                colour, marker, *_ = look(_OPERATORS.index(operator))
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
