"""Fitting the `link-gain` formula to the evidence, with the briefing as a penalty.

A UE's rate depends only on its own links and on the shared constants. So the Gauss-Newton system
is one small block a UE plus a border, and is solved in time linear in the UEs. A block holds the
UE's strongest links; a fainter one is fitted to its measured power alone. The system's inverse is
the Laplace posterior that Thompson sampling draws from.
"""

from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.evidence import Evidence, Observations, log_power_variance
from mmnet.cloud.learning.fit_kernel import denominator_terms
from mmnet.cloud.learning.formula import Codes, Constant, Formula
from mmnet.cloud.learning.formula_prior import constants_prior, link_spread
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.phy.rate_map import RateMap

_LONGEST_STEP = 2.0  # in a log gain; the formula is far from linear beyond it
_LISTED_SPREAD = 0.5 * tuning.NEPERS_PER_DB  # of a gain in a power report, a step old at most
_CSI_CONSTANTS = [Constant.OTHER_CSI, Constant.SERVING_CSI]


class _System(NamedTuple):
    """The normal equations of the measured powers and the prior, which couple no two links.

    The right-hand side is the last column of `border` and of `corner`.
    """

    diagonal: Floats  # (UEs, slots + 1) for the UEs' own unknowns
    border: Floats  # (UEs, slots + 1, constants + 1)
    corner: Floats  # (constants, constants + 1)


