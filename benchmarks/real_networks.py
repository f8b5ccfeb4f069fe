"""Learning on sectored networks: at full buffer, and under files against `strongest-nulls`."""

from collections.abc import Iterator
from functools import partial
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
_LOADED_SEEDS = range(126, 132)  # one network of each size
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
        rule = _baseline(_networks(load))  # it is the same whatever the cloud knows
        yield _shares(f"partial, {load} load", _networks(load, _PARTIAL), least_mean, 0.97, rule)
        yield _shares(f"map, {load} load", _networks(load), 0.97, 0.93, rule)
        short = _networks(load, {"run.intervals": 2000})
        label = f"2,000 intervals, {load} load, of strongest BS"
        yield _shares(label, short, 1, 1, _baseline(short, "strongest"))


def changes() -> Iterator[Result]:
    """The same under `map`, while a UE joins or leaves every second, and while UEs walk"""
    walking = {"mobility": {"model": "waypoint", "speed_kmh": 5}}
    for load in LOADS_MBPS:
        networks = [with_churn(network) for network in _networks(load)]
        yield _shares(f"joining and leaving, {load} load", networks, 0.97, 0.93)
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


def _networks(load: str, settings: dict[str, Any] | None = None) -> list[Topology]:
    """Return the largest first, so that no core is left waiting at the end."""
    return [loaded(seed, load, **settings or {}) for seed in reversed(_LOADED_SEEDS)]


def _shares(
    label: str,
    networks: list[Topology],
    least_mean: float,
    least: float = 0,
    baseline_gbps: list[float] | None = None,
) -> Result:
    rates = zip(
        on_all_cores(_run_gbps, networks), baseline_gbps or _baseline(networks), strict=True
    )
    shares = [ours / theirs for ours, theirs in rates]
    measured = f"mean {mean(shares):.1%}: " + ", ".join(f"{share:.1%}" for share in sorted(shares))
    target = f"mean {least_mean:.0%}" + f", each {least:.0%}" * bool(least)
    return Result(label, measured, target, mean(shares) >= least_mean and min(shares) >= least)


def _run_gbps(topology: Topology) -> float:
    """Return the whole run's geometric mean, training included."""
    return float(run_inline(topology, baselines=False).summary["geometric_mean_gbps"])


def _baseline(networks: list[Topology], name: str = "strongest-nulls") -> list[float]:
    return on_all_cores(partial(_baseline_gbps, name), networks)


def _baseline_gbps(name: str, topology: Topology) -> float:
    rates = baseline_rates(topology, topology.run.intervals, names=[name])[name]
    return geometric_mean(rates, topology.ue_weight, floor=1e-3)
