"""What each plan was measured to give, and the confidence test on those measurements."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mmnet.cloud.problem import Problem
from mmnet.cloud.search.objective import LOWEST_RATE_GBPS, sensitivity, utility
from mmnet.mac.frames import Measurements
from mmnet.ndarrays import Bools, Floats, Ints

_MOST_PLANS = 64
_LEAST_COUNT = 10  # fewer intervals give no usable variance
_CHANGE_COUNT = 50
_CHANGE_SIGMAS = 6.0
_CHANGE_SHARE = 0.2  # of the rate; a smaller change is not worth training for


class Gain(NamedTuple):
    """A difference in utility, which is about a share of the geometric mean rate."""

    mean: float
    variance: float

    def certain(self, confidence: float) -> bool:
        """The one-sided z-test that the gain is positive."""
        return self.mean > NormalDist().inv_cdf(confidence) * math.sqrt(self.variance)


_UNKNOWN = Gain(0.0, np.inf)


class Trials:
    def __init__(self) -> None:
        self._sums: dict[bytes, Floats] = {}  # by state: counts, rates and squares, by UE

    def record(self, state: Ints, measurements: Measurements) -> Bools:
        """Add a frame, and mark the UEs whose rate is not what the same plan gave before."""
        new = np.stack(
            [measurements.count, measurements.rate_sum_gbps, measurements.rate_square_sum]
        )
        old = self._sums.pop(state.tobytes(), np.zeros_like(new))
        self._sums[state.tobytes()] = old + new
        if len(self._sums) > _MOST_PLANS:
            del self._sums[next(iter(self._sums))]
        (old_mean, old_variance), (new_mean, new_variance) = _moments(old), _moments(new)
        tolerance = np.maximum(
            _CHANGE_SIGMAS * np.sqrt(old_variance + new_variance),
            _CHANGE_SHARE * np.maximum(old_mean, new_mean),
        )
        enough = np.minimum(old[0], new[0]) >= _CHANGE_COUNT
        return enough & (abs(new_mean - old_mean) > tolerance)

    def intervals(self, state: Ints) -> float:
        """Return for how many intervals the plan's best-measured UE was measured."""
        sums = self._sums.get(state.tobytes())
        return 0 if sums is None else sums[0].max()

    def gain(self, problem: Problem, state: Ints, over: Ints) -> Gain:
        """Compare two plans on the UEs that were measured under both, if those are the most."""
        pair = [self._sums.get(plan.tobytes()) for plan in (state, over)]
        if pair[0] is None or pair[1] is None:
            return _UNKNOWN
        measured = np.minimum(pair[0][0], pair[1][0]) >= _LEAST_COUNT
        if problem.weight[measured].sum() <= 0.5 + 1e-9:
            return _UNKNOWN
        utilities, variance = [], 0.0
        for mean, mean_variance in map(_moments, (pair[0], pair[1])):
            utilities.append(float(utility(problem, mean[measured], np.flatnonzero(measured))))
            slope = sensitivity(problem, mean) / np.maximum(mean, LOWEST_RATE_GBPS)
            variance += (slope**2 * mean_variance)[measured].sum()
        return Gain(utilities[0] - utilities[1], variance)


def _moments(sums: Floats) -> tuple[Floats, Floats]:
    """Return each UE's mean rate, and the variance of that mean."""
    count = np.maximum(sums[0], 1)
    mean = sums[1] / count
    return mean, np.maximum(sums[2] / count - mean**2, 0) / np.maximum(count - 1, 1)
