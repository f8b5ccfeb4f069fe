"""The chain against whole channel matrices, summed over all rays in double precision."""

import numpy as np
import pytest

import mmnet
from mmnet.channel.fading import ChannelState
from mmnet.mac.plan import Plan
from mmnet.phy import ray_links, receiver
from mmnet.phy.chain import Chain
from mmnet.phy.receiver import measured_intervals
from mmnet.phy.reception import OnAir
from mmnet.reference.downlink import Downlink
from mmnet.topology.reader import load_topology
from mmnet.topology.schema import RadioSettings
from tests.phy.networks import PANELS, masts, planned

INTERVALS = np.array([-3, 0, 1, 7, 7, 2_000_000_001])
ELEMENTS = {"sector": (8, 65, 30), "handset": (5, 90, 25), "isotropic": (0, 65, 0)}
DOPPLER = {"channel__fading": "doppler", "mobility__speed_kmh": 20}
MOVING = DOPPLER | {"mobility__model": "straight", "mobility__step_intervals": 20}


def seen_by(panel, azimuth_deg, zenith_deg, boresight_deg, tilt_deg=0):
    """Return each ray's element amplitude, and its phases (elements, rays); 7.1-7 and 7.1-8."""
    phi, theta, tilt = map(np.radians, (azimuth_deg - boresight_deg, zenith_deg, tilt_deg))
    zenith = np.arccos(np.cos(tilt) * np.cos(theta) + np.sin(tilt) * np.cos(phi) * np.sin(theta))
    ahead = np.cos(tilt) * np.sin(theta) * np.cos(phi) - np.sin(tilt) * np.cos(theta)
    azimuth = np.arctan2(np.sin(phi) * np.sin(theta), ahead)
    peak, width, floor = ELEMENTS[panel.element]
    drop = 12 * ((np.degrees(zenith) - 90) ** 2 + np.degrees(azimuth) ** 2) / width**2
    m, n = np.indices((panel.rows, panel.columns)).reshape(2, -1, 1)
    phases = np.pi * (m * np.cos(zenith) + n * np.sin(zenith) * np.sin(azimuth))
    return 10 ** ((peak - np.minimum(drop, floor)) / 20), phases


def unit_fading(state, link, intervals):
    """Return the fading of each ray of a link, (rays, intervals)."""
    if not state.links.topology.channel.traits.tr38901:
        ones = np.ones((1, state.links.clusters.rays_per_link), np.float32)
        return state.path_gains(np.array([link]), ones, intervals)[0]
    phase, rate = state.ray_waves(np.array([link]))[0, ..., None]
    angle = phase + rate * intervals.astype(np.uint32)
    if not state.doppler:
        angle = (angle ^ (angle >> 16)) * np.uint32(0x85EBCA6B)
        angle = (angle ^ (angle >> 13)) * np.uint32(0xC2B2AE35)
    return np.exp(2j * np.pi * angle / 2**32)


def rays_of(state, bs, ue):
    """Return amplitudes (panels, rays), and the responses at the UE's panels and at the BS."""
    links, radio = state.links, state.links.topology.radio
    rays, geometry = links.rays(links.index[[bs], ue]), links.geometry
    angles = rays.angles_deg[:, 0].astype(float)
    facing = geometry.bs.boresight_deg[bs], geometry.bs.downtilt_deg[bs]
    at_bs, bs_phases = seen_by(radio.bs_panel, *angles[:2], *facing)
    sides = geometry.ue.boresight_deg[ue] + 180 * np.arange(radio.ue_panel.panels)
    at_ue, phases = zip(*(seen_by(radio.ue_panel, *angles[2:], s) for s in sides), strict=True)
    phases = np.array(phases) - np.mean(phases, axis=1, keepdims=True)  # from the panel's middle
    snr = 10 ** ((geometry.bs.tx_power_dbm[bs] + 174 - 10 * np.log10(200e6) - 7) / 10)
    amplitude = np.sqrt(snr * rays.power[0]) * at_bs * np.array(at_ue)
    return amplitude, np.exp(-1j * phases), np.exp(1j * bs_phases)


