"""The default learner: link gains from throughput and paid CSI, and any lasting directions."""

from collections.abc import Sequence

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.evidence import log_power_variance
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.learning.pruning import prune
from mmnet.cloud.learning.sampled import SampledRates
from mmnet.cloud.learning.sounding import Questions, promise, relevance
from mmnet.cloud.learning.spatial import SpatialMap
from mmnet.cloud.problem import IDLE, SERVED, Problem
from mmnet.cloud.search.objective import Objective, RateModel
from mmnet.mac.frames import CsiStatistics, Measurements
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.phy.transmitter import Transmitter

_CHANGE_SIGMAS = 5.0
_DIRECTED_CSI_MISMATCH = 1.5  # with fixed angles, CSI power depends on where the UE points
_KNOWN_VARIANCE = 0.25  # of a log gain: about 2 dB
_KNOWN_COUNT = 15  # reports that fix a covariance well enough
_LEAST_WORTH = 0.1


class LinkGain:
    """Fits the formula; and where the formula cannot hold, samples channels instead.

    It cannot hold where angles are fixed, or under a precoder that it does not describe. The
    learner finds out the former from the first CSI, and is not told the channel model.
    """

    def __init__(self, briefing: Briefing, transmitter: Transmitter, alone: bool = False) -> None:
        """With `alone`, the briefing leaves out other operators, which then count as noise."""
        self._briefing = briefing
        self._transmitter = transmitter
        self._fit = GainFit(briefing, noise_spread_db=10 if alone else 0.5)
        self._map = SpatialMap(briefing)
        self._directed: bool | None = None
        self._alone = alone
        self._fitted = True
        self._fickle = np.zeros(briefing.problem.bs.shape, bool)  # links that have changed before

    @property
    def wants_covariance(self) -> bool:
        return self._directed is None or self.samples_channels

    @property
    def samples_channels(self) -> bool:
        return bool(self._directed) or not self._transmitter.shares_power_equally

    def update(self, state: Ints, measurements: Measurements, changed: Bools) -> bool:
        problem, evidence = self._briefing.problem, self._fit.evidence
        reports = [r for r in measurements.csi if problem.slot[r.bs, r.ue] >= 0]
        bs, ue, count = np.array([(r.bs, r.ue, r.count) for r in reports], int).reshape(-1, 3).T
        log_sum = np.array([report.log_power_sum for report in reports])
        slot, own_slot = problem.slot[bs, ue], (state == SERVED).argmax(axis=1)[ue]
        role = (slot == own_slot).astype(int)
        variants = list(zip(ue.tolist(), slot.tolist(), own_slot.tolist(), strict=True))

        expected, variance = self._expected_log_power(variants, role, ue, slot)
        variance += log_power_variance(role, count)
        jumped = (log_sum / count - expected) ** 2 > _CHANGE_SIGMAS**2 * variance
        stale = np.zeros(state.shape, bool)
        stale[ue[jumped], slot[jumped]] = True
        self._fickle |= stale
        # If a UE's rate moved and none of its reports did, the cause is on a link not reported.
        stale |= (changed & ~stale.any(axis=1))[:, None] & (state == IDLE)
        if stale.any() or changed.any():
            evidence.forget(changed | stale.any(axis=1), stale)
            self._map.forget(stale)

        evidence.add_throughput(state, measurements.count, measurements.rate_sum_gbps)
        evidence.add_csi(role, ue, slot, count, log_sum)
        self._learn_directions(variants, reports)
        self._fitted = False
        return bool(jumped.any())

    def _expected_log_power(
        self, variants: list[tuple[int, int, int]], role: Ints, ue: Ints, slot: Ints
    ) -> tuple[Floats, Floats]:
        """Return what earlier CSI on each link leads one to expect, and with what variance."""
        if self.wants_covariance:
            earlier = [self._map.measured.get(variant) for variant in variants]
            count = np.array([0 if seen is None else seen.count for seen in earlier])
            total = np.array([0 if seen is None else seen.log_power_sum for seen in earlier])
            return total / np.maximum(count, 1), log_power_variance(role, count) + 0.1**2
        evidence, offset = self._fit.evidence, self._fit.csi_offset
        seen = evidence.csi_count[:, ue, slot].argmax(axis=0)  # the role with the most reports
        count = evidence.csi_count[seen, ue, slot]
        mean = evidence.csi_log_sum[seen, ue, slot] / np.maximum(count, 1)
        slack = np.where(seen == role, 0.1, 0.5)
        return mean - offset[seen] + offset[role], log_power_variance(seen, count) + slack**2

    def _learn_directions(
        self, variants: list[tuple[int, int, int]], reports: list[CsiStatistics]
    ) -> None:
        for variant, report in zip(variants, reports, strict=True):
            if report.covariance_sum is not None:
                self._map.add(variant, report)
        if self._directed is None:
            self._directed = self._map.directions_persist()
            if self._directed:
                self._fit.csi_mismatch = _DIRECTED_CSI_MISMATCH

    def _posterior(self) -> GainFit:
        if not self._fitted:
            # Under sampled channels the fit only fills in for links that were not measured.
            self._fit.refit(most_steps=2 if self.samples_channels else 8)
            self._fitted = True
        return self._fit

    def objective(self, problem: Problem, keep: Sequence[Ints]) -> Objective:
        formula = self._posterior().formula()
        if not self.samples_channels:
            return Objective(problem, formula)
        strength = formula.strength
        problem, background = prune(problem, strength, keep)
        if self._alone:
            background += np.maximum(np.exp(formula.log_noise) - 1, 0)
        sampler, band_hz = self._map.sampler(strength), formula.bandwidth_hz
        model = SampledRates(problem, strength, background, sampler, self._transmitter, band_hz)
        return Objective(problem, model)

    def draw(self, rng: np.random.Generator) -> RateModel:
        """Draw a formula from the Laplace posterior."""
        return self._posterior().formula(rng)

    def questions(self, problem: Problem, best: Ints, recheck: bool = False) -> Questions:
        """Return what is still unknown and could matter near `best`.

        With `recheck` and sampled channels, also what is known least well.
        """
        fit, radio = self._posterior(), self._briefing.radio
        hopeful = fit.formula().strength + np.sqrt(fit.variance)
        servers = best == SERVED
        if self.samples_channels:
            problem, _ = prune(problem, hopeful, [best])
            servers = problem.may_serve
        ue, slot, own_slot = np.nonzero(problem.may_coordinate[:, :, None] & servers[:, None, :])
        array_gain = np.log(radio.bs_antennas * radio.ue_antennas)
        worth = relevance(problem, best, hopeful, array_gain, ue, slot)
        if self.samples_channels:
            count = self._map.counts(ue, slot, own_slot)
            worth *= promise(best, hopeful, ue, own_slot) / (1 + count / _KNOWN_COUNT)
            wanted = (count < _KNOWN_COUNT) & (worth > _LEAST_WORTH) | recheck
        else:
            variance = fit.variance[ue, slot]
            worth *= variance
            wanted = (variance > _KNOWN_VARIANCE) & (worth > _LEAST_WORTH) & (slot != own_slot)
        return Questions(ue[wanted], slot[wanted], own_slot[wanted], worth[wanted])

    def suspicions(self, problem: Problem, operating: Ints) -> Questions:
        """Return the unreported links that have changed before, since a blockage may pass."""
        ue, slot = np.nonzero(self._fickle & problem.may_coordinate & (operating == IDLE))
        own_slot = (operating[ue] == SERVED).argmax(axis=1)
        if self.samples_channels:  # only the variant that was measured can show a change
            own_slot = np.where(self._map.counts(ue, slot, slot) > 0, slot, own_slot)
        return Questions(ue, slot, own_slot, np.ones(len(ue)))
