"""The expected values are worked out from TR 38.901 V16.1. `scripts/cross-check` has more."""

import numpy as np
import pytest

from benchmarks import calibration
from mmnet.channel import path_loss
from mmnet.channel.antenna_gains import bs_element_gain, ue_element_gain
from mmnet.channel.links import Links
from mmnet.channel.models.tr38901_clusters import LOS, NLOS, O2I
from mmnet.topology.reader import build_topology, load_topology


@pytest.fixture(scope="module")
def links():
    return Links.of(load_topology("calibration", {"operator.one.random_ues.0.indoor": 0.3}))


@pytest.fixture(scope="module")
def drawn(links):
    return calibration.large_scale(links)


def around_one_ue(model, distance_m, sites=400, **ue):
    """Links of one length from many sites, whose draws are independent."""
    turn = np.linspace(0, 2 * np.pi, sites, endpoint=False)
    places = distance_m * np.column_stack([np.cos(turn), np.sin(turn)])
    bss = [{"id": f"b{n}", "x_m": x_m, "y_m": y_m} for n, (x_m, y_m) in enumerate(places)]
    operator = {"name": "a", "budget": 1, "bs": bss, "ue": [{"id": "u", "x_m": 0, "y_m": 0, **ue}]}
    return Links.of(build_topology({"channel": {"model": model}, "operator": [operator]}))


@pytest.mark.parametrize(
    ("distance_m", "ghz", "ue_m", "los_db", "nlos_db", "los_probability"),
    [
        (100, 28, 1.5, 101.20, 121.10, 0.3477),
        (1000, 3.5, 1.5, 109.41, 141.67, 0.0180),  # beyond the breakpoint
        (200, 70, 22.5, 115.53, 127.77, 0.4406),
    ],
)
def test_the_uma_law(distance_m, ghz, ue_m, los_db, nlos_db, los_probability):
    law = path_loss.uma(np.array(distance_m), ghz, np.array(25.0), np.array(ue_m))
    assert (law.los_db, law.nlos_db) == pytest.approx((los_db, nlos_db), abs=0.01)
    assert law.los_probability == pytest.approx(los_probability, abs=1e-4)


def test_walls_and_depth():
    loss_db = path_loss.building_loss_db(28, np.array([False, True]), np.array([0.0, 10.0]))
    assert loss_db == pytest.approx([17.83, 37.95 + 5], abs=0.01)


def test_uma_draws_its_states_and_shadowing():
    drawn = calibration.large_scale(around_one_ue("3gpp-uma", 100))
    los = drawn.condition == LOS
    assert los.mean() == pytest.approx(0.348, abs=0.07)
    assert drawn.loss_db + drawn.parameters["SF"] == pytest.approx(
        np.where(los, 101.2, 121.1), abs=0.01
    )
    assert drawn.loss_db[los].std() == pytest.approx(4, abs=0.7)
    assert drawn.loss_db[~los].std() == pytest.approx(6, abs=0.7)


def test_an_indoor_ue_has_one_wall_toward_all_sites_and_no_los_ray():
    keys = {"indoor": True, "indoor_depth_m": 25, "building": "high-loss", "height_m": 1.5}
    links = around_one_ue("3gpp-umi", 42, sites=200, **keys)
    drawn = calibration.large_scale(links)
    unshadowed_db = drawn.loss_db + drawn.parameters["SF"]
    assert np.ptp(unshadowed_db) < 1e-3  # 17 m lie outdoors, so every link is in sight
    assert unshadowed_db[0] == pytest.approx(95.6 + 37.95 + 12.5, abs=3 * 6.5)
    assert drawn.loss_db.std() == pytest.approx(7, abs=1)
    assert not links.rays(slice(None)).power[:, 0].any()


@pytest.mark.parametrize(
    ("condition", "log_ds", "log_asd", "ds_with_sf", "ds_with_asa"),
    [
        (LOS, (-7.498, 0.38), 1.135, -0.4, 0.8),
        (NLOS, (-7.188, 0.519), 1.187, -0.7, 0.4),
        (O2I, (-6.62, 0.32), 1.25, -0.5, 0.4),
    ],
)
def test_large_scale_parameters(drawn, condition, log_ds, log_asd, ds_with_sf, ds_with_asa):
    own = {name: values[drawn.condition == condition] for name, values in drawn.parameters.items()}
    ds, error = np.log10(own["DS"]), 3.5 / np.sqrt(len(own["DS"]))
    assert (ds.mean(), ds.std()) == pytest.approx(log_ds, abs=0.5 * error)
    assert np.median(np.log10(own["ASD"])) == pytest.approx(log_asd, abs=0.6 * error)
    assert np.corrcoef(ds, own["SF"])[0, 1] == pytest.approx(ds_with_sf, abs=error)
    assert np.corrcoef(ds, np.log10(own["ASA"]))[0, 1] == pytest.approx(
        ds_with_asa, abs=error + 0.04
    )
    assert max(own["ASA"].max(), own["ASD"].max()) <= 104


