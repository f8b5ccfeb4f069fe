from itertools import pairwise

import numpy as np
import pytest

from mmnet.antenna.codebook import nearest_in_codebook, planar_codebook
from mmnet.antenna.linear_array import codebook, steering
from mmnet.errors import InputError
from mmnet.phy.receiver import reported_csi
from mmnet.phy.transmitter import Transmitter
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.topology.reader import load_topology
from mmnet.topology.schema import BsArray, RadioSettings


def gaussian(rows, antennas=8, intervals=200):
    parts = np.random.default_rng(0).normal(0, 10, (2, rows, antennas, intervals))
    return (parts[0] + 1j * parts[1]).astype(np.complex64)


def sum_rate_gbps(**radio):
    topology = load_topology("toy", {"radio": {"bs_antennas": 16, **radio}})
    downlink = Downlink(topology)
    plan = baseline_plan(downlink.channel.links, "intra-operator")
    return downlink.mean_rate_gbps(plan, 1000).sum()


def test_zf_nulls_exactly_and_gives_its_streams_equal_gain():
    csi = gaussian(6)
    vectors = Transmitter(RadioSettings(precoder="zf")).precode(csi, 3)
    powers = abs(np.einsum("unt,snt->ust", csi, vectors)) ** 2
    own = powers[range(3), range(3)]
    assert own == pytest.approx(np.broadcast_to(own[0], own.shape), rel=1e-4)
    powers[range(3), range(3)] = 0
    assert (powers / own).max() < 1e-10


@pytest.mark.parametrize("rf_chains", [None, 4])
@pytest.mark.parametrize("precoder", ["rzf", "zf", "mrt"])
def test_a_lost_report_is_as_if_it_was_never_asked_for(precoder, rf_chains):
    transmitter, csi = (
        Transmitter(RadioSettings(precoder=precoder, rf_chains=rf_chains)),
        gaussian(5),
    )
    heard = np.ones((5, 200), bool)
    heard[[1, 4]] = heard[:, 0] = False
    vectors = transmitter.precode(csi, 3, heard)
    assert not vectors[1].any()
    assert not vectors[..., 0].any()
    without = transmitter.precode(csi[[0, 2, 3]], 2)
    np.testing.assert_allclose(vectors[[0, 2], :, 1:], without[..., 1:], atol=1e-4)
    assert (abs(vectors[..., 1:]) ** 2).sum(axis=(0, 1)) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(("rows", "streams", "antennas"), [(1, 1, 1), (5, 3, 8), (6, 6, 3)])
def test_the_compiled_rzf_is_its_equation(rows, streams, antennas):
    csi = gaussian(rows, antennas, 21) / 5
    h = csi.transpose(2, 0, 1).astype(complex)
    columns = (h.conj().mT @ np.linalg.inv(h @ h.conj().mT + streams * np.eye(rows)))[..., :streams]
    columns /= np.linalg.norm(columns, axis=1, keepdims=True) * np.sqrt(streams)
    vectors = Transmitter(RadioSettings()).precode(csi, streams)
    np.testing.assert_allclose(vectors, columns.transpose(2, 1, 0), atol=1e-5)


@pytest.mark.parametrize(("rows", "columns"), [(1, 8), (2, 4), (8, 1)])
def test_one_rf_chain_takes_the_best_beam_of_the_codebook(rows, columns):
    panel = BsArray(rows=rows, columns=columns)
    radio, csi = RadioSettings(bs_array=panel, rf_chains=1, codebook_bits=3), gaussian(1)
    dft = np.kron(np.fft.fft(np.eye(rows)), np.fft.fft(np.eye(columns))) / np.sqrt(8)
    gain = abs((csi * Transmitter(radio).precode(csi, 1)).sum(axis=(0, 1)))
    assert gain == pytest.approx(abs(dft @ csi[0]).max(axis=0), rel=1e-4)


