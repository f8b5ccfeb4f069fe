"""Who serves whom, and who is told whose CSI, in the scenarios with small arrays."""

from functools import partial

from matplotlib.figure import Figure

from mmnet.mac.plan_file import plan_from_names
from mmnet.report.figures.network_map import draw_map
from mmnet.report.figures.style import PAGE_IN, legend_below, new_figure, styled
from mmnet.study.batch.measures import Row, grouped
from mmnet.study.paper.result import SMALL, Result, toy
from mmnet.study.paper.scenarios import PRINTED, Scenario

_TITLES = {
    "none": "no coordination",
    "bs1-ue6": "bs1 is told of ue6",
    "full": "full coordination",
    "optimal-120": "Oracle",
    "roaming-120": "Oracle with roaming",
}


def maps(quick: bool) -> Result:
    """The Oracle takes as long for a quick look."""
    return Result([partial(link_rows, Scenario(SMALL, name)) for name in PRINTED[SMALL]], draw)


def link_rows(scenario: Scenario) -> list[Row]:
    topology = scenario.topology()
    plan, roster = scenario.plan(topology), topology.roster
    return [
        {
            "scenario": scenario.name,
            "bs": roster.bs.ids[bs],
            "ue": roster.ue.ids[ue],
            "link": "serves" if plan.serving[ue] == bs else "coordinates",
        }
        for bs, ue in plan.csi_links.tolist()
    ]


@styled()
def draw(rows: list[Row]) -> Figure:
    topology, figure = toy(SMALL), new_figure(PAGE_IN, 4.7)
    draw_map(figure.add_subplot(2, 3, 1, title="the network"), topology)
    legends = []
    for place, (name, links) in enumerate(grouped(rows, "scenario").items(), 2):
        named = {
            "serving": {row["ue"]: row["bs"] for row in links if row["link"] == "serves"},
            "coordinate": [[row["bs"], row["ue"]] for row in links if row["link"] != "serves"],
        }
        axes = figure.add_subplot(2, 3, place, title=_TITLES[name])
        legends.append(draw_map(axes, topology, plan_from_names(named, topology.roster)))
    legend_below(figure, max(legends, key=len))
    return figure
