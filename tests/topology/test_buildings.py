import pickle
import shutil

import numpy as np
import pytest
import shapely

from mmnet.errors import InputError
from mmnet.report.references import network_key
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch
from mmnet.topology.buildings import OUTDOORS
from mmnet.topology.cautions import cautions
from mmnet.topology.reader import load_topology, with_settings
from mmnet.topology.writer import save_topology
from tests.channel.test_line_of_sight import direct_rays
from tests.streets import among, box, feature

BLOCKS = [
    feature(box(x_m, y_m, x_m + 30, y_m + 30), height=7)
    for x_m in range(5, 200, 40)
    for y_m in range(5, 200, 40)
]
AREA_M = [0, 0, 200, 200]


def test_random_ues_fall_outside_but_for_their_indoor_share(tmp_path):
    group = {"count": 200, "area_m": AREA_M, "indoor": 0.25, "min_distance_m": 20}
    topology = among(tmp_path, BLOCKS, [(80, 80)], random_ues=[group])
    ue, stated = topology.geometry.ue, [node.indoor for node in topology.operators[0].ue]
    assert (
        (topology.buildings.holding(ue.xy_m) != OUTDOORS).tolist() == stated == ue.indoor.tolist()
    )
    assert sum(stated) == pytest.approx(50, abs=2)
    assert set(ue.height_m) == {1.5, 4.5}  # the two floors under a roof of 7 m
    assert (topology.geometry.distance_m[0] - ue.indoor_depth_m).min() >= 20


def test_indoor_ues_of_a_site_in_a_park_go_to_another_site(tmp_path):
    group = {"count": 4, "radius_m": 30, "indoor": 1}
    topology = among(tmp_path, BLOCKS, [(-90, 0), (80, 80)], random_ues=[group])
    assert topology.geometry.distance_m[1].max() <= 30
    with pytest.raises(InputError, match=r"random_ues\.0: its area has no room .* inside the"):
        among(tmp_path, BLOCKS, [(-90, 0)], random_ues=[group])


@pytest.mark.parametrize("model", ["waypoint", "straight"])
def test_routes_keep_their_speed_and_their_area_and_pass_no_wall(tmp_path, model):
    group = {"count": 6, "area_m": AREA_M, "indoor": 0.34}
    settings = {"mobility": {"model": model, "speed_kmh": 36}}
    topology = among(tmp_path, BLOCKS, [(80, 80)], settings=settings, random_ues=[group])
    xy_m, velocity_mps = np.swapaxes([topology.movement.at(t / 20) for t in range(1200)], 0, 1)
    walls = shapely.union_all(shapely.boundary(topology.buildings.outlines_m))
    assert not shapely.intersects(shapely.linestrings(xy_m.swapaxes(0, 1)), walls).any()
    assert ((xy_m > -1e-6) & (xy_m < 200 + 1e-6)).all()
    assert np.linalg.norm(velocity_mps, axis=2) == pytest.approx(10)
    assert np.ptp(xy_m, axis=0).max(axis=1).min() > 20
    assert (with_settings(topology, {}).movement.at(1199 / 20)[0] == xy_m[-1]).all()


def test_a_straight_route_rebounds_as_light_does_for_however_long(tmp_path):
    walls = [feature(box(-500, 10.5, 500, 20)), feature(box(-500, -20, 500, -10.5))]
    ue = (0, 0, {"heading_deg": 45, "speed_kmh": 3.6 * 2**0.5})
    settings = {"mobility": {"model": "straight", "area_m": [-400, -50, 400, 50]}}
    movement = among(tmp_path, walls, [(0, 5)], [ue], settings).movement
    (xy_m,), (velocity_mps,) = movement.at(20)
    assert [*xy_m, *velocity_mps] == pytest.approx([20, 0.29, 1, -1], abs=0.02)
    assert (abs(movement.at(1e6)[0]) < (400, 10.5)).all()


@pytest.mark.filterwarnings("error")
def test_a_ue_that_starts_at_a_wall_turns_on_the_spot(tmp_path):
    ue = (4.9, 20, {"heading_deg": 0, "speed_kmh": 3.6})
    movement = among(tmp_path, BLOCKS, [(0, 0)], [ue], {"mobility.model": "straight"}).movement
    assert np.ravel(movement.at(3)) == pytest.approx([1.9, 20, -1, 0], abs=0.01)


