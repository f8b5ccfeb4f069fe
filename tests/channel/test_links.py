from math import exp, hypot, log10

import numpy as np
import pytest

from mmnet.channel import path_loss
from mmnet.channel.antenna_gains import arrivals, departures
from mmnet.channel.links import NO_LINK, Links
from mmnet.topology.reader import build_topology, load_topology

UES = 2500


def network(channel, bs, ue, **tables):
    return build_topology(
        {
            "channel": channel,
            "operator": [{"name": "a", "budget": 1e6, "bs": bs, "ue": ue}],
            **tables,
        }
    )


def crowd(distance_m, **channel):
    """Many links of one length, which all leave the BS at 30 degrees."""
    place = {"x_m": distance_m * np.sqrt(0.75), "y_m": distance_m / 2}
    ues = [{"id": f"u{n}", **place} for n in range(UES)]
    return Links.of(network(channel, [{"id": "b", "x_m": 0, "y_m": 0}], ues))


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
    rays, (leaving, arriving) = links.rays(slice(None)), links.main_directions()
    in_sight = np.isclose(leaving.horizontal, 0.5 * d / hypot(d, 8.5), atol=1e-9)
    assert (in_sight == rays.los).all()
    assert in_sight.mean() == pytest.approx(p_los, abs=0.03)
    assert arriving.horizontal[in_sight] == pytest.approx(-leaving.horizontal[in_sight])
    for state, (mean_db, deviation_db) in ((in_sight, los), (~in_sight, nlos)):
        error_db = 4 * deviation_db / np.sqrt(state.sum())
        assert loss_db[state].mean() == pytest.approx(mean_db, abs=error_db)
        assert loss_db[state].std() == pytest.approx(deviation_db, abs=error_db)
    paths = (rays.power > 0).sum(axis=1)
    assert paths.mean() == pytest.approx(clusters + exp(-clusters), abs=0.08)
    assert (paths == 1).mean() == pytest.approx((1 + clusters) * exp(-clusters), abs=0.035)


def test_umi_is_always_in_sight_up_to_18_m():
    assert crowd(18, model="umi").clusters.centres.los.all()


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
    rays, ends = links.rays(slice(None)), links.ends(slice(None))
    assert rays.power == pytest.approx(np.array([[1e-10, 1e-11]]), abs=0)
    assert departures(ends, rays.angles_deg).horizontal == pytest.approx(np.array([[0.25, -1]]))
    assert arrivals(ends, rays.angles_deg)[0].horizontal[0, 0] == pytest.approx(-0.5)


def test_traced_sectors_share_their_rays_and_count_their_elements(tmp_path):
    (tmp_path / "paths.csv").write_text(
        "bs,ue,gain_db,aod_azimuth_deg,aod_zenith_deg,aoa_azimuth_deg,aoa_zenith_deg\n"
        "b,u,-100,65,90,180,90\nnear,u,-90,0,90,180,90\n"
    )
    bss = [{"id": "b", "x_m": 0, "y_m": 0, "sectors": 2}, {"id": "near", "x_m": 0, "y_m": 0}]
    radio = {"bs_array": {"element": "sector"}, "ue_array": {"element": "handset", "panels": 2}}
    channel = {"model": "traced", "file": str(tmp_path / "paths.csv")}
    links = Links.of(network(channel, bss, [{"id": "u", "x_m": 50, "y_m": 0}], radio=radio))
    assert links.pair.tolist() == [0, 0, 1]
    # 65 degrees off costs 12 dB, 115 degrees meet the floor, and the UE's rear panel gives 5 dBi.
    assert links.loss_db()[:, 0] == pytest.approx([100 + 4 - 5, 100 + 22 - 5, 90 - 8 - 5])


@pytest.mark.parametrize("model", ["nyu", "umi"])
def test_the_strongest_of_several_clusters_has_73_percent_of_the_power(model):
    power = crowd(50, model=model).rays(slice(None)).power
    several = power[(power > 0).sum(axis=1) > 1]
    assert (several.max(axis=1) / several.sum(axis=1)).mean() == pytest.approx(0.73, abs=0.015)


@pytest.mark.parametrize("height_m", [-5, 0, 1, 1.01, 1.4, 300])
def test_umi_loss_stays_near_free_space_at_any_height(height_m):
    distance_m = np.array([10.0, 50.0])
    law = path_loss.umi(distance_m, 28, np.array(height_m), np.array(height_m))
    assert law.los_db == pytest.approx([82.34, 97.02], abs=0.01)
    assert (law.nlos_db >= law.los_db).all()