def test_each_further_rf_chain_takes_the_best_beam_that_is_left():
    radio, csi = RadioSettings(rf_chains=3, codebook_bits=3), gaussian(1)
    power = abs((csi * Transmitter(radio).precode(csi, 1)).sum(axis=(0, 1))) ** 2
    by_beam = np.sort(abs(np.fft.fft(csi[0], axis=0, norm="ortho")) ** 2, axis=0)
    assert power == pytest.approx(by_beam[-3:].sum(axis=0), rel=1e-4)


def test_the_default_codebook_has_four_beams_for_each_dft_beam():
    default, stated = (
        Transmitter(RadioSettings(rf_chains=2, codebook_bits=bits)).precode(gaussian(2), 2)
        for bits in (None, 5)
    )
    assert np.array_equal(default, stated)


def test_a_planar_codebook_shares_its_bits_between_the_planes():
    panel = BsArray(rows=4, columns=8)
    horizontal, vertical = planar_codebook(panel, 7)
    assert (len(horizontal), len(set(horizontal)), len(set(vertical))) == (128, 16, 8)
    assert nearest_in_codebook(panel, 7, np.array(0.3), np.array(0.4)) == (0.25, 0.5)


def test_a_hybrid_bs_sends_only_on_as_many_codebook_beams_as_it_has_chains():
    vectors = Transmitter(RadioSettings(rf_chains=3, codebook_bits=3)).precode(gaussian(3), 2)
    orthogonal_beams = steering(codebook(3), 8).T
    used = (abs(orthogonal_beams @ vectors) > 1e-3).any(axis=0).sum(axis=0)
    assert (used == 3).all()


@pytest.mark.parametrize(
    ("key", "values", "others"),
    [
        ("feedback_bits", [1, 2, 4, 10], {}),
        ("rf_chains", [3, 5, 8, 16], {}),
        ("csi_error_db", [0, -10, -20, -60], {}),
        ("codebook_bits", [1, 2, 3, 8], {"ue_antennas": 8}),
    ],
)
def test_better_hardware_approaches_the_ideal(key, values, others):
    shares = [sum_rate_gbps(**{key: v}, **others) / sum_rate_gbps(**others) for v in values]
    assert all(worse < better for worse, better in pairwise(shares)), shares
    assert shares[0] < 0.96
    assert shares[-1] == pytest.approx(1, abs=0.005)


def test_the_estimation_error_has_the_stated_power():
    csi = gaussian(2, intervals=2000)
    error = (
        reported_csi(
            csi, RadioSettings(csi_error_db=-10), 1, [("b", "u"), ("b", "v")], np.arange(2000)
        )
        - csi
    )
    assert (abs(error) ** 2).mean() / (abs(csi) ** 2).mean() == pytest.approx(0.1, rel=0.03)


def test_feedback_has_only_the_levels_that_its_bits_allow():
    report = reported_csi(
        gaussian(1, 64, 1), RadioSettings(feedback_bits=2), 1, [("b", "u")], np.arange(1)
    )
    assert len(np.unique([report.real, report.imag])) == 4


@pytest.mark.parametrize("bits", [1, 3, 6])
def test_the_quantiser_rounds_to_the_nearest_level_with_no_bias(bits):
    csi = gaussian(1, 64, 500)
    report = reported_csi(csi, RadioSettings(feedback_bits=bits), 1, [("b", "u")], np.arange(500))
    step = np.maximum(abs(csi.real), abs(csi.imag)).max(axis=1) / 2 ** (bits - 1)
    for error in ((report - csi).real / step, (report - csi).imag / step):
        assert abs(error).max() == pytest.approx(0.5, abs=1e-4)
        assert abs(error.mean()) < 0.01


def test_a_users_precoder_is_held_to_the_power_limit_and_to_its_shape():
    loud = Transmitter(RadioSettings(), lambda csi, active: 50 * csi[: len(active)].conj())
    assert (abs(loud.precode(gaussian(3), 2)) ** 2).sum(axis=(0, 1)) == pytest.approx(1, rel=1e-4)
    with pytest.raises(InputError, match="shape"):
        Transmitter(RadioSettings(), lambda csi, active: csi).precode(gaussian(3), 2)
    with pytest.raises(InputError, match="finite"):
        Transmitter(RadioSettings(), lambda csi, active: csi * np.nan).precode(gaussian(2), 2)
