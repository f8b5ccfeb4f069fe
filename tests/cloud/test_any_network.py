"""The learning cloud on random small networks, under random faults and methods."""

import numpy as np

from mmnet.errors import InputError
from mmnet.runtime.inline import run_inline
from mmnet.topology.reader import with_settings
from tests.runtime.scenarios import random_topology

METHODS = {
    "cloud.policy": ["hybrid", "distributed"],
    "cloud.knowledge": ["full", "partial", "map", "none"],
    "cloud.roaming": [True, False],
    "cloud.min_rate_mbps": [0, 200],
    "penalty.intra_operator": [0, 0.3, 10],
}


def test_it_keeps_the_budgets_by_itself_and_gives_finite_rates():
    ran = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        settings = {key: values[rng.integers(len(values))] for key, values in METHODS.items()}
        try:
            topology = with_settings(random_topology(seed), settings | {"run.intervals": 150})
            run = run_inline(topology)
        except InputError:  # too small a budget, say
            continue
        ran += 1
        assert np.isfinite(run.rate_gbps).all(), seed
        schedules_arrive = all(fault.message in ("csi", "throughput") for fault in topology.faults)
        assert not (schedules_arrive and run.summary["csi"]["refused"]), seed
    assert ran >= 15
