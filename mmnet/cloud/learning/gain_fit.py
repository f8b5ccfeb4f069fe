"""Fitting the `link-gain` formula to the evidence, with the briefing as a penalty.

A UE's rate depends only on its own links and on the shared constants. So the Gauss-Newton
system is one small block a UE plus a border, and is solved in time linear in the UEs. Its
inverse is the Laplace posterior that Thompson sampling draws from.
"""

from typing import NamedTuple

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.evidence import Evidence, PlanThroughput, log_power_variance
from mmnet.cloud.learning.formula import Codes, Constant, Formula
from mmnet.cloud.learning.formula_prior import NEPERS_PER_DB, constants_prior, link_spread
from mmnet.ndarrays import Floats

_FORMULA_ERROR = 0.03  # relative; more intervals of one plan do not average it away
_LEAST_SPREAD = 1.0 * NEPERS_PER_DB
_TAIL_DEGREES = 4  # of the Student's t laws that keep one outlier from bending the rest
_LONGEST_STEP = 2.0
# The posterior is too sure of cells fuller than those measured, where the formula errs on the low
# side. Draws add to `load` with this mean and deviation, so that plans with silent BSs get tried.
_LOAD_DOUBT = (0.15, 0.2)


class _Linearised(NamedTuple):
    """Observations by UE, scaled to unit variance."""

    residual: Floats  # (UEs, observations)
    own: Floats  # (UEs, observations, slots + 1) slopes in the UE's own unknowns
    shared: Floats  # (UEs, observations, constants)


