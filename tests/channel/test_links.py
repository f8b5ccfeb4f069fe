from math import exp, hypot, log10

import numpy as np
import pytest

from mmnet.channel import path_loss
from mmnet.channel.links import NO_LINK, Links
from mmnet.topology.reader import build_topology, load_topology

UES = 2500


def network(channel, bs, ue):
    return build_topology(
        {"channel": channel, "operator": [{"name": "a", "budget": 1e6, "bs": bs, "ue": ue}]}
    )


def crowd(distance_m, **channel):
    """Many links of one length, which all leave the BS at 30 degrees."""
    place = {"x_m": distance_m * np.sqrt(0.75), "y_m": distance_m / 2}
    ues = [{"id": f"u{n}", **place} for n in range(UES)]
    bss = [{"id": name, "x_m": 0, "y_m": 0} for name in ("b1", "b2")]
    return Links.of(network(channel, bss, ues))


def umi_db(distance_m, f_ghz, h_bs=10, h_ue=1.5):
    d_3d, d_bp = hypot(distance_m, h_bs - h_ue), 4 * (h_bs - 1) * (h_ue - 1) * f_ghz * 1e9 / 2.998e8
    los = 32.4 + 21 * log10(d_3d) + 20 * log10(f_ghz)
    if distance_m > d_bp:
        los += 19 * log10(d_3d) - 9.5 * log10(d_bp**2 + (h_bs - h_ue) ** 2)
    return los, max(los, 22.4 + 35.3 * log10(d_3d) + 21.3 * log10(f_ghz) - 0.3 * (h_ue - 1.5))


@pytest.mark.parametrize("distance_m", [1, 10, 100, 300, 2500])
@pytest.mark.parametrize(("f_ghz", "h_bs", "h_ue"), [(28, 10, 1.5), (3.5, 10, 1.5), (60, 6, 4)])
def test_umi_path_loss_on_both_sides_of_the_breakpoint(distance_m, f_ghz, h_bs, h_ue):
    law = path_loss.umi(np.array(distance_m), f_ghz, np.array(h_bs), np.array(h_ue))
    assert (law.los_db, law.nlos_db) == pytest.approx(
        umi_db(distance_m, f_ghz, h_bs, h_ue), abs=0.01
    )


NYU = {28: [(61.4, 2, 5.8), (72, 2.92, 8.7)], 73: [(69.8, 2, 5.8), (82.7, 2.69, 7.7)]}


@pytest.mark.parametrize(
    ("model", "f_ghz", "d"), [("umi", 28, 50), ("nyu", 28, 50), ("nyu", 73, 50), ("nyu", 28, 165)]
)
def test_drawn_links_have_the_models_statistics(model, f_ghz, d):
    clusters = 1.9 if f_ghz == 73 else 1.8
    if model == "umi":
        outage, p_los = 0, 18 / d + exp(-d / 36) * (1 - 18 / d)
        los, nlos = zip(umi_db(d, f_ghz), (4, 7.82), strict=True)
    else:
        outage, p_los = max(0, 1 - exp(5.2 - 0.0334 * d)), exp(-0.0149 * d)
        los, nlos = ((a + 10 * b * log10(d), s) for a, b, s in NYU[f_ghz])
    links = crowd(d, model=model, frequency_ghz=f_ghz)
    assert (links.index == NO_LINK).mean() == pytest.approx(outage, abs=0.03)
    loss_db = links.loss_db()[links.bs, links.ue]
    in_sight = np.isclose(links.aod[:, 0], 0.5 * d / hypot(d, 8.5), atol=1e-6)
    assert in_sight.mean() == pytest.approx(p_los, abs=0.03)
    assert links.aoa[in_sight, 0] == pytest.approx(-links.aod[in_sight, 0])
    for state, (mean_db, deviation_db) in ((in_sight, los), (~in_sight, nlos)):
        error_db = 4 * deviation_db / np.sqrt(state.sum())
        assert loss_db[state].mean() == pytest.approx(mean_db, abs=error_db)
        assert loss_db[state].std() == pytest.approx(deviation_db, abs=error_db)
    paths = (links.path_gain > 0).sum(axis=1)
    assert paths.mean() == pytest.approx(clusters + exp(-clusters), abs=0.08)
    assert (paths == 1).mean() == pytest.approx((1 + clusters) * exp(-clusters), abs=0.035)


def test_umi_is_always_in_sight_up_to_18_m():
    assert np.ptp(crowd(18, model="umi").aod[:, 0]) == 0


def test_short_links_count_as_1_m_and_long_ones_are_cut():
    ues = [{"id": f"u{x}", "x_m": x, "y_m": 0} for x in (0, 10, 11)]
    links = Links.of(network({"range_m": 10}, [{"id": "b", "x_m": 0, "y_m": 0}], ues))
    assert links.loss_db()[0] == pytest.approx([61.4, 84.4, np.inf])


def test_a_traced_array_sees_its_angles_from_its_boresight(tmp_path):
    (tmp_path / "paths.csv").write_text(
        "bs,ue,gain_db,aod_azimuth_deg,aod_zenith_deg,aoa_azimuth_deg,aoa_zenith_deg\n"
        "bs1,ue1,-110,0,90,0,90\nbs1,ue1,-100,120,30,-20,90\n"
    )
    settings = {
        "channel": {"model": "traced", "file": str(tmp_path / "paths.csv")},
        "operator.blue.bs.bs1.boresight_deg": 90,
        "operator.blue.ue.ue1.boresight_deg": 10,
    }
    links = Links.of(load_topology("toy", settings))
    assert links.path_gain == pytest.approx(np.array([[1e-10, 1e-11]]), abs=0)
    assert links.aod == pytest.approx(np.array([[0.25, -1]]))
    assert links.aoa[0, 0] == pytest.approx(-0.5)
