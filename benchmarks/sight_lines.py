"""What the lines of sight among buildings cost, and how near they bring a model to a ray tracer."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from benchmarks.results import Result
from mmnet.channel.links import Links
from mmnet.channel.pairs import Pairs
from mmnet.ndarrays import Floats
from mmnet.topology.buildings import Buildings, Footprints
from mmnet.topology.network import Topology
from mmnet.topology.reader import build_topology, load_topology, with_settings

_BSS, _UES, _BUILDINGS = 100, 2000, 20_000
_PLOT_M = 35.0  # the side of the square that one building has to itself
_M_PER_DEG = 111_000.0  # at the equator
_CORNERS = 8  # about as many as a footprint of OpenStreetMap has


def buildings() -> Iterator[Result]:
    """Lines of sight for 100 BSs and 2,000 UEs, among many buildings, and in Munich"""
    yield from _against_the_ray_tracer()
    small, large = (_city(count) for count in (_BUILDINGS, 10 * _BUILDINGS))
    index_s = [_seconds(partial(_share_in_sight, city)) for city in (small, large)]
    tasks = partial(_share_in_sight, small), partial(_share_in_sight, large)
    small_s, large_s = np.median([list(map(_seconds, tasks)) for _ in range(9)], axis=0)
    plain = replace(small, buildings=None)
    clusters_s = np.median([_seconds(lambda: Links.of(plain).clusters) for _ in range(3)])
    measured = f"{small_s:.3f} s, against {clusters_s:.2f} s for the links' clusters"
    yield Result("20,000 buildings", measured, "less", small_s < clusters_s)
    measured = f"{large_s:.3f} s, {large_s / small_s:.2f} times as long"
    yield Result("ten times the buildings and the area", measured, "2 times", large_s < 2 * small_s)
    yield Result("the first time, which indexes them", " and ".join(f"{s:.2f} s" for s in index_s))


def _against_the_ray_tracer() -> Iterator[Result]:
    """Put the nodes of `munich` under the channel of `streets`, with and without its buildings."""
    munich, streets = load_topology("munich"), load_topology("streets")
    own, ues = munich.roster.same_operator, np.arange(len(munich.roster.ue))
    traced_db = np.where(own, Links.of(munich).loss_db(), np.inf)
    footprints = str(streets.folder / str(streets.channel.buildings))
    for label, file in (("with buildings", footprints), ("with drawn states", None)):
        settings = {"channel": {"model": "3gpp-umi"}, "channel.buildings": file}
        model = with_settings(munich, settings | {"network.origin_deg": streets.network.origin_deg})
        excess_db = []
        for seed in range(1, 101):
            loss_db = Links.of(with_settings(model, {"run.seed": seed})).loss_db()
            server = np.where(own, loss_db, np.inf).argmin(axis=0)
            excess_db.append(traced_db[server, ues] - traced_db.min(axis=0))
        share = np.mean(np.array(excess_db) <= 3)
        yield Result(f"Munich {label}", f"{share:.0%} of the servers within 3 dB of the best")


def _city(count: int) -> Topology:
    """Return buildings of random shapes and heights, with all nodes spread over their streets."""
    generator, plots = np.random.default_rng(1), round(count**0.5)
    centre_m = _PLOT_M * np.indices((plots, plots)).reshape(2, -1, 1).transpose(1, 2, 0)
    angle = 2 * np.pi * (np.arange(_CORNERS) + generator.random((plots**2, _CORNERS))) / _CORNERS
    radius_m = generator.uniform(0.3, 0.45, (plots**2, _CORNERS, 1)) * _PLOT_M
    corners_m = centre_m + radius_m * np.stack([np.cos(angle), np.sin(angle)], axis=2)
    heights_m = generator.uniform(6, 30, plots**2)
    footprints = Footprints(shapely.polygons(corners_m / _M_PER_DEG), heights_m, "", {})

    def nodes(prefix: str, number: int) -> list[dict[str, object]]:
        xy_m: Floats = _PLOT_M * generator.uniform(0, plots - 1, (number, 2))
        xy_m[::2, 0], xy_m[1::2, 1] = _PLOT_M * (xy_m[::2] // _PLOT_M + 0.5).T
        return [
            {"id": f"{prefix}{n}", "x_m": x, "y_m": y} for n, (x, y) in enumerate(xy_m.tolist())
        ]

    operator = {"name": "blue", "budget": 0, "bs": nodes("bs", _BSS), "ue": nodes("ue", _UES)}
    topology = build_topology({"channel": {"model": "3gpp-umi"}, "operator": [operator]})
    return replace(topology, buildings=Buildings(footprints, (0.0, 0.0), 15.0))


def _share_in_sight(city: Topology) -> float:
    """Find who is indoors and which links are in sight, as each step of a run does."""
    in_sight = Pairs.every(replace(city).geometry).in_sight
    assert in_sight is not None
    return float(in_sight.mean())


def _seconds(task: Callable[[], object]) -> float:
    began_s = time.process_time()
    task()
    return time.process_time() - began_s
