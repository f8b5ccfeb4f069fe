"""Directions learned from the covariance of paid CSI, for networks whose angles are fixed.

There, interference depends on whom the interferer serves and where the victim points, which no
gain a link can say. A Gaussian channel with the measured covariance says both.
"""

import numpy as np

from mmnet import draws
from mmnet.antenna.linear_array import beam_pattern, phasor, power, steering
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.cells import Sampler, Samples
from mmnet.mac.frames import CsiStatistics
from mmnet.ndarrays import Bools, Complexes, Floats, Ints
from mmnet.phy.receiver import reported_csi

Variant = tuple[int, int, int]  # UE, the link's slot, the UE's serving slot

# Search fits the luck of few samples, but in a large network that averages out over the UEs.
_UE_SAMPLES, _SAMPLE_RANGE = 2400, (48, 96)
_SCATTERED_CORRELATION = -0.3042  # of neighbouring antennas under uniform angles: J0(pi)


class SpatialMap:
    def __init__(self, briefing: Briefing) -> None:
        self._briefing = briefing
        self._count = int(np.clip(_UE_SAMPLES // len(briefing.problem.bs), *_SAMPLE_RANGE))
        self.measured: dict[Variant, CsiStatistics] = {}
        self._by_link: dict[tuple[int, int], Complexes] = {}  # covariances of unit trace, summed
        self._samples: dict[Variant, Complexes] = {}
        self._guesses: dict[tuple[int, int], Complexes] = {}  # of unit power

    def add(self, variant: Variant, statistics: CsiStatistics) -> None:
        assert statistics.covariance_sum is not None
        earlier = self.measured.get(variant)
        self.measured[variant] = statistics if earlier is None else earlier + statistics
        self._samples.pop(variant, None)
        link = variant[:2]
        self._guesses.pop(link, None)
        self._by_link[link] = self._by_link.get(link, 0) + _unit_trace(statistics.covariance_sum)

    def forget(self, links: Bools) -> None:
        for variant in [variant for variant in self.measured if links[variant[:2]]]:
            del self.measured[variant]
            self._samples.pop(variant, None)

    def counts(self, ue: Ints, slot: Ints, own_slot: Ints) -> Ints:
        """Return how many reports each of these variants has."""
        variants = zip(ue.tolist(), slot.tolist(), own_slot.tolist(), strict=True)
        return np.array(
            [self.measured[v].count if v in self.measured else 0 for v in variants], int
        )

    def directions_persist(self) -> bool | None:
        """Tell fixed angles from ones drawn anew each interval; None while the data are too few."""
        if self._briefing.radio.bs_antennas == 1:
            return False
        excess, reports = [], 0
        for (_, slot, own_slot), statistics in self.measured.items():
            if slot == own_slot and statistics.count >= 8 and statistics.covariance_sum is not None:
                correlation = np.trace(_unit_trace(statistics.covariance_sum), offset=1)
                antennas = len(statistics.covariance_sum)
                distance = abs(correlation * antennas / (antennas - 1) - _SCATTERED_CORRELATION)
                excess.append(distance**2 - 1.5 / statistics.count)
                reports += statistics.count
        return bool(np.mean(excess) > 0.05) if reports >= 100 else None

    def sampler(self, strength: Floats) -> Sampler:
        """Sample measured variants from their statistics, and the others from `strength`."""

        def sample(bs: int, ues: Ints, slots: Ints, own_slots: Ints) -> Samples:
            variants = zip(ues.tolist(), slots.tolist(), own_slots.tolist(), strict=True)
            channel = np.stack([self._sample(variant, strength) for variant in variants])
            ids = [(str(bs), str(ue)) for ue in ues]
            return Samples(channel, reported_csi(channel, self._briefing.radio, 0, ids, 0))

        return sample

    def _sample(self, variant: Variant, strength: Floats) -> Complexes:
        statistics = self.measured.get(variant)
        if statistics is None or statistics.covariance_sum is None:
            return self._guess(variant, strength[variant[:2]])
        if variant not in self._samples:
            channel = self._gaussian(variant, statistics.covariance_sum)
            # The mean log power sets the level: it is what rates follow, and has no outliers.
            level = statistics.log_power_sum / statistics.count
            level -= np.log(power(channel).sum(axis=0)).mean()
            self._samples[variant] = channel * np.float32(np.exp(level / 2))
        return self._samples[variant]

    def _guess(self, variant: Variant, log_gain: float) -> Complexes:
        (ue, slot, own_slot), briefing = variant, self._briefing
        radio = briefing.radio
        combiner_gain = radio.ue_antennas if slot == own_slot else 1.0
        if briefing.aoa is not None:
            angles = briefing.aoa[ue, own_slot, None], briefing.aoa[ue, slot, None]
            combiner_gain = (combiner_gain + beam_pattern(*angles, radio.ue_antennas)[0] ** 2) / 2
        if (ue, slot) not in self._guesses:
            covariance: Complexes = np.eye(radio.bs_antennas, dtype=np.complex64)
            if briefing.aod is not None:
                beam = steering(briefing.aod[ue, slot, None], radio.bs_antennas)
                covariance = 0.2 * covariance + beam @ beam.conj().T
            covariance = self._by_link.get((ue, slot), covariance)
            self._guesses[ue, slot] = self._gaussian(variant, covariance)
        power_gain = np.exp(log_gain) * combiner_gain * radio.bs_antennas
        return self._guesses[ue, slot] * np.float32(np.sqrt(power_gain))

    def _gaussian(self, variant: Variant, covariance: Complexes) -> Complexes:
        """Draw (antennas, samples) of unit mean power, stratified so that few samples suffice."""
        # A uniform array looks the same from either end, which doubles the data.
        covariance = _unit_trace(covariance + covariance[::-1, ::-1].conj())
        levels, directions = np.linalg.eigh(covariance)
        rng = draws.generator(self._briefing.run.seed, "spatial", *variant[:2])
        shape = len(levels), self._count
        quantiles = (rng.random(shape).argsort(axis=1) + 0.5) / self._count
        weights = np.sqrt(-np.log(quantiles)) * phasor(rng.uniform(0, 2 * np.pi, shape))
        return (directions * np.sqrt(np.maximum(levels, 0)) @ weights).astype(np.complex64)


def _unit_trace(covariance: Complexes) -> Complexes:
    trace = np.trace(covariance).real
    return (
        covariance / trace
        if trace > 0
        else np.eye(len(covariance), dtype=np.complex64) / len(covariance)
    )
