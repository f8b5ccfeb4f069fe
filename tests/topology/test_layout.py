import numpy as np
import pytest

from mmnet.topology.cautions import cautions
from mmnet.topology.geometry import offsets_m
from mmnet.topology.reader import build_topology, load_topology, with_settings
from mmnet.topology.writer import save_topology, topology_document


def toy_with(**group):
    return load_topology("toy", {"operator.red.random_ues": [group]})


def placed_m(topology):
    return topology.geometry.ue.xy_m[10:]


def test_ues_fill_their_area_evenly():
    xy_m = placed_m(toy_with(count=2000, area_m=[-100, 10, 100, 50]))
    counts, *_ = np.histogram2d(*xy_m.T, bins=2, range=[(-100, 100), (10, 50)])
    assert counts.sum() == 2000
    assert np.abs(counts - 500).max() < 70


def test_the_bss_take_turns_and_ues_fill_their_discs_evenly():
    topology = toy_with(count=2000, radius_m=20)
    distance_m = topology.geometry.distance_m[2 + np.arange(2000) % 2, 10 + np.arange(2000)]
    assert distance_m.max() < 20.01
    assert abs((distance_m < 10).mean() - 0.25) < 0.03


def test_ues_follow_the_run_seed_unless_they_have_their_own():
    following, fixed = toy_with(count=3, radius_m=20), toy_with(count=3, radius_m=20, seed=2)
    assert not np.array_equal(placed_m(following), placed_m(fixed))
    assert np.array_equal(placed_m(with_settings(following, {"run.seed": 2})), placed_m(fixed))
    assert np.array_equal(placed_m(with_settings(fixed, {"run.seed": 9})), placed_m(fixed))


def test_a_larger_count_adds_ues_and_moves_none():
    few = toy_with(count=2, radius_m=20, from_interval=7)
    more = with_settings(few, {"operator.*.random_ues.*.count": 3})
    assert more.operators[1].ue[:-1] == few.operators[1].ue
    assert (more.roster.ue.ids[-1], more.roster.ue.from_interval[-1]) == ("red-ue3", 7)


def grid_network(sites=7, ues=(), model="3gpp-umi", **tables):
    grid = {"sites": sites, "spacing_m": 200}
    operator = {"name": "a", "budget": 999, "grid": grid, "random_ues": list(ues) or [{"count": 7}]}
    return build_topology({"channel": {"model": model}, "operator": [operator], **tables})


@pytest.mark.parametrize("sites", [1, 7, 19, 37])
def test_a_wrapped_grid_looks_the_same_from_every_site(sites):
    geometry = grid_network(sites, network={"wrap_around": True}).geometry
    sites_m = geometry.bs.xy_m[::3]
    apart_m = np.linalg.norm(offsets_m(sites_m, sites_m, geometry.bs.wrap_shift_m), axis=2)
    from_the_centre_m = np.sort(np.linalg.norm(sites_m, axis=1))
    assert np.sort(apart_m, axis=1) == pytest.approx(
        np.tile(from_the_centre_m, (sites, 1)), abs=0.01
    )
    assert from_the_centre_m[1:7] == pytest.approx([200] * min(sites - 1, 6), abs=0.01)


def test_the_sectors_of_a_grid_face_30_150_and_270_degrees_and_share_a_site():
    topology = grid_network()
    assert topology.roster.bs.ids[:4] == ("a-bs1-1", "a-bs1-2", "a-bs1-3", "a-bs2-1")
    assert topology.geometry.bs.boresight_deg.tolist() == [30, 150, 270] * 7
    assert topology.geometry.bs.site.tolist() == np.repeat(range(0, 21, 3), 3).tolist()
    assert grid_network(model="3gpp-uma").geometry.bs.height_m.tolist() == [25] * 21


def test_ues_fill_a_grid_evenly_and_keep_their_outdoor_distance():
    group = {"count": 3000, "indoor": 0.8, "min_distance_m": 10}
    geometry = grid_network(19, [group]).geometry
    nearest_m, ue = geometry.distance_m.min(axis=0), geometry.ue
    assert nearest_m.max() == pytest.approx(200 / np.sqrt(3), rel=0.02)
    assert (nearest_m > 100).mean() == pytest.approx(1 - np.pi / np.sqrt(12), abs=0.02)
    assert (nearest_m - ue.indoor_depth_m).min() >= 10 - 0.01
    assert ue.indoor.mean() == pytest.approx(0.8, abs=0.002)
    assert ue.high_loss[ue.indoor].mean() == pytest.approx(0.5, abs=0.002)
    assert ue.indoor_depth_m[ue.indoor].mean() == pytest.approx(25 / 3, abs=1)
    assert ue.height_m[ue.indoor].mean() == pytest.approx(1.5 + 3 * 2.5, abs=0.4)
    assert set(ue.height_m[~ue.indoor]) == {1.5}


def test_only_random_ues_with_an_array_face_a_random_way():
    assert not grid_network().geometry.ue.boresight_deg.any()
    facing_deg = grid_network(radio={"ue_array": {"columns": 2}}).geometry.ue.boresight_deg
    assert len(set(facing_deg)) == 7


def test_what_names_a_mast_holds_for_each_of_its_sectors():
    munich = load_topology("munich")
    entries = {
        "link": [{"bs": "bs1", "ue": munich.roster.ue.ids[0], "extra_loss_db": 3}],
        "fault": [{"kind": "crash", "node": "bs1"}],
    }
    split = with_settings(munich, {"operator.0.bs.bs1.sectors": 3, **entries})
    sectors = ["bs1-1", "bs1-2", "bs1-3"]
    assert [link.bs for link in split.links] == [fault.node for fault in split.faults] == sectors
    paths, before = split.path_table, munich.path_table
    for sector in range(3):
        assert np.array_equal(paths.gain_db[paths.bs == sector], before.gain_db[before.bs == 0])
    assert np.array_equal(paths.ue[paths.bs == 3], before.ue[before.bs == 1])
    assert with_settings(split, {"operator.0.bs.bs1.sectors": 1}).roster.bs.ids[0] == "bs1"


def test_a_laid_out_network_is_the_same_after_saving(tmp_path):
    topology = grid_network(
        ues=[{"count": 9, "indoor": 0.5, "load_mbps": 5, "speed_kmh": 30}],
        network={"wrap_around": True},
        radio={"bs_array": {"rows": 2, "columns": 4}, "ue_array": {"panels": 2}},
        traffic={"model": "files", "change": [{"from_interval": 50, "load_mbps": 7}]},
        mobility={"model": "waypoint"},
    )
    save_topology(topology, tmp_path / "saved.toml")
    saved = load_topology(tmp_path / "saved.toml")
    assert topology_document(saved) == topology_document(topology)
    assert np.array_equal(saved.geometry_at(900).offset_m, topology.geometry_at(900).offset_m)
    assert cautions(saved) == cautions(topology)


def test_a_larger_group_changes_no_ue_of_the_next_one():
    def last_ten(count):
        groups = [{"count": n, "indoor": 1} for n in (count, 10)]
        ues = load_topology("calibration", {"operator.one.random_ues": groups}).operators[0].ue
        return [ue.model_dump(exclude={"id"}) for ue in ues[-10:]]

    assert last_ten(1) == last_ten(2)
