import numpy as np
import pytest
from scipy.special import j0

from mmnet import draws
from mmnet.channel import waves
from mmnet.channel.fading import Channel, ChannelState
from mmnet.channel.fading_kernels import rayleigh_gains, uniform_sines
from mmnet.phy.chain import Chain
from tests.phy.networks import masts

WAVELENGTH_M = 299_792_458 / 28e9
KEYS = draws.bits(7, 0, 5)
INTERVALS = np.array([-5, -1, 0, 3, 3, 4, *range(1000, 1013), 2_999_999_999])
AMPLITUDE = np.array([1, 0, 2, 3, 0.5], np.float32)


def test_the_compiled_draws_are_those_of_numpy():
    expected = AMPLITUDE[:, None] * draws.complex_normal_at(KEYS, INTERVALS)
    np.testing.assert_allclose(rayleigh_gains(KEYS, AMPLITUDE, INTERVALS), expected, atol=1e-5)
    expected = np.sin(draws.coarse_uniform_at(KEYS, INTERVALS, 2 * np.pi))
    np.testing.assert_allclose(uniform_sines(KEYS, INTERVALS), expected, atol=2e-6)


def test_the_compiled_sum_of_waves_is_that_of_numpy():
    some = waves.random_waves(KEYS, 9)
    turns = (some[:, 0, :, None] + some[:, 1, :, None].astype(object) * INTERVALS) % 2**32 / 2**32
    expected = AMPLITUDE[:, None] * np.exp(2j * np.pi * turns.astype(float)).sum(axis=1) / 3
    np.testing.assert_allclose(waves.sum_waves(some, AMPLITUDE, INTERVALS), expected, atol=1e-5)


def unit_gains(topology, intervals):
    """Return the first path of a link from each mast to each UE, (links, intervals)."""
    channel, parts = Channel(topology), []
    for start, part in channel.split(intervals):
        state = ChannelState(channel, start)
        links = state.links.index[::3].ravel()
        ones = np.ones((len(links), state.links.clusters.rays_per_link), np.float32)
        parts.append(state.path_gains(links, ones, intervals[part])[:, 0])
    return np.concatenate(parts, axis=1)


@pytest.mark.parametrize(
    ("speed_kmh", "settings"),
    [
        (3, {}),
        (12, {"run__interval_ms": 0.5, "channel__frequency_ghz": 60}),
        (3, {"mobility__model": "straight", "mobility__step_intervals": 70}),
    ],
)
def test_a_paths_gain_is_gaussian_with_the_autocorrelation_j0(speed_kmh, settings):
    topology = masts(
        "umi", 20, channel__fading="doppler", mobility__speed_kmh=speed_kmh, **settings
    )
    gains, lags = unit_gains(topology, np.arange(1500)), np.arange(12)
    measured = [(gains[:, lag:] * gains[:, : 1500 - lag].conj()).mean() for lag in lags]
    way_m = speed_kmh / 3.6 * lags * topology.run.interval_ms / 1000
    expected = j0(2 * np.pi * way_m / WAVELENGTH_M * topology.channel.frequency_ghz / 28)
    assert measured == pytest.approx(expected, abs=0.03)
    assert (abs(gains) ** 2 < 0.1).mean() == pytest.approx(1 - np.exp(-0.1), rel=0.08)
    assert (abs(gains) ** 4).mean() == pytest.approx(2, rel=0.06)
    assert abs((gains[1:] * gains[:-1].conj()).mean()) < 0.02


def test_each_ray_of_tr38901_turns_at_its_own_doppler_shift():
    topology = masts(channel__fading="doppler", mobility__speed_kmh=10)
    state, links = ChannelState(Channel(topology), 0), np.arange(6)
    azimuth, zenith = np.radians(state.links.rays(links).angles_deg[2:])
    east, north = topology.geometry.ue.velocity_mps[state.links.ue[links]].T[..., None]
    shift_hz = np.sin(zenith) * (east * np.cos(azimuth) + north * np.sin(azimuth)) / WAVELENGTH_M
    turns = state.ray_waves(links)[:, 1].astype(np.int32) / 2**32
    np.testing.assert_allclose(turns * 1000, shift_hz, atol=0.01)


@pytest.mark.parametrize("step", [1, 25, 100])
@pytest.mark.parametrize("model", ["umi", "3gpp-umi"])
def test_the_channel_does_not_jump_when_a_ue_steps_on(model, step):
    radio = {"bs_antennas": 4, "ue_antennas": 1}
    moving = {"mobility__model": "straight", "mobility__step_intervals": step}
    topology = masts(model, 10, radio, channel__fading="doppler", mobility__speed_kmh=1, **moving)
    bs, ue = np.zeros(20, int), np.arange(20)
    channel = Chain(topology).effective(bs, ue, bs, np.array([70_098, 70_099, 70_100]))
    change = (
        np.linalg.norm(np.diff(channel), axis=1) / np.linalg.norm(channel, axis=(1, 2))[:, None]
    )
    within, across = np.median(change, axis=0)
    assert 0.02 < within < 0.12
    assert across < 0.15  # a new draw would give 0.8


def test_phases_meet_at_an_epochs_end_even_late_in_the_longest_run():
    edge, moves = 999_999_900, np.array(True)
    shifts = np.random.default_rng(0).uniform(-0.4, 0.4, (2, len(KEYS), 20))
    angles = []
    for shift, first in zip(shifts, (edge - 100, edge), strict=True):
        some = waves.doppler_waves(KEYS, shift, moves, range(first, first + 100))
        assert abs(some[:, 1].astype(np.int32) / 2**32 - shift).max() <= 0.5 / 100
        angles.append(some[:, 0] + some[:, 1] * np.uint32(edge))
    assert abs((angles[0] - angles[1]).astype(np.int32) / 2**32).max() < 1e-6


def test_a_moving_ues_fading_does_not_repeat_from_step_to_step():
    topology = masts("umi", 20, channel__fading="doppler", mobility__model="straight")
    gains = unit_gains(topology, np.arange(0, 500, 100))
    assert abs((gains[:, 1:] * gains[:, :-1].conj()).mean()) < 0.2


@pytest.mark.parametrize("model", ["umi", "3gpp-umi"])
def test_block_fading_is_new_in_every_interval_and_shared_by_a_masts_sectors(model):
    chain = Chain(masts(model, radio={"bs_antennas": 1, "ue_antennas": 1}))
    bs, ue = np.array([0, 1, 3, 0]), np.array([0, 0, 0, 1])
    series = chain.effective(bs, ue, bs, np.arange(4000))[:, 0]
    np.testing.assert_allclose(series[0], series[1], rtol=1e-5)
    mean_snr = 10 ** (chain.mean_snr_db(0)[bs, ue] / 10)
    assert (abs(series) ** 2).mean(axis=1) == pytest.approx(mean_snr, rel=0.06)
    correlation = np.corrcoef(np.concatenate([series[1:, 1:], series[1:, :-1]]))
    assert abs(correlation - np.eye(6)).max() < 0.06


def test_mean_powers_follow_a_moving_ue_unless_the_network_is_held():
    topology = masts(mobility__model="straight", mobility__speed_kmh=100)
    moving, held = Chain(topology), Chain(topology, held_at=150)
    assert np.array_equal(moving.mean_snr_db(0), moving.mean_snr_db(99))
    assert not np.isin(moving.mean_snr_db(100), moving.mean_snr_db(99)).any()
    assert np.array_equal(held.mean_snr_db(900), moving.mean_snr_db(100))
