"""Learning on sectored networks: at full buffer, and under files against `strongest-nulls`."""

from collections.abc import Iterable, Iterator
from statistics import mean
from typing import Any

from benchmarks.judging import describe, judge, on_all_cores
from benchmarks.loaded_networks import LOADS_MBPS, loaded, with_churn
from benchmarks.results import Result
from benchmarks.sectored_networks import sectored
from mmnet.reference.baseline_rates import baseline_rates, geometric_mean
from mmnet.runtime.inline import run_inline
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings

# The cloud was developed on lower seeds of each family.
_SEEDS = range(101, 111)
_LOADED_SEEDS = range(108, 114)  # one network of each size
_PARTIAL = {"cloud.knowledge": "partial"}
_STALE: dict[str, Any] = {"channel.fading": "doppler", "radio.csi_delay_intervals": 1}


def sectors() -> Iterator[Result]:
    """Ten random 3gpp-umi networks of 18 sectors and 54 UEs, after 5,000 intervals"""
    networks = (with_settings(sectored(seed), {"run.intervals": 5000}) for seed in _SEEDS)
    scores = on_all_cores(judge, networks)
    met = mean(score.share for score in scores) >= 0.97
    yield Result("10 networks", describe(scores), "mean 97%", met)


def files() -> Iterator[Result]:
    """Whole runs on 12 to 42 sectors under files, as a share of strongest-nulls"""
    for load, least_mean in (("light", 1.0), ("heavy", 1.03)):
        yield _shares(f"partial, {load} load", _networks(load, _PARTIAL), least_mean, 0.97)
    for load in LOADS_MBPS:
        yield _shares(f"map, {load} load", _networks(load), 0.97, 0.93)
    for load in LOADS_MBPS:
        short = _networks(load, {"run.intervals": 2000})
        yield _shares(f"2,000 intervals, {load} load, of strongest BS", short, 1, 1, "strongest")


def changes() -> Iterator[Result]:
    """The same under `map`, while a UE joins or leaves every second, and while UEs walk"""
    walking = {"mobility": {"model": "waypoint", "speed_kmh": 5}}
    for load in LOADS_MBPS:
        yield _shares(
            f"joining and leaving, {load} load", map(with_churn, _networks(load)), 0.97, 0.93
        )
    for load in LOADS_MBPS:
        yield _shares(f"walking, {load} load", _networks(load, walking), 0.97, 0.93)


def adaptation() -> Iterator[Result]:
    """The same with the radio of `metro`: stale CSI, four subbands and reported rates"""
    settings = _STALE | {"radio.subbands": 4, "radio.link_adaptation": "reported"}
    # With this radio, the light load already overloads some of the networks.
    yield _shares("light load", _networks("light", settings), 0.97)


def backhaul() -> Iterator[Result]:
    """The same with stale CSI, which takes 10 ms from one operator to another"""
    settings = _STALE | {"backhaul.inter_operator_intervals": 10}
    for load in LOADS_MBPS:
        yield _shares(f"{load} load", _networks(load, settings), 0.97)


def _networks(load: str, settings: dict[str, Any] | None = None) -> Iterator[Topology]:
    return (loaded(seed, load, **settings or {}) for seed in _LOADED_SEEDS)


def _shares(
    label: str,
    networks: Iterable[Topology],
    least_mean: float,
    least: float = 0,
    baseline: str = "strongest-nulls",
) -> Result:
    shares = on_all_cores(_share, [(network, baseline) for network in networks][::-1])
    measured = f"mean {mean(shares):.1%}, from {min(shares):.1%} to {max(shares):.1%}"
    target = f"mean {least_mean:.0%}" + f", each {least:.0%}" * bool(least)
    return Result(label, measured, target, mean(shares) >= least_mean and min(shares) >= least)


def _share(case: tuple[Topology, str]) -> float:
    """Return the whole run's geometric mean, training included, over the baseline's."""
    topology, baseline = case
    ours = run_inline(topology, baselines=False).summary["geometric_mean_gbps"]
    theirs = baseline_rates(topology, topology.run.intervals, names=[baseline])[baseline]
    return float(ours / geometric_mean(theirs, topology.ue_weight, floor=1e-3))
