import numpy as np
import pytest

from mmnet.phy.rate_map import RateMap
from mmnet.reference.evaluation import evaluate_plan
from mmnet.topology.reader import load_topology
from mmnet.topology.schema import RadioSettings


def test_the_3gpp_map_is_attenuated_cut_off_and_capped():
    sinr = 10 ** (np.array([-10.1, -9.9, 0, 29.9, 30, 50], np.float32) / 10)
    expected = 0.6 * np.log2(1 + np.array([0, *sinr[1:4], 1000, 1000]))
    rate_map = RateMap.named("3gpp", 1e9)
    assert rate_map.of_sinr(sinr) == pytest.approx(expected, rel=1e-6)
    assert rate_map.gbps(2 * sinr, np.ones(6)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["shannon", "3gpp"])
def test_a_power_that_is_no_number_gives_no_rate(name):
    assert np.isnan(RateMap.named(name, 1e9).gbps(np.array([np.nan]), np.ones(1)))


def test_shannons_formula_is_precise_at_any_sinr_on_an_operators_slice():
    rate_map = RateMap.of(RadioSettings(spectrum="exclusive"), operators=4)
    signal = np.array([1e-9, 1, 1e9, 4.1e7], np.float32)
    expected = 0.05 * np.log1p(signal.astype(float) / 4) / np.log(2)
    assert rate_map.gbps(signal, np.full(4, 3)) == pytest.approx(expected, rel=1e-6, abs=0)


def test_only_the_3gpp_map_has_a_floor_and_an_outage():
    rates_gbps = np.array([0, 0.0009, 0.001, 0.5])
    real, ideal = RateMap.named("3gpp", 1e8), RateMap.named("shannon", 1e8)
    assert real.floored(rates_gbps).tolist() == [0.001, 0.001, 0.001, 0.5]
    assert real.outage_share(rates_gbps) == 0.5
    assert np.array_equal(ideal.floored(rates_gbps), rates_gbps)
    assert ideal.outage_share(rates_gbps) == real.outage_share(rates_gbps[:0]) == 0


def test_a_rate_above_8_bits_per_hertz_is_warned_of():
    rate_map = RateMap(1e8)
    assert not rate_map.warnings(np.array([0.79, np.nan]))
    (warning,) = rate_map.warnings(np.array([0.81, 0.95, 0.1]))
    assert "2 of 3 UEs more than 8 bit/s/Hz (up to 9.5)" in warning


@pytest.mark.parametrize(("rate", "warned"), [("shannon", True), ("3gpp", False)])
def test_evaluate_warns_of_rates_that_no_radio_reaches(rate, warned, caplog):
    radio = {"bs_antennas": 64, "ue_antennas": 16, "rate": rate}
    document = evaluate_plan(load_topology("toy", {"radio": radio}), samples=50).document()
    assert any("bit/s/Hz" in warning for warning in document["warnings"]) == warned
    assert ("bit/s/Hz" in caplog.text) == warned