def test_rays_carry_the_loss_and_the_los_ray_carries_k(links, drawn):
    some = np.arange(0, len(links.pairs), 7)
    rays, condition = links.clusters.rays(some), drawn.condition[some]
    assert -10 * np.log10(rays.power.sum(axis=1)) == pytest.approx(drawn.loss_db[some], abs=0.05)
    assert (rays.los == (condition == LOS)).all()
    assert not rays.power[~rays.los, 0].any()
    k = rays.power[rays.los, 0] / rays.power[rays.los, 1:].sum(axis=1)
    assert 10 * np.log10(k) == pytest.approx(drawn.parameters["K"][some][rays.los], abs=0.05)
    direct_deg = links.pairs.direct_angles_deg[:, some]
    assert rays.angles_deg[..., 0] == pytest.approx(direct_deg, abs=1e-3)
    first_cluster_deg = rays.angles_deg[0, rays.los, 1:21]
    assert first_cluster_deg.mean(axis=1) == pytest.approx(direct_deg[0, rays.los], abs=1e-3)
    assert first_cluster_deg.std(axis=1) == pytest.approx(3, abs=0.01)
    for state, clusters in ((LOS, 12), (NLOS, 19), (O2I, 12)):
        assert (rays.power[condition == state, 1:] > 0).sum(axis=1).max() == 20 * clusters
    assert 0 <= rays.angles_deg[1::2].min() <= rays.angles_deg[1::2].max() <= 180


def test_the_clusters_have_the_spreads_that_were_drawn_for_them(links, drawn):
    some = np.flatnonzero(drawn.condition == O2I)[:500]
    spreads = calibration.spreads_of(links.clusters.rays(some))
    for name, unit in (("DS", 1e9), ("ASD", 1), ("ZSA", 1)):
        ratio = spreads[name] / (unit * drawn.parameters[name][some])
        assert np.median(ratio) == pytest.approx(1, abs=0.2)


def test_near_ues_see_similar_shadowing_unless_they_are_on_different_floors():
    def difference_db(first, second):
        ues = [{"id": "u", "x_m": 0, "y_m": 0, **first}, {"id": "v", "y_m": 0, **second}]
        bss = [{"id": f"b{n}", "x_m": 3000, "y_m": 5 * n} for n in range(150)]
        operator = {"name": "a", "budget": 2, "bs": bss, "ue": ues}
        topology = build_topology({"channel": {"model": "3gpp-umi"}, "operator": [operator]})
        return np.diff(calibration.large_scale(Links.of(topology)).parameters["SF"].reshape(-1, 2))

    expected_db = 7.82 * np.sqrt(2 - 2 * np.exp(-2 / 13))
    assert difference_db({}, {"x_m": 2}).std() == pytest.approx(expected_db, rel=0.2)
    floors = ({"indoor": True, "x_m": 0, "height_m": height_m} for height_m in (1.5, 4.5))
    assert difference_db(*floors).std() == pytest.approx(7 * np.sqrt(2), rel=0.2)


def test_the_loss_with_elements_is_close_to_the_sum_over_all_rays():
    links = Links.of(load_topology("city"))
    some = np.arange(0, len(links.bs), 5)
    rays, ends = links.rays(some), links.ends(some)
    seen = links.topology.radio, ends, rays.angles_deg
    exact = (rays.power * bs_element_gain(*seen) * ue_element_gain(*seen)).sum(axis=2).max(axis=0)
    error_db = np.abs(links.loss_db()[ends.bs, ends.ue] + 10 * np.log10(exact))
    assert np.median(error_db) < 0.1
    assert error_db.max() < 1


@pytest.mark.parametrize("case", [("umi", 30), ("uma", 70)])
def test_the_large_scale_calibration_is_met(case):
    result = calibration.check_levels(*case)
    assert result.met, result


def test_the_spreads_of_the_full_calibration():
    found = calibration.serving_spreads(drops=2)
    received, unshadowed = (found[rule] for rule in calibration.ATTACHMENTS)
    for name, (_, median, _) in calibration.SPREADS.items():
        assert np.median(unshadowed[name]) == pytest.approx(median, rel=0.2)
        if name != "DS":
            assert np.median(received[name]) == pytest.approx(median, rel=0.2)
    # This misses the companies' 195 ns, and docs/validation.md says why.
    assert np.median(received["DS"]) == pytest.approx(144, rel=0.1)
