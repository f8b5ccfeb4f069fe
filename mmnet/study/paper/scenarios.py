"""The ten scenarios of the paper's table, with the figures that Ghadikolaei et al. (2020) print."""

from typing import Any, NamedTuple

from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.reference.oracle import oracle_plan
from mmnet.study.paper.result import LARGE, SMALL, Antennas, toy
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
            return oracle_plan(topology)
        named = {"serving": _SERVING, "coordinate": _COORDINATED[self.name]}
        return plan_from_names(named, topology.roster)


SCENARIOS = [TableScenario(antennas, name) for antennas, rows in PRINTED.items() for name in rows]