class GainFit:
    """The posterior over the links' gains, each UE's noise level, and the constants.

    `noise_spread_db` is how far a UE's noise, with any interference from outside the problem, may
    be from the thermal noise.

    Attributes:
        csi_mismatch: How far the log of CSI power may stand from a link's log gain for good, on
            another link and on a serving one.
    """

    def __init__(self, briefing: Briefing, noise_spread_db: float = 0.5) -> None:
        self._briefing = briefing
        self.codes = Codes(briefing)
        self.rate_map = briefing.rate_map
        self.evidence = Evidence(self.codes, self.rate_map.gbps_per_nat * briefing.band_share)
        self._constants_mean, self._constants_spread = constants_prior(briefing)
        self._first_spread = self._spread = link_spread(briefing)
        self._noise_variance = (noise_spread_db * tuning.NEPERS_PER_DB) ** 2
        self.csi_mismatch = np.full(2, 0.1)
        self.constants = self._constants_mean.copy()
        ues, slots = briefing.problem.bs.shape
        self._own = np.zeros((ues, slots + 1))  # offsets from the briefing, then ln noise
        self._variance = self._prior_variance()  # of `_own`, given the constants
        self._joint = np.zeros((ues, 0), np.int64)  # the columns of `_own` in each UE's block
        self._joint_covariance: Floats = np.zeros((ues, 0, 0))
        self._shared_covariance = np.diag(self._constants_spread**2)
        self._coupling = np.zeros((*self._own.shape, len(Constant)))  # how `_own` follows them

    @property
    def strength(self) -> Floats:
        """The mode of each link's log gain, shaped (UEs, slots)."""
        return self._strength(self._own, self.constants)

    @property
    def variance(self) -> Floats:
        """The posterior variance of each link's log gain, shaped (UEs, slots)."""
        return self._variance[:, :-1]

    @property
    def csi_offset(self) -> Floats:
        """The mean log power of a CSI report over its link's log gain: not serving, and serving."""
        return self.constants[_CSI_CONSTANTS] + np.log(self._briefing.radio.bs_antennas)

    def formula(self, rng: np.random.Generator | None = None) -> Formula:
        """Return the posterior's mode or, given a generator, a draw from it."""
        own, constants = self._own, self.constants
        if rng is not None:
            shift = np.linalg.cholesky(self._shared_covariance) @ rng.standard_normal(len(Constant))
            own, constants = own - self._coupling @ shift, constants + shift
            constants[Constant.LOAD] += rng.normal(*tuning.LOAD_OPTIMISM)
            white = rng.standard_normal(own.shape)
            noise, joint = white * np.sqrt(self._variance), (_rows(own), self._joint)
            root = np.linalg.cholesky(self._joint_covariance)
            noise[joint] = (root @ white[joint][..., None])[..., 0]
            own = own + noise
        strength = self._strength(own, constants)
        return Formula(self.codes, strength, own[:, -1].copy(), constants, self.rate_map)

    def pooled_by_site(self) -> tuple[Floats, Floats]:
        """Return `strength` and `variance`, with unmeasured links following their masts' others.

        The BSs of a mast share their line of sight to a UE and their shadowing, which a map lacks.
        """
        problem, evidence = self._briefing.problem, self.evidence
        measured = evidence.csi_count.any(axis=0) | (
            evidence.power_precision > tuning.UNLISTED_BELOW**-2
        )
        site = problem.by_slot(self._briefing.bs_site, problem.bs_count)
        group = (site + (problem.bs_count + 1) * _rows(site)).ravel()
        count, total = (
            np.bincount(group, values.ravel())[group].reshape(site.shape)
            for values in (measured, measured * self._own[:, :-1])
        )
        weight = tuning.SITE_CORRELATION * (
            ~measured & (count > 0) & (evidence.power_precision == 0)
        )
        shift = weight * (total / np.maximum(count, 1) - self._own[:, :-1])
        return self.strength + shift, self.variance * (1 - weight**2)

    def add_csi(self, role: Ints, ue: Ints, slot: Ints, count: Floats, log_sum: Floats) -> None:
        """Add to the evidence, as `Evidence.add_csi`, and move the links' gains at once.

        Their variances fall too, or the next frame would sound the same links again.
        """
        variance = 1 / np.maximum(self.added_precision(role, ue, slot, count), 1e-12)
        self.evidence.add_csi(role, ue, slot, count, log_sum)
        for own in (
            role == 0,
            role == 1,
        ):  # a link may come in both, and the better one counts last
            level = log_sum[own] / count[own] - self.csi_offset[role[own]]
            self._filter((ue[own], slot[own]), level, variance[own], self.csi_mismatch[role[own]])

    def added_precision(self, role: Ints, ue: Ints, slot: Ints, count: Floats) -> Floats:
        """Return by how much so many more reports would raise one over each link's variance."""
        before = self.evidence.csi_count[role, ue, slot]
        return self._csi_precision(role, before + count) - self._csi_precision(role, before)

    def add_power(self, ues: Bools, listed: Bools, log_gain: Floats) -> None:
        """Replace the last power reports of `ues`; the arrays are those of `PowerTracker`."""
        evidence, listed = self.evidence, listed & ues[:, None]
        was_bounded = evidence.power_precision > 0
        bounded = ues[:, None] & ~listed & ((self.strength > log_gain) | was_bounded)
        evidence.power[listed], evidence.power_precision[listed] = (
            log_gain[listed],
            _LISTED_SPREAD**-2,
        )
        evidence.power[bounded] = np.minimum(self.strength, log_gain - tuning.UNLISTED_BELOW)[
            bounded
        ]
        evidence.power_precision[bounded] = tuning.UNLISTED_BELOW**-2
        links = listed | bounded
        self._own[:, :-1][links] += (evidence.power - self.strength)[links]
        self.variance[links] = 1 / evidence.power_precision[links]

    def forget(self, ues: Bools, links: Bools) -> None:
        """Drop evidence, as `Evidence.forget`, and be as unsure of those links as before it."""
        self.evidence.forget(ues, links)
        self.variance[links] = self._prior_variance()[:, :-1][links]

    def refit(self, most_steps: int = 8) -> None:
        """Take Gauss-Newton steps until hardly any UE has a gain that moves by about 1 dB."""
        data = self.evidence.throughput
        # A link that has served is in its UE's block whatever its gain, and so is the noise.
        priority = np.full(self._own.shape, np.inf)
        priority[:, :-1] = self.strength + np.sqrt(self.variance)
        priority[:, :-1][~self._briefing.problem.exists] = -np.inf
        ue, observation = np.nonzero(data.intervals)
        priority[ue, data.own_slot[ue, observation]] += 100
        joint = np.argsort(-priority, axis=1, kind="stable")[:, : tuning.JOINT_LINKS + 1]
        self._joint = np.ascontiguousarray(joint)
        longest, last = np.full(len(self._own), _LONGEST_STEP), np.zeros_like(self._own)
        for _ in range(most_steps):
            change = self._step(self._throughput_rows(data), longest)
            length = np.abs(change).max(axis=1)
            if np.mean(length >= tuning.SETTLED_STEP) < tuning.UNSETTLED_SHARE:
                break
            # Where a step turns back, the last one overshot, and the two would take turns for good.
            longest = np.where((change * last).sum(axis=1) < 0, length / 2, longest)
            last = change

    def _strength(self, own: Floats, constants: Floats) -> Floats:
        return (self._briefing.log_snr + constants[Constant.LEVEL] + own[:, :-1]).clip(-40, 30)

    def _csi_precision(self, role: Ints, count: Floats) -> Floats:
        """Return one over the variance of the log gain that so many reports give."""
        return (count > 0) / (log_power_variance(role, count) + self.csi_mismatch[role] ** 2)

    def _filter(
        self, links: tuple[Ints, Ints], log_gain: Floats, variance: Floats, mismatch: Floats
    ) -> None:
        """Update single links as a Kalman filter would, which is much cheaper than a fit."""
        residual = log_gain - self.strength[links]
        surprise = np.maximum(np.abs(residual) - 2 * mismatch, 0)  # which no beam can explain
        prior = np.maximum(
            self._variance[links], surprise**2 / (tuning.TAIL_DEGREES + 1) - variance
        )
        self._own[links] += residual * prior / (prior + variance)
        self._variance[links] = prior * variance / (prior + variance)

    def _prior_variance(self) -> Floats:
        variance = (tuning.TAIL_DEGREES * self._spread**2 + self._own**2) / (
            tuning.TAIL_DEGREES + 1
        )
        variance[:, -1] = self._noise_variance
        return variance

    def _step(self, rows: Floats, longest: Floats) -> Floats:
        """Take a Gauss-Newton step, cut to each UE's `longest`; return its change to `_own`."""
        prior_variance, size = self._prior_variance(), self._joint.shape[1]
        diagonal, border, corner = self._power_system(prior_variance)
        joint, normal = (_rows(diagonal), self._joint), rows.transpose(0, 2, 1) @ rows
        border[joint] += normal[:, :size, size:]
        corner += normal[:, size:-1, size:].sum(axis=0)
        block = normal[:, :size, :size]
        block[:, np.arange(size), np.arange(size)] += diagonal[joint]
        self._joint_covariance, self._variance = np.linalg.inv(block), 1 / diagonal
        self._variance[joint] = np.diagonal(self._joint_covariance, axis1=1, axis2=2)
        # Eliminate each UE's unknowns, solve for the constants, and substitute back.
        solved = border / diagonal[..., None]
        solved[joint] = self._joint_covariance @ border[joint]
        width = len(Constant) + 1
        schur = corner - border.reshape(-1, width)[:, :-1].T @ solved.reshape(-1, width)
        self._shared_covariance, self._coupling = np.linalg.inv(schur[:, :-1]), solved[..., :-1]
        change = self._shared_covariance @ schur[:, -1]
        change /= max(1, np.abs(change / self._constants_spread).max())
        own_change = solved[..., -1] - self._coupling @ change
        own_change /= np.maximum(1, np.abs(own_change).max(axis=1) / longest)[:, None]
        bound = 5 * self._constants_spread
        offset = (self.constants + change - self._constants_mean).clip(-bound, bound)
        self.constants, self._own = self._constants_mean + offset, self._own + own_change
        self._update_spread(prior_variance[:, :-1])
        return own_change

    def _update_spread(self, prior_variance: Floats) -> None:
        """Learn how far the briefing is off from the links that the data pin down (MacKay)."""
        pinned = (1 - self.variance / prior_variance).sum()
        squares = (self._own[:, :-1] ** 2).sum() + 2 * self._first_spread**2
        self._spread = max(np.sqrt(squares / (pinned + 2)), tuning.NEPERS_PER_DB)

    def _power_system(self, prior_variance: Floats) -> _System:
        """Each measured power is its link's log gain, plus a constant if it is of CSI."""
        evidence, role = self.evidence, np.arange(2)[:, None, None]
        count = evidence.csi_count
        csi = evidence.csi_log_sum / np.maximum(count, 1e-12) - self.csi_offset[role]
        csi_weight = self._csi_precision(role, count)
        weight = np.concatenate([csi_weight, evidence.power_precision[None]])
        weighted = weight * (np.concatenate([csi, evidence.power[None]]) - self.strength)
        slopes = np.zeros((3, len(Constant)))
        slopes[:, Constant.LEVEL] = slopes[[0, 1], _CSI_CONSTANTS] = 1

        diagonal = 1 / prior_variance
        diagonal[:, :-1] += weight.sum(axis=0)
        border = np.zeros((*diagonal.shape, len(Constant) + 1))
        border[:, :-1, :-1] = np.moveaxis(weight, 0, 2) @ slopes
        border[:, :-1, -1] = weighted.sum(axis=0)
        border[..., -1] -= self._own / prior_variance
        precision = self._constants_spread**-2.0
        matrix = slopes.T * weight.sum(axis=(1, 2)) @ slopes + np.diag(precision)
        right = slopes.T @ weighted.sum(axis=(1, 2))
        right -= precision * (self.constants - self._constants_mean)
        return _System(diagonal, border, np.column_stack([matrix, right]))

    def _throughput_rows(self, data: Observations) -> Floats:
        """Linearise the formula about each observation, and scale that to unit variance.

        Returns:
            The slopes in the UE's block, the slopes in the constants, and the residual; shaped
            (UEs, observations, block + constants + 1).
        """
        codes, constants, strength = self.codes, self.constants, self.strength
        p, k = np.exp(constants[[Constant.TAIL, Constant.KNEE]])
        log_gain = np.column_stack([strength, self._own[:, -1]])
        log_factor = codes.log_interference(constants)
        total, shares, mean = denominator_terms(
            data.code,
            np.exp(p * log_gain),
            log_gain,
            np.exp(p * log_factor) * codes.transmits,
            np.column_stack([codes.interference_slopes, log_factor]),
            self._joint,
        )
        own_code = np.take_along_axis(data.code, data.own_slot[..., None], axis=2)[..., 0]
        log_denominator = np.log(total) / p
        log_signal = codes.log_signal(constants)[own_code] + strength[_rows(total), data.own_slot]
        nats, slope, knee_slope = _nats(log_signal - log_denominator, k, self.rate_map)

        serves = self._joint[:, None] == data.own_slot[..., None]
        shared = codes.signal_slopes[own_code] - mean[..., :-1]
        shared[..., Constant.TAIL] = log_denominator - mean[..., -1]
        shared[..., Constant.LEVEL] = shares[..., 0]  # the noise's share: all else rises together
        measured = data.nats_sum / np.maximum(data.intervals, 1e-12)
        typical = np.maximum(nats, measured / 2) + 1e-3
        sampling = 2 * typical**2 / (1 + typical**2) / np.maximum(data.intervals, 1e-12)
        variance = tuning.TAIL_DEGREES * (sampling + (tuning.FORMULA_ERROR * typical) ** 2)
        scale = np.sqrt((tuning.TAIL_DEGREES + 1) / (variance + (measured - nats) ** 2))
        scale *= serves.any(axis=2) & (data.intervals > 0)

        rows = np.concatenate([serves - shares, shared, scale[..., None]], axis=2)
        rows *= (slope * scale)[..., None]
        rows[..., shares.shape[2] + Constant.KNEE] = knee_slope * scale
        rows[..., -1] = (measured - nats) * scale
        return rows


def _nats(log_sinr: Floats, k: float, rate_map: RateMap) -> tuple[Floats, Floats, Floats]:
    """Return the formula's rate in nats, and its slopes in ln SINR and in ln k."""

    def nats(log_sinr: Floats, k: float) -> Floats:
        return rate_map.rounded_nats(np.exp(np.minimum(k * log_sinr, 300)), k)

    step, value = 1e-5, nats(log_sinr, k)
    steeper, sharper = nats(log_sinr + step, k), nats(log_sinr, k * np.exp(step))
    return value, (steeper - value) / step, (sharper - value) / step


def _rows(array: Floats) -> Ints:
    """Return a column of row numbers, to pick other entries from each row."""
    return np.arange(len(array))[:, None]
