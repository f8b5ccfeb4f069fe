"""Rates over a run: the three learners, the baselines and the Oracle, on the same fading."""

from functools import partial
from itertools import pairwise

import numpy as np

from mmnet.reference.baseline_rates import geometric_mean
from mmnet.runtime.inline import run_inline
from mmnet.study.batch.measures import Row, seed_range
from mmnet.study.paper.result import LARGE, SMALL, Result, shipped, toy
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings

# The paper's cloud starts with full knowledge of the topology.
_LEARNING = {"cloud.policy": "hybrid", "cloud.knowledge": "full"}
_METHODS = {
    "mlp": _LEARNING | {"cloud.learner": "mlp"},
    "graph": _LEARNING | {"cloud.learner": "graph"},
    "link-gain": _LEARNING | {"cloud.learner": "link-gain"},
    "oracle": {"cloud.policy": "oracle"},
    "strongest": {"cloud.policy": "strongest"},
    "closest": {"cloud.policy": "closest"},
}
_WINDOWS = 100
_SHORTEST_WINDOW = 100  # intervals; in fewer, the fading hides the learning
_TOY_SEEDS = 3


def learning(quick: bool) -> Result:
    """Return the jobs for the toy, with small and with large arrays."""
    return _curves([toy(SMALL), toy(LARGE)], 1 if quick else _TOY_SEEDS, quick)


def manhattan(quick: bool) -> Result:
    """Return the jobs for Manhattan."""
    return _curves([shipped("manhattan")], 1, quick)


def dynamic(quick: bool) -> Result:
    """Return the jobs for Manhattan as UEs join it."""
    return _curves([shipped("manhattan-dynamic")], 1, quick)


def _curves(topologies: list[Topology], seeds: int, quick: bool) -> Result:
    jobs = [
        partial(curve_rows, _shortened(topology) if quick else topology, method, seed)
        for method in _METHODS
        for topology in topologies
        for seed in seed_range(topology, seeds)
    ]
    return Result(jobs)


def _shortened(topology: Topology) -> Topology:
    """Cut the run to a tenth, with its random UEs joining as much sooner."""
    settings = {
        f"operator.{z}.random_ues.{index}.from_interval": group.from_interval // 10
        for z, operator in enumerate(topology.operators)
        for index, group in enumerate(operator.random_ues)
    }
    return with_settings(topology, settings | {"run.intervals": topology.run.intervals // 10})


def curve_rows(topology: Topology, method: str, seed: int) -> list[Row]:
    """Run one method, and average each UE's rate over windows that cross no change."""
    topology = with_settings(topology, {**_METHODS[method], "run.seed": seed})
    rate_gbps, end = run_inline(topology, baselines=False).rate_gbps, topology.run.intervals
    changes = [change for change in topology.changes if change < end]
    edges = sorted({*range(0, end, max(end // _WINDOWS, _SHORTEST_WINDOW)), *changes, end})
    rows = []
    for start, stop in pairwise(edges):
        present = topology.roster.ue.present(start)
        rates = rate_gbps[start:stop, present].mean(axis=0, dtype=float)
        rows.append(
            {
                "network": topology.name,
                "bs_antennas": topology.radio.bs_antennas,
                "ue_antennas": topology.radio.ue_antennas,
                "method": method,
                "seed": seed,
                "from_interval": start,
                "until_interval": stop,
                "ues": len(rates),
                "sum_rate_gbps": float(rates.sum()),
                "min_rate_gbps": float(rates.min()),
                "geometric_mean_gbps": geometric_mean(rates, np.ones(len(rates))),
            }
        )
    return rows
