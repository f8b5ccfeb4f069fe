"""The toy under fixed plans: the ten scenarios of Ghadikolaei et al. (2020), and growing arrays."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mmnet.mac.admission import Bill, Requests
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import marked
from mmnet.phy.reception import SAME_CELL, SIGNAL
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.reference.evaluation import SAMPLES
from mmnet.reference.oracle import oracle_plan
from mmnet.study.batch.measures import Row, grouped
from mmnet.study.paper.result import LARGE, SMALL, Antennas, Result, toy
from mmnet.topology.network import Topology

OBSERVED_UE = "ue6"  # red's, and close to blue's bs1
COLUMNS = (
    "sum_blue_gbps",
    "sum_red_gbps",
    "min_blue_gbps",
    "min_red_gbps",
    "i1",
    "i2",
    "i3",
    "ue6_gain_percent",
    "cost_blue",
    "cost_red",
)
PRINTED: dict[Antennas, dict[str, tuple[float, ...]]] = {
    SMALL: {
        "none": (2.120, 2.463, 0.247, 0.301, 0, 0.098, 3.044, 0, 5, 5),
        "bs1-ue6": (1.968, 2.896, 0.222, 0.440, 0, 0.087, 0.247, 148, 5, 105),
        "full": (4.591, 6.297, 0.710, 1.180, 0, 0.068, 0.240, 346, 1055, 1055),
        "optimal-120": (2.534, 3.126, 0.327, 0.518, 0, 0.071, 0.246, 156, 115, 115),
        "roaming-120": (4.851, 4.337, 0.652, 1.105, 0, 0.070, 0.240, 245, 116, 114),
    },
    LARGE: {
        "none": (10.476, 11.393, 1.854, 1.884, 0, 0.001, 0.007, 0, 5, 5),
        "bs1-ue6": (10.477, 11.886, 1.912, 2.223, 0, 0.001, 0.002, 25, 5, 105),
        "full": (13.733, 15.387, 2.642, 3.018, 0, 0, 0, 65, 1055, 1055),
        "optimal-120": (12.921, 13.968, 2.483, 2.709, 0, 0.001, 0.001, 47, 115, 115),
        "optimal-1055": (14.263, 15.908, 2.651, 2.966, 0, 0, 0, 68, 1055, 1055),
    },
}

_TERMS = ("i1", "i2", "i3")
_CELLS = {"bs1": (1, 2, 5), "bs2": (3, 4), "bs3": (6, 7), "bs4": (8, 9, 10)}
_SERVING = {f"ue{ue}": bs for bs, ues in _CELLS.items() for ue in ues}
_COORDINATED = {
    "none": [],
    "bs1-ue6": [["bs1", "ue6"]],
    "full": [[bs, ue] for bs in _CELLS for ue, own in _SERVING.items() if bs != own],
}
_OPTIMISED: dict[str, dict[str, Any]] = {
    "optimal-120": {"operator.*.budget": 120},
    "optimal-1055": {"operator.*.budget": 1055},
    # The printed costs, 116 and 114, add up only if the BS's operator pays.
    "roaming-120": {"operator.*.budget": 120, "cloud.roaming": True, "penalty.payer": "bs"},
}
_ANTENNA_SAMPLES = 5000
_FACTORS = (1, 2, 4, 8, 16, 32, 64)


class TableScenario(NamedTuple):
    """One row of the paper's table."""

    antennas: Antennas
    name: str

    @property
    def fixed(self) -> bool:
        """Whether the paper states the plan. Its sum rates under those calibrated the toy."""
        return self.name in _COORDINATED

    @property
    def labels(self) -> dict[str, Any]:
        """The columns that name it."""
        bs_antennas, ue_antennas = self.antennas
        return {"bs_antennas": bs_antennas, "ue_antennas": ue_antennas, "scenario": self.name}

    def topology(self) -> Topology:
        """Return the toy with its arrays, budgets and prices."""
        return toy(self.antennas, _OPTIMISED.get(self.name))

    def plan(self, topology: Topology) -> Plan:
        """Return the plan that the paper states, or else the Oracle's."""
        if not self.fixed:
            return _as_admitted(oracle_plan(topology), Tariff.of(topology))
        named = {"serving": _SERVING, "coordinate": _COORDINATED[self.name]}
        return plan_from_names(named, topology.roster)


def _as_admitted(plan: Plan, tariff: Tariff) -> Plan:
    """Make the admitted on-demand links standing ones, which is the same at full buffer."""
    sending = marked(plan.serving, len(tariff.bs_operator))
    wanted = Requests.of(tariff, plan).wanted(np.ones(len(plan.serving), bool), sending)
    return Plan.of(plan.serving, wanted.links[wanted.admitted(Bill(tariff))])


SCENARIOS = [TableScenario(antennas, name) for antennas, rows in PRINTED.items() for name in rows]


def table(quick: bool) -> Result:
    """Return a job for each scenario."""
    samples = SAMPLES // 10 if quick else SAMPLES
    jobs = [partial(scenario_rows, scenario, samples) for scenario in SCENARIOS]
    return Result(jobs, beside_the_paper)


def scenario_rows(scenario: TableScenario, samples: int) -> list[Row]:
    """Return one row: the scenario's rates, costs and interference over that many intervals."""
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


def antennas(quick: bool) -> Result:
    """Return the jobs that grow each array in turn, as interference should then vanish."""
    samples = _ANTENNA_SAMPLES // 10 if quick else _ANTENNA_SAMPLES
    bs, ue = SMALL
    jobs = [partial(interference_rows, "bs", (bs * k, ue), samples) for k in _FACTORS]
    jobs += [partial(interference_rows, "ue", (bs, ue * k), samples) for k in _FACTORS]
    return Result(jobs)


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
            **{f"{term}_db": db for term, db in zip(_TERMS, ratios_db.tolist(), strict=True)},
            "sum_rate_gbps": sum_rate,
            "full_sum_rate_gbps": float(downlink.mean_rate_gbps(full, samples).sum()),
        }
    ]
