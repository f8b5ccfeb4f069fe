"""The promotion test: whether a challenger's measured utility is above the operating plan's.

A trial runs the two plans in pairs of equally long frames, and uses nothing that was measured
before it began, since those data chose the challenger. At each look its time is cut into batches,
each of which holds the same stretch of both plans. The gain is a function of the UEs' mean rates,
and its standard error comes from leaving out one batch at a time (the jackknife; Tukey 1958). A
batch holds all UEs and consecutive intervals, so correlation among UEs and in time widens the
error as it should. Look k, after n_k of at most N intervals, passes if

    gain / error > the upper alpha_k quantile of Student's t,
    alpha_k = (2 / 3) (1 - confidence) (n_k - n_{k-1}) / N.

The sum of the alpha_k bounds the chance that a plan that is no better passes at any look (alpha
spending; Lan and DeMets 1983). A third of the level is held back, since Student's law is only an
approximation for few batches of skewed rates.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.objective import utility
from mmnet.mac.frames import Measurements, batch_edges
from mmnet.ndarrays import Bools, Floats

_LEAST_DEGREES = 2.0  # of freedom; with fewer, a look is passed over and spends nothing
# A UE is measured under a plan once it has this many intervals, in this many batches.
_LEAST_INTERVALS, _LEAST_BATCHES = 4, 2
_LEAST_WEIGHT = 0.5 + 1e-9
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


class Arm(IntEnum):
    """The two plans of a trial."""

    OPERATING = 0
    CHALLENGER = 1


class Gain(NamedTuple):
    """An estimated difference in utility, which is about a share of the geometric mean rate."""

    mean: float
    variance: float
    degrees: float = np.inf

    def p_value(self, least: float) -> float:
        """Return the chance of so high an estimate if the true gain were only `least`."""
        if self.degrees < _LEAST_DEGREES or not np.isfinite(self.variance):
            return 1.0
        return upper_tail((self.mean - least) / np.sqrt(self.variance + 1e-18), self.degrees)


UNKNOWN = Gain(0.0, np.inf, 0.0)


class Hypothesis(NamedTuple):
    """What a challenger must prove: that the marked UEs' mean log rate gains more than `least`."""

    ues: Bools
    least: float = 0.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that is fixed about a trial before it begins.

    Attributes:
        problem: gives the utility.
        hypotheses: the challenger is promoted if it proves all of them at one look.
        predicted_gbps: the learner's rates, shaped (arms, UEs).
        throughput: maps the rates at which UEs are served, shaped (..., UEs), to those that the
            utility counts. Under file traffic that is the user throughput.
        expected: the UEs that should be heard from, shaped (UEs,); not those with no traffic.
    """

    problem: Problem
    hypotheses: Sequence[Hypothesis]
    predicted_gbps: Floats
    throughput: Callable[[Floats], Floats]
    expected: Bools

    def gain(
        self, rates_gbps: Floats, hypothesis: Hypothesis, among: Bools | bool = True
    ) -> Floats:
        """Return what the UEs `among` add to the hypothesis's gain, for rates (..., arms, UEs)."""
        ues = np.flatnonzero(hypothesis.ues & among)
        utilities = utility(self.problem, rates_gbps[..., ues], ues)
        weight = self.problem.weight[hypothesis.ues].sum() or 1
        return (utilities[..., Arm.CHALLENGER] - utilities[..., Arm.OPERATING]) / weight

    @property
    def predicted_margins(self) -> Floats:
        """By how much the learner expects each hypothesis to hold, shaped (hypotheses,)."""
        return np.array([self.gain(self.predicted_gbps, c) - c.least for c in self.hypotheses])


class _Sample(NamedTuple):
    """What one plan gave in part of a frame. Times count that plan's intervals in the trial."""

    arm: Arm
    time: float
    pair_time: float  # the middle of its pair of frames
    sums: Floats  # (4, UEs): counted intervals, their rate, granted intervals, denied intervals


