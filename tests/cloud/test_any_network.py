"""The learning cloud on random small networks, under random faults and methods."""

import numpy as np
import pytest

from mmnet.channel.links import Links
from mmnet.cloud.association import associate
from mmnet.reference.disclosure import true_problem
from mmnet.runtime.inline import run_inline
from mmnet.topology.reader import with_settings
from tests.runtime.scenarios import random_topology

METHODS = {
    "cloud.knowledge": ["full", "partial", "map", "none"],
    "cloud.min_rate_mbps": [0, 200],
    "penalty.intra_operator": [0, 0.3, 10],
}
BY_SPECTRUM = {
    "shared": [{}, {"cloud.roaming": True}, {"cloud.policy": "distributed"}],
    "exclusive": [{}, {"cloud.policy": "distributed"}],
    "adaptive": [{}, {"cloud.no_operator_worse_off": True}],
}


def with_random_methods(seed):
    rng, topology = np.random.default_rng(seed), random_topology(seed)
    settings = {key: values[rng.integers(len(values))] for key, values in METHODS.items()}
    settings |= rng.choice(BY_SPECTRUM[topology.radio.spectrum])
    return with_settings(topology, settings | {"run.intervals": 250})


def can_serve_everyone(topology):
    problem = true_problem(Links.of(topology))
    return all(
        associate(problem.at(interval), np.zeros(problem.bs.shape)) is not None
        for interval in topology.roster.changes
    )


@pytest.mark.economies("samples")
def test_it_keeps_the_budgets_by_itself_and_gives_finite_rates():
    topologies = list(filter(can_serve_everyone, map(with_random_methods, range(30))))
    assert len(topologies) >= 12
    for topology in topologies:
        run = run_inline(topology, baselines=False)
        assert np.isfinite(run.rate_gbps).all(), topology.source
        if all(fault.message in ("csi", "throughput", "power") for fault in topology.faults):
            assert not run.summary["csi"]["refused"], topology.source
