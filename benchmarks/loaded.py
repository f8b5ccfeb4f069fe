"""What the cloud and the Oracle find under file traffic, at a given load."""

from collections.abc import Iterator
from statistics import mean

from benchmarks.judging import describe, judge, on_all_cores
from benchmarks.loaded_networks import LOADS_MBPS, loaded
from benchmarks.networks import hidden_losses
from benchmarks.results import Result
from mmnet.channel.links import Links
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.evaluation import evaluate_plan
from mmnet.reference.oracle import oracle_plan
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology, with_settings

_FILES = {"traffic.model": "files"}
_NETWORKS = range(500, 504)  # the model of the load was developed on others
# Networks with an odd number have the large arrays, which carry about five times as much.
_LOADS_MBPS = {"light": (50, 250), "heavy": (250, 1000)}


def learning() -> Iterator[Result]:
    """The toy at 100 Mbit/s after 20,000 intervals, and hidden losses after 10,000"""
    scores = on_all_cores(judge, (load_topology("toy", {**_FILES, "run.seed": s}) for s in (1, 4)))
    rates_gbps = [score.share * score.oracle_gbps for score in scores]
    measured = f"{min(rates_gbps):.3f} to {max(rates_gbps):.3f} Gbit/s; {describe(scores)}"
    yield Result("the toy", measured, "1.60", min(rates_gbps) >= 1.6)
    for label, loads_mbps in _LOADS_MBPS.items():
        networks = (
            with_settings(
                hidden_losses(number),
                {**_FILES, "traffic.load_mbps": loads_mbps[number % 2], "run.intervals": 10_000},
            )
            for number in _NETWORKS
        )
        scores = on_all_cores(judge, networks)
        met = mean(score.share for score in scores) >= 0.97
        yield Result(f"hidden losses, {label} load", describe(scores), "mean 97%", met)


def oracle() -> Iterator[Result]:
    """The Oracle against strongest-nulls on sectored networks, on files that it has not seen"""
    for load in LOADS_MBPS:
        gains = on_all_cores(_oracle_gain, (loaded(seed, load) for seed in range(114, 118)))
        measured = f"{min(gains):+.1%} to {max(gains):+.1%}"
        yield Result(f"{load} load", measured, "each -0.5%, for sampling", min(gains) >= -0.005)


def _oracle_gain(topology: Topology) -> float:
    plans = oracle_plan(topology), baseline_plan(Links.of(topology), "strongest-nulls")
    ours, rule = (evaluate_plan(topology, plan, 5000).geometric_mean_gbps for plan in plans)
    return ours / rule - 1