def corner(tmp_path, **settings):
    """The UE walks north behind a block, whose corner cuts its line to the BS at y = 20 m."""
    ue = (80, 15.1, {"heading_deg": 90, "speed_kmh": 36})
    block = feature(box(20, 10, 40, 60), height=30)
    mobility = {"model": "straight", "step_intervals": 20}
    settings = {"mobility": mobility, "run.intervals": 700, "run.block": 50, **settings}
    return among(tmp_path, [block], [(0, 0)], [ue], settings)


def test_a_ue_loses_its_line_of_sight_at_the_corner_in_every_placement(tmp_path):
    topology = corner(tmp_path, **{"cloud.policy": "closest"})
    assert [direct_rays(topology, at).item() for at in (0, 499, 500, 699)] == [1, 1, 0, 0]
    runs = [launch(topology, out=tmp_path / p, placement=p) for p in ("inline", "operator", "node")]
    assert len({run.summary["digest"] for run in runs}) == 1
    rate_gbps = np.load(tmp_path / "inline/rate_gbps.npy")[:, 0]
    assert np.diff(rate_gbps.reshape(-1, 20).mean(axis=1)).argmin() + 1 == 500 // 20


def test_a_saved_or_pickled_topology_needs_no_other_file_and_runs_alike(tmp_path):
    (tmp_path / "own").mkdir()
    bow_tie = feature([(-9, -9), (-30, -30), (-9, -30), (-30, -9), (-9, -9)])
    group = {"count": 3, "area_m": AREA_M, "indoor": 0.5}
    settings = {"mobility.model": "waypoint", "run.intervals": 120, "cloud.policy": "strongest"}
    bss = [(20, 20, {"height_m": 5})]
    topology = among(tmp_path / "own", [*BLOCKS, bow_tie], bss, (), settings, random_ues=[group])
    shutil.rmtree(tmp_path / "own")
    save_topology(topology, tmp_path / "saved.toml")
    saved = load_topology(tmp_path / "saved.toml")
    sent = with_settings(pickle.loads(pickle.dumps(topology)), {"run.seed": 1})
    assert np.array_equal(saved.buildings.walls[0], topology.buildings.walls[0])
    runs = [run_inline(each, baselines=False) for each in (topology, saved, sent)]
    assert len({run.summary["digest"] for run in runs}) == 1


def test_other_footprints_under_the_same_name_are_another_network(tmp_path):
    keys = [network_key(among(tmp_path, BLOCKS[:n], [(0, 0)], [(0, 40)])) for n in (2, 2, 3)]
    assert keys[0] == keys[1] != keys[2]


def test_what_the_buildings_change_is_said(tmp_path):
    features = [*BLOCKS[:2], feature(box(50, 0, 60, 9)[:-1]), {"geometry": None}]
    ues = [(20, 60), (20, 50, {"indoor": True, "indoor_depth_m": 1}), (300, 0)]
    topology = among(tmp_path, features, [(20, 20, {"height_m": 5})], ues)
    assert [caution.partition(": ")[2] for caution in cautions(topology)] == [
        "outlines repaired: 1 (first at feature 3)",
        "outlines skipped, not whole: 1 (first at feature 4)",
        "buildings with no height, which count as 15 m high unless this key is set: 1",
        "BSs that are raised to the roof of their building: 1 (first 'bs1')",
        "UEs that start in a footprint, and so indoors: 1 (first 'ue1')",
        "UEs whose indoor_depth_m gives way to their true depth: 1 (first 'ue2')",
        "nodes beyond the map, where nothing blocks a link: 1 (first 'ue3')",
    ]
    taller = with_settings(topology, {"channel.building_height_m": 40})
    assert taller.buildings.height_m.tolist() == [7, 7, 40]
    assert "no height" not in str(cautions(taller))


def test_a_model_with_no_line_of_sight_says_that_it_ignores_the_buildings(tmp_path):
    topology = among(tmp_path, BLOCKS, [(0, 0)], [(0, 40)], {"channel.model": "nyu"})
    assert topology.buildings is None
    assert "channel.buildings: has no effect" in cautions(topology)[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"network.origin_deg": None}, r"network\.origin_deg: is missing"),
        ({"network.origin_deg": [2.332, 48.872]}, "no building lies within 1,000,000 m"),
        ({"network.wrap_around": True, "network.wrap_shift_m": [500, 0]}, "do not repeat"),
        ({"channel.buildings": "other.geojson"}, r"other\.geojson: no such file"),
    ],
)
def test_buildings_that_cannot_be_placed_are_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        among(tmp_path, BLOCKS, [(0, 0)], [(0, 40)], settings)
