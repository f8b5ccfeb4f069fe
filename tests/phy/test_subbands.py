import numpy as np
import pytest

from mmnet.errors import InputError
from mmnet.phy.chain import Chain
from mmnet.phy.transmitter import Transmitter
from mmnet.topology.reader import build_topology, load_topology
from mmnet.topology.schema import RadioSettings
from mmnet.topology.writer import save_topology

OPERATOR = {
    "name": "a",
    "budget": 10,
    "bs": [{"id": "bs", "x_m": 0, "y_m": 0}],
    "ue": [{"id": "ue", "x_m": 150, "y_m": 20}],
}
HEADER = "bs,ue,gain_db,aod_azimuth_deg,aod_zenith_deg,aoa_azimuth_deg,aoa_zenith_deg,delay_ns\n"


def one_link(channel, folder=None, **radio):
    radio = {"bs_antennas": 1, "ue_antennas": 1, "subbands": 8, "bandwidth_mhz": 80, **radio}
    return build_topology({"radio": radio, "channel": channel, "operator": [OPERATOR]}, {}, folder)


def traced(folder, *delays_ns, **radio):
    paths = (f"bs,ue,{-90 - 2 * n},{9 * n},90,170,90,{ns}\n" for n, ns in enumerate(delays_ns))
    (folder / "paths.csv").write_text(HEADER + "".join(paths))
    return one_link({"model": "traced", "file": "paths.csv"}, folder, **radio)


def assert_correlation_follows_the_delays(topology):
    chain, link = Chain(topology), np.array([0])
    (channel,) = chain.effective(link, link, link, np.arange(8000))
    measured = (channel * channel[0].conj()).mean(axis=1) / (abs(channel[0]) ** 2).mean()
    rays = chain.channel.links.rays(link)
    turns = 10e6 * np.arange(8)[:, None] * rays.delay_s
    profile = (rays.power * np.exp(-2j * np.pi * turns)).sum(axis=1) / rays.power.sum()
    assert abs(profile).min() < 0.8
    assert measured == pytest.approx(profile, abs=0.04)


def test_a_3gpp_links_correlation_across_frequency_follows_its_power_delay_profile():
    assert_correlation_follows_the_delays(one_link({"model": "3gpp-umi"}))


@pytest.mark.parametrize("combiner", ["path", "beam"])
def test_so_does_a_traced_links_also_after_saving(tmp_path, combiner):
    save_topology(traced(tmp_path, 500, 523, 571, combiner=combiner), tmp_path / "saved.toml")
    assert_correlation_follows_the_delays(load_topology(tmp_path / "saved.toml"))


@pytest.mark.parametrize("cell", ["", "soon", "-1"])
def test_a_path_table_with_a_missing_delay_has_one_subband_only(tmp_path, cell):
    assert traced(tmp_path, 500, cell, subbands=1).path_table.delay_ns is None
    with pytest.raises(InputError, match=r"radio\.subbands: .* paths\.csv lacks a delay_ns"):
        traced(tmp_path, 500, cell)


def test_a_hybrid_bs_has_one_analog_beam_for_all_subbands():
    rng = np.random.default_rng(0)
    csi = (rng.normal(size=(1, 24, 5)) + 1j * rng.normal(size=(1, 24, 5))).astype(np.complex64)
    vectors = Transmitter(RadioSettings(subbands=3, rf_chains=1)).precode(csi, 1).reshape(3, 8, 5)
    assert abs((vectors * vectors[0].conj()).sum(axis=1)) == pytest.approx(1, abs=1e-4)