def combiners(state, bs, ue, intervals):
    """Return the panel and the unit-norm weights of each interval."""
    radio, (amplitude, at_ue, _) = state.links.topology.radio, rays_of(state, bs, ue)
    panel = radio.ue_panel
    if radio.combiner == "beam":
        dft = np.kron(np.fft.fft(np.eye(panel.rows)), np.fft.fft(np.eye(panel.columns)))
        power = (abs(dft.conj() @ at_ue * amplitude[:, None]) ** 2).sum(axis=2)
        side, beam = np.unravel_index(power.argmax(), power.shape)
        return [(side, dft[beam] / np.sqrt(panel.antennas))] * len(intervals)
    fading = abs(unit_fading(state, state.links.index[bs, ue], intervals))
    best = [np.unravel_index((amplitude * f).argmax(), amplitude.shape) for f in fading.T]
    return [(side, at_ue[side, :, ray] / np.sqrt(panel.antennas)) for side, ray in best]


def rows_of(state, bs, ue, held, intervals):
    """Return w^H H, (antennas, intervals)."""
    amplitude, at_ue, at_bs = rays_of(state, bs, ue)
    fading = unit_fading(state, state.links.index[bs, ue], intervals)
    matrices = [
        (at_ue[s] * amplitude[s] * f) @ at_bs.T for (s, _), f in zip(held, fading.T, strict=True)
    ]
    return np.array([w.conj() @ h for (_, w), h in zip(held, matrices, strict=True)]).T


@pytest.mark.parametrize("combiner", ["beam", "path"])
@pytest.mark.parametrize("fading", [{}, DOPPLER], ids=["block", "doppler"])
@pytest.mark.parametrize("model", ["umi", "3gpp-umi", "3gpp-uma"])
def test_effective_channels_are_the_sum_over_all_rays(model, fading, combiner):
    topology = masts(model, radio__combiner=combiner, **fading)
    downlink, plan = planned(topology)
    state, (bs, ue) = ChannelState(downlink.channel, 0), np.indices((6, 6)).reshape(2, -1)[:, ::5]
    ours = downlink.chain.effective(bs, ue, plan.serving[ue], INTERVALS)
    for channel, one_bs, one_ue in zip(ours, bs, ue, strict=True):
        held = combiners(state, plan.serving[one_ue], one_ue, INTERVALS)
        expected = rows_of(state, one_bs, one_ue, held, INTERVALS)
        phase = np.exp(1j * np.angle(np.vdot(expected, channel)))  # a beam's own is arbitrary
        np.testing.assert_allclose(channel, phase * expected, atol=2e-3 * abs(expected).max())