class Trial:
    """The data of a trial in which each plan runs for at most `intervals`, and the looks at it."""

    def __init__(self, comparison: Comparison, intervals: int, confidence: float) -> None:
        self.comparison = comparison
        self._alpha_per_interval = tuning.SPENT_LEVEL_SHARE * (1 - confidence) / intervals
        self._samples: list[_Sample] = []
        self._independent = True
        self._scheduled = False
        self._pair = range(0)
        self._clock = [0, 0]
        self._spent_until = 0

    @property
    def intervals(self) -> int:
        """How long each plan has been scheduled to run so far."""
        return self._pair.stop

    def begin_pair(self, intervals: int) -> None:
        """Begin a pair of frames, in which each plan runs for that many intervals."""
        self._pair = range(self._pair.stop, self._pair.stop + intervals)
        self._clock = [self._pair.start] * len(Arm)

    def record(self, arm: Arm, intervals: int, measured: Measurements, independent: bool) -> None:
        """Add a frame of the running pair, or a part of one.

        A frame is split among batches only if every frame's intervals were `independent`.
        """
        self._independent &= independent and measured.batch_count is not None
        self._scheduled |= measured.load is not None
        start, middle = self._clock[arm], (self._pair.start + self._pair.stop) / 2
        self._clock[arm] += intervals
        if self._independent:
            assert measured.batch_count is not None
            assert measured.batch_rate_sum_gbps is not None
            count, edges = measured.batch_count, start + batch_edges(intervals)
            parts = np.stack([count, measured.batch_rate_sum_gbps, count, 0 * count], axis=1)
            for first, stop, sums in zip(edges[:-1], edges[1:], parts, strict=True):
                if stop > first:
                    self._samples.append(_Sample(arm, (first + stop) / 2, middle, sums))
        else:
            self._samples.append(_Sample(arm, middle, middle, _sums(measured)))

    def look(self) -> tuple[bool, list[Gain]]:
        """Test the data so far; return whether the challenger passed, and the gains it showed."""
        batches = self._batches()
        gains = [self._estimate(batches, hypothesis) for hypothesis in self.comparison.hypotheses]
        if min(gain.degrees for gain in gains) < _LEAST_DEGREES:
            return False, gains
        alpha = self._alpha_per_interval * (self.intervals - self._spent_until)
        self._spent_until = self.intervals
        hypotheses = zip(gains, self.comparison.hypotheses, strict=True)
        return all(gain.p_value(hypothesis.least) < alpha for gain, hypothesis in hypotheses), gains

    def _batches(self) -> Floats:
        """Return the sums by batch, shaped (batches, arms, 4, UEs), without the empty batches."""
        count = tuning.TRIAL_PAIRS
        batches = np.zeros((count, len(Arm), 4, len(self.comparison.expected)))
        for arm, time, pair_time, sums in self._samples:
            share = (time if self._independent else pair_time) / self.intervals
            batches[min(int(share * count), count - 1), arm] += sums
        return batches[batches[:, :, 0].any(axis=(1, 2))]

    def _estimate(self, batches: Floats, hypothesis: Hypothesis) -> Gain:
        comparison, count = self.comparison, batches[:, :, 0]
        weight = comparison.problem.weight * hypothesis.ues
        heard, expected = _often(count), comparison.expected
        measured: Bools = heard[Arm.OPERATING] & heard[Arm.CHALLENGER]
        silenced = heard[Arm.OPERATING] & ~count[:, Arm.CHALLENGER].any(axis=0)
        if self._scheduled:  # a UE that had no data under a plan was idle, and not silenced
            with_data = batches[:, :, 2] + batches[:, :, 3]
            silenced &= with_data[:, Arm.CHALLENGER].any(axis=0)
            expected = expected & _often(with_data).all(axis=0)
        if (
            weight[silenced].any()
            or weight[measured].sum() <= _LEAST_WEIGHT * weight[expected].sum()
        ):
            return UNKNOWN
        # A UE that was not measured counts with its predicted loss, never with a predicted gain.
        cautious_gbps = np.minimum(comparison.predicted_gbps, comparison.predicted_gbps[0])
        unmeasured = float(comparison.gain(cautious_gbps, hypothesis, ~measured))
        total, burst = batches.sum(axis=0), _one_more_burst(batches)
        total[:, 1] += burst
        doubt = weight * measured * burst / np.maximum(total[:, 1], 1e-30) / weight.sum()
        rates_gbps = comparison.throughput(_mean_rate(np.concatenate([[total], total - batches])))
        gains = comparison.gain(rates_gbps, hypothesis, measured)
        n, whole, without_one = len(batches), gains[0], gains[1:]
        size = count.sum(axis=(1, 2))
        # The jackknife's correction takes out the bias of a steadier plan's log. With few batches
        # it is itself noisy, so it may only lower a gain.
        return Gain(
            float(min(whole, n * whole - (n - 1) * without_one.mean())) + unmeasured,
            float((n - 1) * without_one.var() + np.sum(doubt**2)),
            float(size.sum() ** 2 / (size**2).sum()) - 1,  # unequal batches count as fewer
        )


def upper_tail(t: float, degrees: float) -> float:
    """Return the chance that a t variable with those degrees of freedom, 1 or more, exceeds `t`.

    With x = sqrt(degrees) cot(a) the density becomes proportional to sin(a)^(degrees - 1), which
    Gauss-Legendre quadrature integrates from 0 to the angle of |t|. Importing
    `scipy.special` would add a third of a second to each run.
    """
    half_angle = math.atan2(math.sqrt(degrees), abs(t)) / 2
    integral = half_angle * _WEIGHTS @ np.sin(half_angle * (_NODES + 1)) ** (degrees - 1)
    scale = math.exp(math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)) / math.sqrt(math.pi)
    return float(scale * integral if t >= 0 else 1 - scale * integral)


def _one_more_burst(batches: Floats) -> Floats:
    """Return a rate sum that both plans are credited with, for each UE that often gets nothing.

    Near outage a UE is served in rare bursts. A plan that happened to have none shows no variance,
    and would be taken to starve it for sure. So one burst is added to its rate and to its error.
    """
    measured, served = (np.count_nonzero(batches[:, :, row], axis=(0, 1)) for row in (0, 1))
    typical = batches[:, :, 1].sum(axis=(0, 1)) / np.maximum(served, 1)
    return typical * (1 - served / np.maximum(measured, 1))


def _often(intervals: Floats) -> Bools:
    """Mark, by arm and UE, where intervals shaped (batches, arms, UEs) suffice for a rate."""
    return (intervals.sum(axis=0) >= _LEAST_INTERVALS) & ((intervals > 0).sum(0) >= _LEAST_BATCHES)


def _sums(measured: Measurements) -> Floats:
    granted, denied = measured.count, np.zeros(len(measured.count))
    if (load := measured.load) is not None:
        # A new file waits for the next period under any plan, so that wait is not held against one.
        waited = np.maximum(load.busy_intervals - load.granted_intervals, 0)
        granted, denied = load.granted_intervals, waited * (load.offered_bits == 0)
    return np.stack([measured.count, measured.rate_sum_gbps, granted, denied])


def _mean_rate(sums: Floats) -> Floats:
    """Return the mean rate while a UE has data, from sums shaped (..., 4, UEs)."""
    count, rate_sum_gbps, granted, denied = np.moveaxis(sums, -2, 0)
    granted_share = np.maximum(granted, 1) / (np.maximum(granted, 1) + denied)
    return granted_share * rate_sum_gbps / np.maximum(count, 1)
