"""Seeded networks with 3GPP's radio and channel, and one of the size of an imported site list."""

from typing import Any

import numpy as np

from mmnet.topology.network import Topology
from mmnet.topology.reader import build_topology

_RADIO = {  # that of the shipped `city`
    "tx_power_dbm": 35,
    "noise_figure_db": 9,
    "bs_array": {"rows": 4, "columns": 8, "element": "sector"},
    "ue_array": {"rows": 2, "columns": 4, "element": "handset", "panels": 2},
    "rate": "3gpp",
}


def sectored(seed: int, sites: int = 3, side_m: float = 300, **settings: Any) -> Topology:
    """Return two operators' three-sector sites in a square on `3gpp-umi`, with three UEs a sector.

    A budget pays for serving every UE, and for one link to the other operator for each site.
    """
    rng = np.random.default_rng(seed)
    tables = [
        {
            "name": name,
            "budget": 109 * sites,
            "bs": [
                {
                    "id": f"{name}{site}",
                    "x_m": rng.uniform(0, side_m),
                    "y_m": rng.uniform(0, side_m),
                    "boresight_deg": rng.uniform(0, 120),
                    "sectors": 3,
                    "downtilt_deg": 12,
                }
                for site in range(sites)
            ],
            "random_ues": [{"count": 9 * sites, "area_m": [0, 0, side_m, side_m]}],
        }
        for name in ("blue", "red")
    ]
    sections = {"run": {"seed": seed}, "radio": _RADIO, "channel": {"model": "3gpp-umi"}}
    return build_topology({"format": 1, **sections, "operator": tables}, settings)