@pytest.mark.parametrize("model", ["umi", "3gpp-umi"])
def test_stale_combiners_and_precoders_meet_the_present_channel(model, monkeypatch):
    monkeypatch.setattr(ray_links, "FAINT", 0)
    stale = {"radio__csi_period_intervals": 4, "radio__csi_delay_intervals": 3}
    downlink, plan = planned(masts(model, **DOPPLER, **stale), "intra-operator")
    state, serving = ChannelState(downlink.channel, 0), plan.serving
    now, then = np.arange(2, 9), np.array([-3, -3, 1, 1, 1, 1, 5])
    held = [combiners(state, bs, ue, then) for ue, bs in enumerate(serving)]
    expected = np.zeros((6, 4, len(now)))
    for bs in set(serving):
        ues = plan.csi_links[plan.csi_links[:, 0] == bs, 1]
        h = np.array([rows_of(state, bs, ue, held[ue], then) for ue in ues]).transpose(2, 0, 1)
        streams = (serving == bs).sum()
        w = np.linalg.solve(h @ h.conj().mT + streams * np.eye(len(ues)), h).conj()[:, :streams]
        w /= np.linalg.norm(w, axis=2, keepdims=True) * np.sqrt(streams)
        for ue, own in enumerate(serving):
            powers = abs(np.einsum("nt,tsn->st", rows_of(state, bs, ue, held[ue], now), w)) ** 2
            for target, power in zip(ues, powers, strict=False):
                expected[ue, int(target != ue) if own == bs else 2 + (own // 3 != bs // 3)] += power
    block = downlink.block(plan, 2, len(now))
    np.testing.assert_allclose(block.powers, expected, rtol=0.01, atol=0.01)
    assert block.link_interference.sum() == pytest.approx(expected[:, 1:].sum(), rel=0.01)


@pytest.mark.parametrize("settings", [{}, DOPPLER, {"radio.tx_power_dbm": 20}])
def test_faint_links_at_their_mean_keep_each_rate_near_the_sum_over_all_rays(settings, monkeypatch):
    shrunk = {f"operator.{name}.random_ues.0.count": 7 for name in ("blue", "red")}
    stated = {key.replace("__", "."): value for key, value in settings.items()}
    downlink, plan = planned(load_topology("city", shrunk | stated | {"radio.rate": "shannon"}))
    quick = downlink.block(plan, 0, 400)
    monkeypatch.setattr(ray_links, "FAINT", 0)
    whole = downlink.block(plan, 0, 400)
    assert (quick.link_interference != whole.link_interference).sum() > 50
    assert quick.rate_gbps.mean(axis=1) == pytest.approx(whole.rate_gbps.mean(axis=1), rel=0.01)


def test_a_links_mean_power_is_that_of_its_rays_through_the_precoders(monkeypatch):
    downlink, plan = planned(masts())
    monkeypatch.setattr(ray_links, "FAINT", np.inf)
    caused = downlink.block(plan, 5, 1).link_interference
    state, at = ChannelState(downlink.channel, 0), np.array([5])
    bs, ue = plan.serving[0], np.flatnonzero(plan.serving != plan.serving[0])[0]
    own = np.flatnonzero(plan.serving == bs)
    csi = downlink.chain.effective(plan.serving[own], own, plan.serving[own], at)
    vectors = downlink.transmitter.precode(csi, len(own))[..., 0]
    ((side, weights),) = combiners(state, plan.serving[ue], ue, at)
    amplitude, at_ue, at_bs = rays_of(state, bs, ue)
    through = amplitude[side] * (weights.conj() @ at_ue[side]) * (vectors @ at_bs)
    assert caused[state.links.index[bs, ue]] == pytest.approx((abs(through) ** 2).sum(), rel=1e-3)


def test_no_mean_stands_for_a_link_whose_csi_is_reported(monkeypatch):
    downlink, plan = planned(masts(), "full")
    monkeypatch.setattr(ray_links, "FAINT", np.inf)
    powers = downlink.block(plan, 0, 3).powers
    monkeypatch.setattr(ray_links, "FAINT", 0)
    assert np.array_equal(powers, downlink.block(plan, 0, 3).powers)


@pytest.mark.parametrize(("combiner", "shows_paths"), [("path", True), ("beam", False)])
def test_pilots_hold_the_paths_themselves_where_one_sine_describes_them(combiner, shows_paths):
    one = np.array([0])
    pilots = Chain(masts("umi", radio={"combiner": combiner})).pilots(one, one, one, INTERVALS)
    assert (pilots.combined is None) == (pilots.gain.shape[1] > 0) == shows_paths


@pytest.mark.parametrize("model", ["umi", "3gpp-umi"])
def test_links_come_and_go_within_a_block_as_ues_move(model):
    fast = {"mobility__speed_kmh": 500, "mobility__step_intervals": 200, "channel__range_m": 110}
    topology = masts(model, **MOVING | fast)
    links = np.array([[0, 0], [0, 1], [0, 2], [3, 3], [3, 4], [3, 5]])
    vectors = dict.fromkeys((0, 3), np.full((3, 6, 202), 18**-0.5, np.complex64))

    def received(start, count):
        on_air, some = (
            OnAir(links[:, 0], links, links),
            {n: v[..., :count] for n, v in vectors.items()},
        )
        return Chain(topology).receive(on_air, np.zeros((6, count), np.float32), some, start).powers

    whole = received(199, 202)
    assert not np.array_equal(whole[..., 0] > 0, whole[..., -1] > 0)
    assert np.array_equal(whole[..., -1:], received(400, 1))


def test_a_run_gives_the_rates_of_evaluate():
    stale = {"radio__csi_period_intervals": 4, "radio__csi_delay_intervals": 2}
    run = {"cloud__policy": "closest", "run__intervals": 30, "run__block": 7}
    topology = masts(radio__csi_error_db=-20, **DOPPLER, **stale, **run)
    expected = mmnet.evaluate(topology, samples=30).geometric_mean_gbps
    assert mmnet.run(topology).summary["geometric_mean_gbps"] == pytest.approx(expected, rel=1e-6)


def test_a_ue_at_rest_under_doppler_fading_gets_no_mean_in_place_of_its_channel(monkeypatch):
    topology = masts(channel__fading="doppler", mobility__speed_kmh=0, radio__tx_power_dbm=5)
    downlink, plan = planned(topology)
    rates = downlink.block(plan, 0, 3).rate_gbps
    monkeypatch.setattr(ray_links, "FAINT", 0)
    assert np.array_equal(rates, planned(topology)[0].block(plan, 90, 3).rate_gbps)


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("3gpp-umi", {"radio__tx_power_dbm": 15}),
        ("3gpp-umi", DOPPLER | {"radio__csi_period_intervals": 3, "radio__precoder": "zf"}),
        ("umi", DOPPLER | {"radio__rf_chains": 4, "radio__csi_error_db": -15}),
        ("nyu", {"radio": {"precoder": "mrt", "feedback_bits": 5, "bs_antennas": 16}}),
        ("umi", {"radio": {"precoder": "zf", "csi_error_db": -9, "bs_antennas": 16}}),
    ],
)
def test_no_bit_depends_on_how_intervals_are_cut_into_blocks(model, settings):
    topology = masts(model, **settings)
    downlink, plan = planned(topology, "intra-operator")
    whole, other = downlink.block(plan, 0, 50), Downlink(topology)
    for start, stop in ((33, 50), (0, 1), (1, 3), (3, 13), (13, 32), (32, 33)):
        part = other.block(plan, start, stop - start)
        assert np.array_equal(part.powers, whole.powers[..., start:stop])
        assert np.array_equal(part.rate_gbps, whole.rate_gbps[:, start:stop])


