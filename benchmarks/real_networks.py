"""Speed and learning on the networks that users bring: traced, imported, sectored and large."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import tomli_w

from benchmarks.commands import flags, launch_median, median_s
from benchmarks.first_release import against_first_release
from benchmarks.judging import describe, judge, on_all_cores
from benchmarks.networks import scattered
from benchmarks.results import Result
from benchmarks.sectored_networks import sectored, site_list
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology

_LENGTH = {"run.intervals": 10_000}
_SEEDS = range(101, 111)  # the learner and the search were developed on seeds below 100


def real_time() -> Iterator[Result]:
    """Munich, 32 BSs on umi, and Manhattan with no knowledge, for 10,000 intervals"""
    with tempfile.TemporaryDirectory() as folder:
        sites = Path(folder, "sites.toml")
        sites.write_text(tomli_w.dumps(site_list(_SEEDS[0])), encoding="utf-8")
        for label, network, target_s in (
            ("Munich", ["munich"], 10),
            ("32 BSs on umi", [str(sites)], 15),
            ("Manhattan, none", ["manhattan", "--set=cloud.knowledge=none"], 15),
        ):
            wall_s, baseline = against_first_release("launch", *network, *flags(_LENGTH))
            yield Result(label, f"{wall_s:.1f} s{baseline}", f"{target_s} s", wall_s <= target_s)


def city() -> Iterator[Result]:
    """`launch city` for 10,000 intervals, and with 19 sites for each operator"""
    wall_s, peak_mb = launch_median(load_topology("city", _LENGTH))
    yield Result("7 sites", f"{wall_s:.0f} s", "120 s", wall_s <= 120)
    yield Result("7 sites", f"{peak_mb:.0f} MB", "under 2,000", peak_mb < 2000)
    large = launch_median(_large_city())
    for value, base, unit in zip(large, (wall_s, peak_mb), ("s", "MB"), strict=True):
        measured = f"{value:.0f} {unit}, {value / base:.1f} times as much"
        yield Result("19 sites", measured, "at most 4", value <= 4 * base)


def compare_munich() -> Iterator[Result]:
    """`mmnet compare munich` with its defaults"""
    wall_s = median_s("compare", "munich")
    yield Result("compare munich", f"{wall_s:.0f} s", "180 s", wall_s <= 180)


def dense() -> Iterator[Result]:
    """280 BSs and 800 UEs, all within range of each other, for 1,000 intervals"""
    wall_s, peak_mb = launch_median(
        scattered(_SEEDS[0], 2, 140, 400, 2000, 2400, **{"run.intervals": 1000})
    )
    yield Result("1,080 nodes", f"{peak_mb:.0f} MB, {wall_s:.0f} s", "3,000 MB", peak_mb < 3000)


def sectors() -> Iterator[Result]:
    """Ten random 3gpp-umi networks of 18 sectors and 54 UEs, after 5,000 intervals"""
    networks = (sectored(seed, **{"run.intervals": 5000}) for seed in _SEEDS)
    scores = on_all_cores(judge, networks)
    met = mean(score.share for score in scores) >= 0.97
    yield Result("10 networks", describe(scores), "mean 97%", met)


def _large_city() -> Topology:
    """Return `city` with 19 sites for each operator, and as many UEs and as much budget a site."""
    settings: dict[str, object] = dict(_LENGTH)
    for operator in load_topology("city").operators:
        (ues,), key = operator.random_ues, f"operator.{operator.name}"
        more = {**ues.model_dump(exclude_unset=True), "count": ues.count * 19 // 7}
        settings |= {
            f"{key}.grid.sites": 19,
            f"{key}.random_ues": [more],
            f"{key}.budget": operator.budget * 19 / 7,
        }
    return load_topology("city", settings)
