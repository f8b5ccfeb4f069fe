import numpy as np
import pytest

from mmnet.phy.chain import Chain
from mmnet.topology.reader import load_topology


def draw(topology, bs, ue, start=0, count=50):
    bs, ue = np.array([[topology.roster.bs.index[bs]], [topology.roster.ue.index[ue]]])
    paths = Chain(topology).pilots(bs, ue, bs, np.arange(start, start + count))
    return np.stack([paths.gain[0], paths.aod[0], paths.aoa[0]])


def test_scatter_has_rayleigh_paths_of_the_stated_power_at_uniform_angles():
    gain, aod, aoa = draw(load_topology("toy"), "bs1", "ue1", count=100_000)
    noise_dbm = -174 + 10 * np.log10(200e6) + 7
    snr_db = 40 - noise_dbm - 61.4 - 23 * np.log10(np.hypot(80, 80))
    power = abs(gain) ** 2 / 10 ** (snr_db / 10)
    assert power.mean(axis=1) == pytest.approx([0.5, 0.5], rel=0.015)
    assert (power > 1).mean() == pytest.approx(np.exp(-2), rel=0.02)
    assert abs((gain**2).mean() / (abs(gain) ** 2).mean()) < 0.01  # circular
    for sine in (aod.real, aoa.real):
        counts, _ = np.histogram(np.arcsin(sine), 10, (-np.pi / 2, np.pi / 2))
        assert counts == pytest.approx(np.full(10, 20_000), rel=0.03)


def test_paths_links_and_intervals_fade_independently():
    toy = load_topology("toy")
    one, other = (draw(toy, "bs1", ue, count=40_000) for ue in ("ue1", "ue2"))
    series = np.concatenate([abs(one[0]), one[1].real, one[2].real, abs(other[0]), other[1].real])
    correlation = np.corrcoef(np.concatenate([series[:, 1:], series[:, :-1]]))
    assert abs(correlation - np.eye(len(correlation))).max() < 0.025


def test_a_links_fading_depends_only_on_the_seed_and_the_interval():
    usual = draw(load_topology("toy"), "bs3", "ue7")
    newcomer = {"id": "ue0", "x_m": 5, "y_m": 5}
    for settings in ({"operator.blue.ue.5": newcomer}, {"cloud.policy": "closest", "run.block": 1}):
        assert np.array_equal(draw(load_topology("toy", settings), "bs3", "ue7"), usual)
    assert np.array_equal(draw(load_topology("toy"), "bs3", "ue7", 20, 10), usual[..., 20:30])
    assert not np.isin(draw(load_topology("toy", {"run.seed": 2}), "bs3", "ue7")[0], usual[0]).any()


def test_a_passing_blockage_scales_one_link_while_it_lasts():
    entry = {"bs": "bs1", "ue": "ue6", "extra_loss_db": 20}
    clear = load_topology("toy")
    blocked = load_topology("toy", {"link": [entry | {"from_interval": 10, "until_interval": 30}]})
    ratio = abs(draw(blocked, "bs1", "ue6")[0, 0] / draw(clear, "bs1", "ue6")[0, 0])
    assert ratio == pytest.approx([1] * 10 + [0.1] * 20 + [1] * 20, rel=1e-5)
    assert np.array_equal(draw(blocked, "bs1", "ue5"), draw(clear, "bs1", "ue5"))
