"""Channels sampled from the covariance of paid CSI, for networks whose angles are fixed.

There, interference depends on whom the interferer serves and where the victim points, which no
gain a link can say. A Gaussian channel with the measured covariance says both.
"""

from functools import cached_property

import numpy as np

from mmnet import draws
from mmnet.antenna.linear_array import beam_pattern, phasor, power, steering
from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.cells import Sampler, Samples
from mmnet.cloud.learning.covariances import UNMEASURED, Covariances
from mmnet.compiled.lanes import LANES
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.receiver import measured_intervals, reported_csi

_SEQUENCES = 4093  # of white samples; a prime, so that any stride visits them all
_SCATTERED_CORRELATION = -0.3042  # of neighbouring antennas under uniform angles: J0(pi)
JITTER = 1e-5  # added to a covariance of unit trace, to outweigh its rounding
_LEAST_COHERENCE = 0.02  # a smaller squared correlation cannot be measured


class SpatialMap:
    """Samples a variant from its `measured` statistics, or else from its link's others and gain."""

    def __init__(self, briefing: Briefing) -> None:
        self._briefing = briefing
        ues, slots = briefing.problem.bs.shape
        samples = np.clip(tuning.UE_SAMPLES // max(ues, 1), *tuning.SAMPLE_RANGE)
        self._count = int(samples) // LANES * LANES
        self.measured = Covariances(slots, briefing.radio.bs_antennas)

    def directions_persist(self) -> bool | None:
        """Tell fixed angles from ones drawn anew each interval; None while the data are too few."""
        briefing, table = self._briefing, self.measured.table
        antennas = briefing.radio.bs_antennas
        if antennas == 1:
            return False
        if briefing.radio.bs_panel.rows > 1 or not briefing.block_fading:
            return True  # a channel without lasting angles has neither zeniths nor memory
        rows = np.flatnonzero((table["slot"] == table["own_slot"]) & (table["count"] >= 8))
        if table["count"][rows].sum() < 100:
            return None
        correlation = self.measured.stacked(rows).trace(1, 1, 2) * antennas / (antennas - 1)
        excess = abs(correlation - _SCATTERED_CORRELATION) ** 2 - 1.5 / table["count"][rows]
        return bool(excess.mean() > 0.05)

    def coherence(self) -> Floats:
        """Return each UE's squared correlation of the fading over one CSI period, shaped (UEs,).

        If g = rho h + sqrt(1 - rho^2) e, with h and e independent and of covariance R, then about
        (1 - rho^2) (1 - tr R^2 / (tr R)^2) of the power of g lies outside the direction of h. The
        BSs measure that share. A UE with no such measurement is taken to be like the others.
        """
        briefing, table = self._briefing, self.measured.table
        ues = len(briefing.problem.bs)
        if briefing.block_fading:
            return np.zeros(ues)
        rows = np.flatnonzero(table["pairs"] > 0)
        matrices, table = self.measured.matrices, table[rows]
        purity = np.array([np.vdot(matrices[row], matrices[row]).real for row in rows.tolist()])
        error_db = briefing.radio.csi_error_db
        error = 0 if error_db is None else 1 - (1 + 10 ** (error_db / 10)) ** -2
        escaped = np.bincount(table["ue"], table["escaped"] - error * table["pairs"], ues)
        possible = np.bincount(table["ue"], table["pairs"] * (1 - purity - error).clip(0), ues)
        typical = escaped.sum() / (possible.sum() + 1e-9)
        return (1 - (escaped + typical) / (possible + 1)).clip(_LEAST_COHERENCE, 1)

    def sampler(self, strength: Floats) -> Sampler:
        """Return the sampler of the data so far; `strength` is the links' log gains."""
        radio = self._briefing.radio
        intervals = np.arange(self._count)
        coherence, backhaul = self.coherence(), self._briefing.backhaul_intervals

        def sample(bs: int, ues: Ints, slots: Ints, own_slots: Ints) -> Samples:
            true = measured = self._channels(bs, ues, slots, own_slots, strength)
            late = (backhaul[ues, slots] * (slots != own_slots))[:, None]
            age = intervals - measured_intervals(radio, intervals - late)
            if age.any():
                # The correlation is taken as Gaussian in the lag, as J0 is before its first zero.
                lag = age / radio.csi_period_intervals
                kept = (coherence[ues, None] ** lag**2)[:, None].astype(np.float32)
                true = np.sqrt(kept) * measured + np.sqrt(1 - kept) * np.roll(measured, 1, axis=2)
            ids = [] if radio.csi_error_db is None else [(str(bs), str(ue)) for ue in ues]
            return Samples(true, reported_csi(measured, radio, 0, ids, intervals))

        return sample

    def _channels(
        self, bs: int, ues: Ints, slots: Ints, own_slots: Ints, strength: Floats
    ) -> Complexes:
        """Return samples of one BS's variants, shaped (variants, antennas, samples)."""
        rows = self.measured.rows(ues, slots, own_slots)
        table = self.measured.table[rows]
        link_ues, first, link = np.unique(ues, return_index=True, return_inverse=True)
        guesses = self._link_covariances(bs, link_ues, slots[first])
        known, freshness = rows != UNMEASURED, table["freshness"].astype(np.float32)
        own, share = self.measured.stacked(rows[known]), freshness[known, None, None]
        covariances = np.concatenate([guesses, share * own + (1 - share) * guesses[link[known]]])
        source = np.where(known, len(guesses) + np.cumsum(known) - 1, link)
        depth, trust = np.zeros((2, len(covariances)))
        depth[len(guesses) :] = table["log_mean"][known] - table["level"][known]
        trust[len(guesses) :] = 1 / (1 + tuning.RAYLEIGH_REPORTS / table["count"][known])
        picks = self._sequences(bs, np.concatenate([link_ues, ues[known]]))
        channels, sampled_level = draw_channels(covariances, self._white[picks], depth, trust)
        # The mean log power sets a measured level: it is what rates follow, and has no outliers.
        measured = table["level"] - sampled_level[source]
        guessed = strength[ues, slots] + np.log(self._array_gain(ues, slots, own_slots))
        level = freshness * measured + (1 - freshness) * guessed
        channels = channels[source]
        channels.view(np.float32)[:] *= np.exp(level / 2).astype(np.float32)[:, None, None]
        return channels

    def _array_gain(self, ues: Ints, slots: Ints, own_slots: Ints) -> Floats:
        """Guess the mean |h|^2 of variants over their links' gains."""
        radio, aoa = self._briefing.radio, self._briefing.aoa
        gain: Floats = np.where(slots == own_slots, radio.ue_antennas, 1.0)
        if aoa is not None and radio.ue_array is None:
            pattern = beam_pattern(aoa[ues, own_slots], aoa[ues, slots], radio.ue_antennas)
            gain = (gain + pattern**2) / 2
        return gain * radio.bs_antennas

    def _link_covariances(self, bs: int, ues: Ints, slots: Ints) -> Complexes:
        """Guess each link's covariance from its measured variants, or else from the briefing."""
        briefing, table = self._briefing, self.measured.table[:-1]
        panel, antennas = briefing.radio.bs_panel, briefing.radio.bs_antennas
        prior = np.eye(antennas, dtype=np.complex64)[None] / antennas
        if briefing.aod is not None:  # it gives the azimuth, and leaves the zenith open
            beam = steering(briefing.aod[ues, slots].astype(np.float32), panel.columns).T
            lobe = np.kron(np.eye(panel.rows)[None], beam[:, :, None] * beam[:, None].conj())
            prior = ((0.2 * prior + lobe / antennas) / 1.2).astype(np.complex64)
        rows = np.flatnonzero(briefing.problem.bs[table["ue"], table["slot"]] == bs)
        weight = (table["ue"][rows] == ues[:, None]) * table["freshness"][rows].astype(np.float32)
        known = weight.max(axis=1, keepdims=True, initial=0)
        weight *= known / (weight.sum(axis=1, keepdims=True) + np.float32(1e-20))
        mean = weight @ self.measured.stacked(rows).reshape(len(rows), antennas**2)
        return mean.reshape(-1, antennas, antennas) + (1 - known[..., None]) * prior

    def _sequences(self, bs: int, ues: Ints) -> Ints:
        """Return the white sequences that each link keeps for good, shaped (links, antennas)."""
        start, stride = draws.bits(bs * len(self._briefing.problem.bs) + ues, 0, 2).T[..., None]
        antennas = np.arange(self._briefing.radio.bs_antennas, dtype=np.uint64)
        steps = (1 + stride % (_SEQUENCES - 1)) * antennas
        return ((start % _SEQUENCES + steps) % _SEQUENCES).astype(np.int64, order="C")

    @cached_property
    def _white(self) -> Complexes:
        """Sequences of complex Gaussian samples, stratified in power so that few suffice."""
        rng, shape = draws.generator(self._briefing.run.seed, "spatial"), (_SEQUENCES, self._count)
        magnitude = np.sqrt(-np.log((np.arange(self._count, dtype=np.float32) + 0.5) / self._count))
        turns = phasor(2 * np.pi * rng.random(shape, np.float32))
        return rng.permuted(np.broadcast_to(magnitude, shape), axis=1) * turns


def draw_channels(
    covariances: Complexes, white: Complexes, depth: Floats, trust: Floats
) -> tuple[Complexes, Floats]:
    """Return L w for each covariance L L^H, and the mean ln |h|^2 of those samples.

    A line of sight does not fade. The depth of fading is ln E|h|^2 - E ln |h|^2, and raising the
    magnitude of a Rayleigh term to the power k scales its depth by about k^2. So the strongest part
    of each channel is made to fade as much as was measured.

    Args:
        covariances: Shaped (channels, antennas, antennas).
        white: Unit Gaussian samples w, shaped (channels, antennas, samples) like the result.
        depth: The depth of fading that was measured, shaped (channels,).
        trust: How much that counts against Rayleigh fading, from 0 to 1.
    """
    antennas = covariances.shape[1]
    # A uniform array looks the same from either end, which doubles the data.
    symmetric = (covariances + covariances[:, ::-1, ::-1].conj()) / 2
    root = np.linalg.cholesky(symmetric + JITTER / antennas**0.5 * np.eye(antennas))
    root = root.astype(np.complex64)
    channels, first = root @ white, white[:, :1]
    powers = power(channels).sum(axis=1)
    rayleigh_depth = np.log(powers.mean(axis=1)) - np.log(powers).mean(axis=1)
    share = np.clip(depth / np.maximum(rayleigh_depth, 1e-3), 0, 1)
    k = np.sqrt(1 - trust * (1 - share), dtype=np.float32)[:, None, None]
    steady = first * np.abs(first) ** (k - 1)
    steady *= np.sqrt(power(first).sum(axis=2) / power(steady).sum(axis=2))[..., None]
    channels += root[..., :1] * (steady - first)
    return channels, np.log(power(channels).sum(axis=1)).mean(axis=1)
