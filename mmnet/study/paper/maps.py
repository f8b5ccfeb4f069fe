"""Who serves whom, and which BS gets whose CSI, in the scenarios with small arrays."""

from functools import partial

from mmnet.study.batch.measures import Row
from mmnet.study.paper.result import SMALL, Result
from mmnet.study.paper.scenarios import PRINTED, TableScenario


def maps(quick: bool) -> Result:
    """Return a job for each plan. `quick` changes nothing, since the Oracle takes as long."""
    return Result([partial(link_rows, TableScenario(SMALL, name)) for name in PRINTED[SMALL]])


def link_rows(scenario: TableScenario) -> list[Row]:
    """Return a row for each link on which the scenario's plan has CSI reported."""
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
