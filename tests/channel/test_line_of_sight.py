import numpy as np
import pytest
import shapely

from mmnet.channel.line_of_sight import in_sight
from mmnet.channel.links import Links
from mmnet.channel.nominal import nominal_loss_db
from mmnet.channel.pairs import Pairs
from mmnet.reference.coverage import sinr_map_db
from mmnet.reference.disclosure import briefing
from mmnet.topology.reader import load_topology, shipped_topologies, with_settings
from tests.streets import among, box, feature

# The UEs of `munich` to which Sionna RT found the direct path from each BS.
TRACED = {
    "bs1": [1, 11, 16],
    "bs2": [6, 10, 12, 17, 21],
    "bs3": [1, 2, 3, 4, 5, 7, 8, 9, 11, 15, 16, 18, 19, 20, 22, 23],
    "bs4": [1, 3, 4, 5, 16, 19],
    "bs5": [6, 10, 12, 13, 14, 17, 21, 24],
    "bs6": [8],
    "bs7": [1, 2, 4, 5, 7, 8, 9, 11, 12, 15, 16, 17, 18, 19, 20, 21, 22, 23],
    "bs8": [6, 10, 12, 17, 21],
}
BLOCK = feature(box(40, -10, 60, 10), height=20)
MODELS = ["umi", "3gpp-umi", "3gpp-uma"]


def direct_rays(topology, interval=0):
    links = Links.of(topology, interval)
    return links.clusters.centres.los[links.pair[links.index]]


def sight(topology):
    return Pairs.every(topology.geometry).in_sight.tolist()


@pytest.mark.parametrize("model", MODELS)
def test_the_links_of_munich_are_in_sight_where_the_ray_tracer_found_them_so(model):
    settings = {
        "channel": {
            "model": model,
            "buildings": str(shipped_topologies()["streets"].with_name("buildings.geojson")),
        },
        "network.origin_deg": load_topology("streets").network.origin_deg,
    }
    topology = with_settings(load_topology("munich"), settings)
    bss, ues = topology.roster.bs.ids, topology.roster.ue.ids
    found = {(bss[bs], ues[ue]) for bs, ue in np.argwhere(direct_rays(topology))}
    assert found == {(bs, f"ue{ue}") for bs, seen in TRACED.items() for ue in seen}


@pytest.mark.parametrize("stray_m", [0, 500_000])
def test_the_grid_finds_what_cutting_each_line_with_each_footprint_finds(tmp_path, stray_m):
    generator = np.random.default_rng(stray_m)
    features = [feature(box(stray_m, 0, stray_m + 300, 4), height=9)]
    for x, y, side, height in generator.uniform((-200, -200, 8, 3), (200, 200, 50, 30), (120, 4)):
        courtyard = box(x + side / 4, y + side / 4, x + side / 2, y + side / 2)
        notched = [(x, y), (x + side, y + 1), (x + side * 0.7, y + side * 0.7), (x - 1, y + side)]
        features.append(feature([*notched, (x, y)], courtyard, height=round(height, 1)))
    buildings = among(tmp_path, features, [(0, 0)], [(9, 9)]).buildings
    start_m, end_m = generator.uniform((-300, -300, 1), (300, 300, 45), (2, 1500, 3))
    end_m[:100, 0], end_m[100:200, 1] = start_m[:100, 0], start_m[100:200, 1]  # along the grid

    expected = []
    for start, end in zip(start_m, end_m, strict=True):
        line = shapely.LineString([start[:2], end[:2]])
        cuts = shapely.intersection(line, buildings.outlines_m)
        points_m, building = shapely.get_coordinates(cuts, return_index=True)
        share = np.hypot(*(points_m - start[:2]).T) / line.length
        low = start[2] + share * (end[2] - start[2]) < buildings.height_m[building]
        own = building[low & (np.isclose(share, 0) | np.isclose(share, 1))]
        expected.append(set(building[low]) <= set(own))
    assert 0.1 < np.mean(expected) < 0.9
    assert in_sight(buildings, start_m, end_m).tolist() == expected


def test_a_line_clears_a_roof_only_if_it_is_above_both_its_edges(tmp_path):
    bss = [(0, 0, {"height_m": height_m}) for height_m in (47, 48.5)]  # 47.75 m grazes the far edge
    assert sight(among(tmp_path, [BLOCK], bss, [(100, 0)])) == [False, True]


def test_a_bs_in_a_footprint_stands_on_the_roof(tmp_path):
    bss = [(50, 0), (50, 3, {"height_m": 25})]
    topology = among(tmp_path, [BLOCK], bss, [(70, 0), (150, 0)])
    assert topology.geometry.bs.height_m.tolist() == [20, 25]
    assert sight(topology) == [True, True, False, True]  # the roof hides the higher one's street


@pytest.mark.parametrize("model", MODELS)
def test_a_ue_in_a_footprint_is_indoors_and_only_other_walls_block_it(tmp_path, model):
    ring = feature(box(40, 30, 100, 90), box(65, 55, 75, 65), height=20)
    ues = [(44, 0), (39, 0), (70, 60), (63, 60), (50, 0, {"height_m": 21})]
    bss = [(0, 0), (0, 60), (70, -80)]
    topology = among(tmp_path, [BLOCK, ring], bss, ues, {"channel.model": model})
    ue = topology.geometry.ue
    assert ue.indoor.tolist() == [True, False, False, True, False]
    assert ue.indoor_depth_m == pytest.approx([4, 0, 0, 2, 0], abs=0.01)
    seen = np.reshape(sight(topology), (3, 5))
    assert seen[0, :2].all()
    assert seen[1, 2:4].tolist() == [False, True]
    assert not direct_rays(topology)[:, ue.indoor].any()
    for loss_db in (
        nominal_loss_db(topology.geometry, topology.channel, topology.radio),
        Links.of(topology).loss_db(),
    ):
        assert loss_db[0, 0] > loss_db[0, 1] + 10


@pytest.mark.parametrize("model", MODELS)
def test_buildings_replace_the_drawn_state_and_nothing_else(tmp_path, model):
    ues = [(x_m, y_m) for x_m in (25, 70, 90) for y_m in range(-40, 41, 10)]
    mapped = among(tmp_path, [BLOCK], [(0, 0)], ues, {"channel.model": model})
    drawn = with_settings(mapped, {"channel.buildings": None})
    same = direct_rays(mapped) == direct_rays(drawn)
    assert 0 < same.sum() < same.size
    assert ((Links.of(mapped).loss_db() == Links.of(drawn).loss_db()) == same).all()


def test_a_map_tells_the_cloud_which_links_are_blocked(tmp_path):
    mapped = among(tmp_path, [BLOCK], [(0, 0)], [(100, 0), (0, 100)])
    blocked, clear = briefing(Links.of(mapped), "map").log_snr.ravel() * 10 / np.log(10)
    assert clear - blocked == pytest.approx(20.5, abs=0.1)  # UMi's two laws at 100 m
    drawn = with_settings(mapped, {"channel.buildings": None})
    assert np.ptp(briefing(Links.of(drawn), "map").log_snr) == 0


def test_the_coverage_map_has_the_shadow_of_a_building(tmp_path):
    wall = feature(box(20, 0, 25, 100), height=30)
    (map_db,) = sinr_map_db(
        among(tmp_path, [wall], [(0, 0)], [(9, 9)]), np.array([[0, -90], [150, 90]])
    )
    south_db, north_db = np.array_split(map_db[:, map_db.shape[1] // 2 :], 2)
    assert south_db.mean() > north_db.mean() + 15