POSITIONAL = ["nyu", "umi", "3gpp-umi", "3gpp-uma"]


def ring(count):
    turn = np.linspace(0, 6, count)
    return [
        {"id": f"u{n}", "x_m": 60 * np.cos(a), "y_m": 70 * np.sin(a)} for n, a in enumerate(turn)
    ]


@pytest.mark.parametrize("model", POSITIONAL)
def test_bss_of_one_site_share_a_channel_whoever_owns_them(model):
    operators = [
        {"name": name, "budget": 99, "bs": [{"id": name, "x_m": x_m, "y_m": 0}]}
        for name, x_m in (("a", 0), ("b", 0.8), ("c", 3))
    ]
    operators[0]["ue"] = ring(30)
    loss_db = Links.of(
        build_topology({"channel": {"model": model}, "operator": operators})
    ).loss_db()
    assert (loss_db[0] == loss_db[1]).all()
    assert np.std(loss_db[0] - loss_db[2]) > 4


def test_two_heights_on_one_mast_share_their_draws_but_not_their_geometry():
    bss = [{"id": f"b{h}", "x_m": 0, "y_m": 0, "height_m": h} for h in (5, 15)]
    links = Links.of(network({"model": "3gpp-umi"}, bss, ring(30)))
    low, high = (links.rays(row) for row in links.index)
    assert (low.los == high.los).all()
    assert (high.angles_deg[1, :, 0] > low.angles_deg[1, :, 0] + 5).all()
    assert np.abs(np.diff(links.loss_db(), axis=0)).max() < 0.5


@pytest.mark.parametrize("model", POSITIONAL)
def test_a_new_node_changes_no_other_link(model):
    bs, ues = {"id": "b", "x_m": 0, "y_m": 0}, ring(9)
    alone = Links.of(network({"model": model}, [bs], ues[4:5]))
    more = [{"id": "far", "x_m": 30, "y_m": 5}, {**bs, "id": "beside"}, bs]
    among = Links.of(network({"model": model}, more, ues))
    before, after = alone.rays(alone.index[0]), among.rays(among.index[2, 4:5])
    used = np.flatnonzero(after.power[0])
    assert np.array_equal(before.power[0, used], after.power[0, used])
    assert np.array_equal(before.angles_deg[:, 0, used], after.angles_deg[:, 0, used])


@pytest.mark.parametrize("model", POSITIONAL)
def test_a_walking_ue_sees_a_continuous_channel_that_does_change(model):
    ue = {"id": "u", "x_m": 40, "y_m": -30, "heading_deg": 90}
    mobility = {"model": "straight", "speed_kmh": 3.6, "step_intervals": 10}  # 1 cm a step
    topology = network({"model": model}, [{"id": "b", "x_m": 0, "y_m": 0}], [ue], mobility=mobility)

    def seen(interval):
        links = Links.of(topology, interval)
        return links.loss_db()[0, 0], links.clusters.centres.angles_deg[0, 0, -1]

    starts = range(0, 60_000, 3000)
    here, next_step = (np.array([seen(start + step) for start in starts]) for step in (0, 10))
    assert np.median(np.abs(next_step - here)[:, 0]) < 0.4  # 7.82 dB over 13 m gives 0.2 dB
    assert np.median(np.abs(next_step - here)[:, 1]) < 2
    assert here[:, 0].std() > 2


@pytest.mark.parametrize("model", ["umi", "3gpp-umi"])
@pytest.mark.parametrize(("x_m", "wrap"), [(0.9, False), (1000.5, True)])
def test_the_bss_of_a_site_share_their_losses_wherever_on_it_they_stand(model, x_m, wrap):
    bs = [{"id": "a", "x_m": 0, "y_m": 0}, {"id": "b", "x_m": x_m, "y_m": 0, "height_m": 10.1}]
    ues = [{"id": f"u{n}", "x_m": 20 + n / 3, "y_m": n % 50} for n in range(500)]
    wrapping = {"wrap_around": True, "wrap_shift_m": [1000, 0]} if wrap else {}
    first, second = Links.of(network({"model": model}, bs, ues, network=wrapping)).loss_db(0)
    assert np.abs(first - second).max() < 0.1
