"""Seeded networks with 3GPP's radio and channel, and one of the size of an imported site list."""

from typing import Any

import numpy as np

from mmnet.ndarrays import Complexes
from mmnet.topology.network import Topology
from mmnet.topology.reader import build_topology

_RADIO = {  # that of the shipped `city`
    "tx_power_dbm": 35,
    "noise_figure_db": 9,
    "bs_array": {"rows": 4, "columns": 8, "element": "sector"},
    "ue_array": {"rows": 2, "columns": 4, "element": "handset", "panels": 2},
    "rate": "3gpp",
}


def sectored(
    seed: int, sites: int = 3, side_m: float = 300, operators: int = 2, ues: int = 9
) -> Topology:
    """Return each operator's three-sector sites in a square on `3gpp-umi`, with `ues` UEs a site.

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
            "random_ues": [{"count": ues * sites, "area_m": [0, 0, side_m, side_m]}],
        }
        for name in ("blue", "red", "green")[:operators]
    ]
    sections = {"run": {"seed": seed}, "radio": _RADIO, "channel": {"model": "3gpp-umi"}}
    return build_topology({"format": 1, **sections, "operator": tables})


def site_list(seed: int) -> dict[str, Any]:
    """Return the file that `import sites` makes of 32 poles of three operators within 250 m."""
    rng = np.random.default_rng(seed)
    tables = []
    for name, poles, budget in (("a", 4, 342), ("b", 14, 1142), ("c", 14, 1142)):
        places = _in_disc(rng, poles, 250)
        ues = np.repeat(places, 3) + _in_disc(rng, 3 * poles, 75)
        bs, ue = (
            [{"id": f"{name}-{kind}{i}", "x_m": z.real, "y_m": z.imag} for i, z in enumerate(some)]
            for kind, some in (("bs", places.tolist()), ("ue", ues.tolist()))
        )
        tables.append({"name": name, "budget": budget, "bs": bs, "ue": ue})
    sections = {
        "run": {"seed": seed},
        "radio": {"bs_antennas": 16, "ue_antennas": 4},
        "channel": {"model": "umi", "range_m": 450},
        "cloud": {"cell_radius_m": 150},
    }
    return {"format": 1, **sections, "operator": tables}


def _in_disc(rng: np.random.Generator, count: int, radius_m: float) -> Complexes:
    return radius_m * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