@pytest.mark.parametrize(("model", "radio"), [("3gpp-umi", PANELS), ("umi", PANELS), ("nyu", {})])
def test_a_ue_finds_the_same_csi_in_pilots_that_span_several_steps(model, radio):
    topology = masts(model, radio=radio, **MOVING)
    bs, ue, serving = np.array([[1, 4], [2, 2], [1, 1]])
    intervals, chain = np.array([-2, 18, 19, 20, 41, 130]), Chain(topology)
    pilots = chain.pilots(bs, ue, serving, intervals)
    assert pilots.fits(2, topology.radio.bs_antennas, 6)
    assert not pilots.fits(2, topology.radio.bs_antennas, 5)
    (beam,) = receiver.combiner(pilots[:1], topology.radio)
    csi = receiver.effective_channel(pilots, beam[None], topology.radio)
    for column in reversed(range(6)):
        alone, at = Chain(topology), intervals[[column]]
        assert beam[column] == alone.beams(serving[:1], ue[:1], at)
        assert np.array_equal(csi[..., [column]], alone.effective(bs, ue, serving, at))


def test_forgetting_what_was_worked_out_changes_nothing(monkeypatch):
    topology = masts()
    downlink, plan = planned(topology, "full")
    plans = plan, Plan.of(np.roll(plan.serving, 1)), plan
    expected = [downlink.block(one, 0, 4).powers for one in plans]
    monkeypatch.setattr(ray_links, "RAY_TABLE_BYTES", 60_000)
    monkeypatch.setattr(ray_links, "RAY_COVARIANCE_BYTES", 1)
    forgetful = Downlink(topology)
    assert np.array_equal([forgetful.block(one, 0, 4).powers for one in plans], expected)


@pytest.mark.parametrize("model", ["umi", "3gpp-umi"])
def test_a_link_with_no_path_carries_nothing(model):
    chain = Chain(masts(model, channel__range_m=70))
    bs, ue = np.nonzero(chain.channel.links.index < 0)
    assert len(bs)
    assert not chain.effective(bs, ue, bs, INTERVALS).any()
    assert np.isneginf(chain.mean_snr_db(0)[bs, ue]).all()


@pytest.mark.parametrize("fading", [{}, DOPPLER], ids=["block", "doppler"])
@pytest.mark.parametrize("model", ["umi", "3gpp-umi"])
def test_a_network_with_no_link_at_all_has_no_rate(model, fading):
    downlink = Downlink(masts(model, channel__range_m=0.1, **fading))
    for serving in ([-1] * 6, [0] * 6):
        assert not downlink.block(Plan.of(serving), 0, 2).powers.any()


def test_the_oracles_samples_are_independent_and_their_reports_as_old_as_a_runs():
    settings = {"channel__fading": "doppler", "radio__csi_period_intervals": 5}
    downlink, plan = planned(masts("umi", **settings))
    true, reported = downlink.channel_samples(plan.serving[0], np.array([0]), plan.serving[:1], 500)
    assert (true == reported).all(axis=(0, 1)).mean() == 1 / 5
    series = true[0, 0]
    assert abs(np.vdot(series[1:], series[:-1])) < 0.5 * np.vdot(series, series).real


def test_csi_is_measured_as_its_period_begins_on_an_earlier_channel():
    radio = RadioSettings(csi_period_intervals=3, csi_delay_intervals=2)
    assert measured_intervals(radio, np.arange(7)).tolist() == [-2, -2, -2, 1, 1, 1, 4]
