"""Seeded networks of the kind that users bring: sectors, several operators and file traffic."""

from typing import Any

import numpy as np

from benchmarks.sectored_networks import sectored
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings

LOADS_MBPS = {"light": 25, "heavy": 70}
_SIZES = (2, 2), (3, 2), (2, 4), (3, 3), (2, 5), (2, 7)  # operators, and the sites of each
# As on the shipped `city`, for each site.
_AREA_M2, _UES, _BUDGET = 34_640, 15, 170


def loaded(seed: int, load: str, **settings: Any) -> Topology:
    """Return one of a family of 12 to 42 sectors at random places, for 10,000 intervals."""
    operators, sites = _SIZES[seed % len(_SIZES)]
    common = {
        "run.intervals": 10_000,
        "traffic": {"model": "files", "file_mb": 2, "load_mbps": LOADS_MBPS[load]},
        "operator.*.budget": _BUDGET * sites,
    }
    side_m = (_AREA_M2 * sites) ** 0.5
    return with_settings(sectored(seed, sites, side_m, operators, _UES), common | settings)


def with_churn(topology: Topology) -> Topology:
    """Let one UE join or leave in every second, in turn."""
    ids = np.random.default_rng(topology.run.seed).permutation(topology.roster.ue.ids).tolist()
    seconds = range(1000, topology.run.intervals, 1000)
    times = {
        ue: {"until_interval" if interval % 2000 == 0 else "from_interval": interval}
        for ue, interval in zip(ids, seconds, strict=False)
    }
    settings: dict[str, Any] = {}
    for operator in topology.operators:
        ues = [ue.model_dump(exclude_none=True) | times.get(ue.id, {}) for ue in operator.ue]
        settings[f"operator.{operator.name}.random_ues"] = []
        settings[f"operator.{operator.name}.ue"] = ues
    return with_settings(topology, settings)