class GainFit:
    """The posterior over the links' gains, each UE's noise level, and the constants."""

    def __init__(self, briefing: Briefing, noise_spread_db: float = 0.5) -> None:
        self._briefing = briefing
        self.codes = Codes(briefing)
        self.evidence = Evidence(briefing, self.codes)
        self._constants_mean, self._constants_spread = constants_prior(briefing)
        self._first_spread = self._spread = link_spread(briefing)
        self._noise_variance = (noise_spread_db * NEPERS_PER_DB) ** 2
        self.csi_mismatch = 0.1  # how far CSI power may stand from the link's gain for good
        self.constants = self._constants_mean.copy()
        ues, slots = briefing.problem.bs.shape
        self._own = np.zeros((ues, slots + 1))  # offsets from the briefing, then ln noise
        self._covariance = _diagonal(self._prior_variance())  # of `_own`, given the constants
        self._shared_covariance = np.diag(self._constants_spread**2)
        self._reach = np.zeros((*self._own.shape, len(Constant)))  # how `_own` follows them

    @property
    def variance(self) -> Floats:
        """The posterior variance of each link's log gain."""
        return np.diagonal(self._covariance, axis1=1, axis2=2)[:, :-1]

    def formula(self, rng: np.random.Generator | None = None) -> Formula:
        """Return the posterior's mode or, given a generator, a draw from it."""
        own, constants = self._own, self.constants
        if rng is not None:
            shift = np.linalg.cholesky(self._shared_covariance) @ rng.standard_normal(len(Constant))
            own, constants = own - self._reach @ shift, constants + shift
            constants[Constant.LOAD] += rng.normal(*_LOAD_DOUBT)
            noise = rng.standard_normal((*own.shape, 1))
            own = own + (np.linalg.cholesky(self._covariance) @ noise)[..., 0]
        strength = self._briefing.log_snr + constants[Constant.LEVEL] + own[:, :-1]
        bandwidth_hz = self._briefing.bandwidth_hz
        return Formula(self.codes, strength.clip(-40, 30), own[:, -1], constants, bandwidth_hz)

    @property
    def csi_offset(self) -> Floats:
        """The mean log power of a CSI report over its link's log gain, by role."""
        offset = self.constants[[Constant.OTHER_CSI, Constant.SERVING_CSI]]
        return offset + np.log(self._briefing.radio.bs_antennas)

    def refit(self, most_steps: int = 8) -> None:
        plans = self.evidence.plans
        if plans:
            data = PlanThroughput(
                *(np.stack(column, axis=1) for column in zip(*plans, strict=True))
            )
            for _ in range(most_steps):
                if self._step(self._linearise_throughput(data), self._linearise_csi()) < 0.25:
                    break

    def _prior_variance(self) -> Floats:
        variance = (_TAIL_DEGREES * self._spread**2 + self._own**2) / (_TAIL_DEGREES + 1)
        variance[:, -1] = self._noise_variance
        return variance

    def _step(self, *parts: _Linearised) -> float:
        """Take one Gauss-Newton step, and return its largest change to a gain."""
        residual, own, shared = (
            np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)
        )
        shared[..., Constant.LEVEL] = own[..., :-1].sum(axis=2)
        prior_variance, own_t = self._prior_variance(), own.transpose(0, 2, 1)
        self._covariance = np.linalg.inv(own_t @ own + _diagonal(1 / prior_variance))
        border = own_t @ shared
        pull = own_t @ residual[..., None] - (self._own / prior_variance)[..., None]
        # Eliminate each UE's block, solve for the constants, and substitute back.
        reach, alone = self._covariance @ border, self._covariance @ pull
        flat, border = shared.reshape(-1, len(Constant)), border.reshape(-1, len(Constant))
        precision = self._constants_spread**-2.0
        schur = flat.T @ flat + np.diag(precision) - border.T @ reach.reshape(border.shape)
        shared_pull = flat.T @ residual.ravel() - border.T @ alone.ravel()
        shared_pull -= precision * (self.constants - self._constants_mean)
        self._shared_covariance, self._reach = np.linalg.inv(schur), reach
        change = self._shared_covariance @ shared_pull
        change /= max(1, np.abs(change / self._constants_spread).max())
        own_change = alone[..., 0] - reach @ change
        own_change /= np.maximum(1, np.abs(own_change).max(axis=1, keepdims=True) / _LONGEST_STEP)
        bound = 5 * self._constants_spread
        offset = (self.constants + change - self._constants_mean).clip(-bound, bound)
        self.constants, self._own = self._constants_mean + offset, self._own + own_change
        self._update_spread(prior_variance[:, :-1])
        return float(np.abs(own_change).max())

    def _update_spread(self, prior_variance: Floats) -> None:
        """Learn how far the briefing is off from the links that the data pin down (MacKay)."""
        pinned = (1 - self.variance / prior_variance).sum()
        squares = (self._own[:, :-1] ** 2).sum() + 2 * self._first_spread**2
        self._spread = max(np.sqrt(squares / (pinned + 2)), _LEAST_SPREAD)

    def _linearise_throughput(self, data: PlanThroughput) -> _Linearised:
        codes, formula = self.codes, self.formula()
        p, k = np.exp(self.constants[[Constant.TAIL, Constant.KNEE]])
        ue, plan = np.ix_(*map(range, data.intervals.shape))
        own_code = data.code[ue, plan, data.own_slot]
        log_terms = np.empty((*data.intervals.shape, data.code.shape[2] + 1))
        log_terms[..., :-1] = (
            codes.log_interference(self.constants)[data.code] + formula.strength[:, None]
        )
        log_terms[..., -1] = formula.log_noise[:, None]
        share = np.exp(p * log_terms)
        share[..., :-1] *= codes.transmits[data.code]
        total = share.sum(axis=2)
        share /= total[..., None]
        log_denominator = np.log(total) / p
        log_signal = (
            codes.log_signal(self.constants)[own_code] + formula.strength[ue, data.own_slot]
        )
        log_sinr = log_signal - log_denominator
        nats = np.logaddexp(0, k * log_sinr) / k
        slope = np.exp(k * (log_sinr - nats))

        own = -share
        own[ue, plan, data.own_slot] += 1
        interference_slopes = codes.interference_slopes.take(data.code, axis=0)
        shared = (
            codes.signal_slopes[own_code] - (share[..., None, :-1] @ interference_slopes)[..., 0, :]
        )
        shared[..., Constant.TAIL] = log_denominator - (share * log_terms).sum(axis=2)
        shared[..., Constant.KNEE] = log_sinr - nats / slope

        measured = data.nats_sum / np.maximum(data.intervals, 1)
        typical = np.maximum(nats, measured / 2) + 1e-3
        sampling = 2 * typical**2 / (1 + typical**2) / np.maximum(data.intervals, 1e-12)
        variance = sampling + (_FORMULA_ERROR * typical) ** 2
        scale = _robust_scale(measured - nats, variance)
        slope = (slope * scale)[..., None]
        return _Linearised((measured - nats) * scale, own * slope, shared * slope)

    def _linearise_csi(self) -> _Linearised:
        count = self.evidence.csi_count
        role = np.arange(2)[:, None, None]
        residual = self.evidence.csi_log_sum / np.maximum(count, 1)
        residual -= self.formula().strength + self.csi_offset[role]
        scale = (count > 0) / np.sqrt(log_power_variance(role, count) + self.csi_mismatch**2)
        ues, slots = count.shape[1:]
        own = np.zeros((ues, 2, slots, slots + 1))
        own[..., np.arange(slots), np.arange(slots)] = scale.transpose(1, 0, 2)
        shared = np.zeros((ues, 2, slots, len(Constant)))
        shared[:, 0, :, Constant.OTHER_CSI], shared[:, 1, :, Constant.SERVING_CSI] = scale
        return _Linearised(
            np.hstack(residual * scale),
            own.reshape(ues, 2 * slots, -1),
            shared.reshape(ues, 2 * slots, -1),
        )


def _robust_scale(residual: Floats, variance: Floats) -> Floats:
    return np.sqrt((_TAIL_DEGREES + 1) / (_TAIL_DEGREES * variance + residual**2))


def _diagonal(values: Floats) -> Floats:
    return values[..., None] * np.eye(values.shape[-1])
