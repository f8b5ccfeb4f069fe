"""The default learner: link gains from throughput and paid CSI, and any lasting directions."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.evidence import log_power_variance
from mmnet.cloud.learning.formula import Formula
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.learning.power_tracker import PowerTracker
from mmnet.cloud.learning.pruning import prune
from mmnet.cloud.learning.sampled import SampledRates
from mmnet.cloud.learning.shortfall import Shortfall
from mmnet.cloud.learning.sounding import LinksToSound, promise, relevance
from mmnet.cloud.learning.spatial import SpatialMap
from mmnet.cloud.load.load_planning import LoadPlanning, grants_vary
from mmnet.cloud.problem import IDLE, SERVED, Problem
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.user_rates import UserRates
from mmnet.mac.frames import Measurements
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.phy.transmitter import Transmitter

_CHANGE_SIGMAS = 5.0
# The log of a fading power has a long lower tail, so the mean of a few is far from Gaussian. This
# many variances more make a false alarm about as rare as the deviations promise (Bernstein).
_DEEP_FADES = 8.0
_DIRECTED_CSI_MISMATCH = 1.5  # with fixed angles, CSI power depends on where the UE points
_OPTIMISM = 2.0  # in standard deviations, for a link that was never measured
_MOST_RELEVANCE = 3.0
_FIRST_REPORTS = 3  # after these, a further report is worth half as much
_KNOWN_VARIANCE = 0.25  # of a log gain: about 2 dB
_KNOWN_COUNT = 15  # reports that fix a covariance well enough
_LEAST_WORTH = 0.1
# Under files a survey is long, and a UE that it puts on a poor BS builds up a queue. So it tries
# only servers within about 7 dB of the present one.
_LEAST_PROMISE_UNDER_FILES = 0.3
_COHERENCE_INTERVALS = 25  # Doppler fading is taken to repeat itself for this long


class LinkGain:
    """Fits the formula; and where the formula cannot hold, samples channels instead.

    It cannot hold where angles are fixed, where CSI is stale, or under a precoder that it does not
    describe. The learner finds out the first from CSI, and does not know the channel model.

    Args:
        briefing: What the cloud knows at the start.
        transmitter: The precoder.
        alone: The briefing leaves out other operators, which then count as noise.
        user_rates: The controller's estimate of the load, which file traffic needs.
    """

    def __init__(
        self,
        briefing: Briefing,
        transmitter: Transmitter,
        alone: bool = False,
        user_rates: UserRates | None = None,
    ) -> None:
        self._user_rates = user_rates or UserRates(briefing)
        self._grants_vary = grants_vary(briefing)
        self._briefing = briefing
        self._transmitter = transmitter
        self._fit = GainFit(briefing, noise_spread_db=10 if alone else 0.5)
        self._map = SpatialMap(briefing)
        self._tracker = PowerTracker(briefing)
        self._shortfall = Shortfall(len(briefing.problem.bs))
        self._directed: bool | None = None
        self._alone = alone
        self._fitted = True
        self._has_changed = np.zeros(briefing.problem.bs.shape, bool)  # by link
        # The share of intervals, and of CSI reports, that count as independent of each other.
        self._independent = 1.0 if briefing.block_fading else 1 / _COHERENCE_INTERVALS
        self._independent_csi = min(self._independent * briefing.radio.csi_period_intervals, 1)

    @property
    def wants_covariance(self) -> bool:
        """See `RateLearner`."""
        return self._directed is None or self.samples_channels

    @property
    def samples_channels(self) -> bool:
        """Whether its rates come from samples of channels, and not from the formula."""
        radio = self._briefing.radio
        stale = radio.csi_period_intervals + radio.csi_delay_intervals > 1
        return bool(self._directed) or stale or not self._transmitter.shares_power_equally

    @property
    def has_panels(self) -> bool:
        """Whether it samples the channels of planar or directional panels."""
        return self.samples_channels and self._briefing.radio.bs_array is not None

    def update(self, state: Ints, measurements: Measurements, changed: Bools) -> bool:
        """See `RateLearner`. The links of moving UEs always drift, which is not a change."""
        problem, fit, moves = self._briefing.problem, self._fit, self._briefing.handover.moves
        if measurements.power:
            drift = self._tracker.update(measurements.power, problem.serving(state))
            fit.evidence.age(drift.shift, drift.retained)
            self._map.measured.age(drift.shift, drift.retained)
            fit.add_power(drift.ues, self._tracker.listed, self._tracker.log_gain)

        reports = [r for r in measurements.csi if problem.slot[r.bs, r.ue] >= 0]
        bs, ue, count = np.array([(r.bs, r.ue, r.count) for r in reports], int).reshape(-1, 3).T
        level = np.array([report.log_power_sum for report in reports]) / count
        slot, own_slot = problem.slot[bs, ue], (state == SERVED).argmax(axis=1)[ue]
        role, count = (slot == own_slot).astype(int), count * self._independent_csi

        expected, variance = self._expected_level(role, ue, slot, own_slot)
        sampling = log_power_variance(role, count)
        tolerance = _CHANGE_SIGMAS * np.sqrt(variance + sampling) + _DEEP_FADES * sampling
        jumped = (np.abs(level - expected) > tolerance) & ~moves[ue]
        self._forget(state, changed & ~moves, ue[jumped], slot[jumped])

        spatial = [i for i, report in enumerate(reports) if report.covariance_sum is not None]
        if spatial:
            variants = ue[spatial], slot[spatial], own_slot[spatial]
            self._map.measured.add(*variants, [reports[i] for i in spatial])
        if self._directed is None:
            self._directed = self._map.directions_persist()
            if self._directed:
                fit.csi_mismatch = _DIRECTED_CSI_MISMATCH
        self._shortfall.observe(state, measurements)
        # The formula knows nothing of beams, and would blame link gains for what they do.
        if not self._directed or self._alone:
            self._add_throughput(state, measurements)
        fit.add_csi(role, ue, slot, count, count * level)
        self._fitted = False
        return bool(jumped.any())

    def objective(self, problem: Problem, keep: Sequence[Ints]) -> Objective:
        """See `RateLearner`."""
        formula = self._posterior().formula()
        if not self.samples_channels:
            return self._on_formula(problem, keep, formula)
        strength, _ = self._fit.pooled_by_site()
        problem, background = prune(problem, strength, keep)
        if self._alone:
            background += np.maximum(np.exp(formula.log_noise) - 1, 0)
        sampler, rate_map = self._map.sampler(strength), formula.rate_map
        if self._grants_vary:
            return self._load_planning().on_samples(problem, strength, background, sampler)
        model = SampledRates(problem, strength, background, sampler, self._transmitter, rate_map)
        objective = Objective(problem, model)
        self._shortfall.compare(objective, keep)
        return objective

    def draw(self, problem: Problem, best: Ints, rng: np.random.Generator) -> Objective | None:
        """Return the objective under a formula drawn from the Laplace posterior.

        Under file traffic there is none. A training frame meets few files, so running the best
        plan of a draw would show next to nothing.
        """
        if self._briefing.file_bits is not None:
            return None
        return self._on_formula(problem, [best], self._posterior().formula(rng))

    def questions(self, problem: Problem, best: Ints, recheck: bool = False) -> LinksToSound:
        """Return what is unknown or out of date, and could matter near the state `best`.

        With `recheck` and sampled channels, also what is known least well.
        """
        fit = self._fit  # as it is, since CSI moves a gain without a refit
        if not self.samples_channels:
            ue, slot, own_slot = _variants(
                problem.may_coordinate & (best != SERVED), best == SERVED
            )
            optimistic, variance = fit.strength + np.sqrt(fit.variance), fit.variance[ue, slot]
            worth = self._relevance(problem, best, optimistic, ue, slot) * variance
            wanted = (variance > _KNOWN_VARIANCE) & (worth > _LEAST_WORTH)
            return LinksToSound(ue[wanted], slot[wanted], own_slot[wanted], worth[wanted])
        unmeasured = ~fit.evidence.csi_count.any(axis=0)
        strength, variance = fit.pooled_by_site()
        optimistic = strength + np.sqrt(variance) * np.where(unmeasured, _OPTIMISM, 1)
        near, _ = prune(problem, strength, [best])
        # A link that was pruned unmeasured may be far stronger than the briefing says.
        far = problem.may_coordinate & unmeasured & ~near.may_coordinate
        ue, slot = np.nonzero(problem.may_serve & ~near.may_serve)
        ue, slot, own_slot = np.hstack(
            [
                _variants(near.may_coordinate, near.may_serve),
                _variants(far & ~problem.may_serve, best == SERVED),
                (ue, slot, slot),
            ]
        )
        count = self._counts(ue, slot, own_slot)
        worth = self._relevance(problem, best, optimistic, ue, slot).clip(max=_MOST_RELEVANCE)
        likely = promise(best, optimistic, ue, own_slot)
        worth *= likely
        # A UE that gets less than predicted has an interferer that has not been measured.
        current = best[ue, own_slot] == SERVED
        worth += _MOST_RELEVANCE * self._shortfall.log_rate[ue] * (current & (count == 0))
        wanted = (count < _KNOWN_COUNT) & (worth > _LEAST_WORTH) | recheck
        if self._briefing.file_bits is not None:
            wanted &= likely > _LEAST_PROMISE_UNDER_FILES
        # A first look teaches the most, and what is paid for should hold for the UE's present BS.
        worth *= np.sqrt(variance[ue, slot]) * np.where(current | (slot == own_slot), 1, 0.4)
        worth /= 1 + count / _FIRST_REPORTS
        return LinksToSound(ue[wanted], slot[wanted], own_slot[wanted], worth[wanted])

    def suspicions(self, problem: Problem, operating: Ints) -> LinksToSound:
        """Return the unreported links that have changed before, since a blockage may pass."""
        ue, slot = np.nonzero(self._has_changed & problem.may_coordinate & (operating == IDLE))
        own_slot = (operating[ue] == SERVED).argmax(axis=1)
        if self.samples_channels:  # only the variant that was measured can show a change
            own_slot = np.where(self._counts(ue, slot, slot) > 0, slot, own_slot)
        return LinksToSound(ue, slot, own_slot, np.ones(len(ue)))

    def _add_throughput(self, state: Ints, measurements: Measurements) -> None:
        """Add a frame's rates. Under a scheduler, each set of granted UEs is a plan of its own."""
        add, share = self._fit.evidence.add_throughput, self._independent
        if (load := measurements.load) is None:
            add(state, share * measurements.count, share * measurements.rate_sum_gbps)
            return
        periods = defaultdict(list)
        for period in np.flatnonzero(load.period_count.any(axis=1)).tolist():
            periods[load.period_granted[period].tobytes()].append(period)
        for alike in periods.values():
            count, rate_sum = load.period_count[alike], load.period_rate_sum_gbps[alike]
            granted = state * load.period_granted[alike[0], :, None]
            add(granted, share * count.sum(axis=0), share * rate_sum.sum(axis=0))

    def _on_formula(self, problem: Problem, keep: Sequence[Ints], formula: Formula) -> Objective:
        if self._grants_vary:
            return self._load_planning().on_formula(problem, keep, formula)
        return Objective(problem, formula)

    def _load_planning(self) -> LoadPlanning:
        return LoadPlanning(self._briefing, self._user_rates.load_gbps)

    def _forget(self, state: Ints, changed: Bools, ue: Ints, slot: Ints) -> None:
        """Drop what no longer holds: of UEs whose rates moved, and of links whose CSI jumped."""
        if len(ue) or changed.any():
            links = np.zeros(state.shape, bool)
            links[ue, slot] = self._has_changed[ue, slot] = True
            # If a UE's rate moved and none of its reports did, the cause is a link not reported.
            links |= (changed & ~links.any(axis=1))[:, None] & (state == IDLE)
            self._fit.forget(changed | links.any(axis=1), links)
            self._map.measured.forget(links)

    def _relevance(
        self, problem: Problem, best: Ints, log_gain: Floats, ue: Ints, slot: Ints
    ) -> Floats:
        radio = self._briefing.radio
        array_gain = np.log(radio.bs_antennas * radio.ue_antennas)
        return relevance(problem, best, log_gain, array_gain, ue, slot)

    def _counts(self, ue: Ints, slot: Ints, own_slot: Ints) -> Floats:
        """Return how many reports each of these variants has."""
        measured = self._map.measured
        return measured.table["count"][measured.rows(ue, slot, own_slot)]

    def _expected_level(
        self, role: Ints, ue: Ints, slot: Ints, own_slot: Ints
    ) -> tuple[Floats, Floats]:
        """Return the mean log power that earlier CSI on each link predicts, and its variance."""
        if self.wants_covariance:
            earlier = self._map.measured.table[self._map.measured.rows(ue, slot, own_slot)]
            count = earlier["count"] * self._independent_csi
            return earlier["level"], log_power_variance(role, count) + 0.1**2
        evidence, offset = self._fit.evidence, self._fit.csi_offset
        seen = evidence.csi_count[:, ue, slot].argmax(axis=0)  # the role with the most reports
        count = evidence.csi_count[seen, ue, slot]
        mean = evidence.csi_log_sum[seen, ue, slot] / np.maximum(count, 1e-12)
        slack = np.where(seen == role, 0.1, 0.5)
        return mean - offset[seen] + offset[role], log_power_variance(seen, count) + slack**2

    def _posterior(self) -> GainFit:
        if not self._fitted:
            # Under sampled channels the fit only fills in for links that were not measured.
            self._fit.refit(most_steps=3 if self.samples_channels else 8)
            self._fitted = True
        return self._fit


def _variants(links: Bools, servers: Bools) -> tuple[Ints, Ints, Ints]:
    """Pair each marked link with each marked server of its UE: the UE, the slot, the own slot."""
    ue, slot = np.nonzero(links)
    count = servers.sum(axis=1)
    own_slots = np.argsort(~servers, axis=1, kind="stable")[:, : count.max(initial=0)]
    link, choice = np.nonzero(np.arange(own_slots.shape[1]) < count[ue, None])
    return ue[link], slot[link], own_slots[ue[link], choice]
