"""What each recent plan was measured to give, which shows when the network has changed."""

import numpy as np

from mmnet.cloud.problem import Problem
from mmnet.cloud.promotion.trial import UNKNOWN, Gain
from mmnet.cloud.search.objective import LOWEST_RATE_GBPS, sensitivity, utility
from mmnet.mac.frames import Measurements
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Bools, Floats

_MOST_PLANS = 64
_LEAST_COUNT = 10  # fewer intervals give no usable variance
_CHANGE_COUNT = 50
_CHANGE_SIGMAS = 6.0
_CHANGE_SHARE = 0.2  # of the rate; a smaller change is not worth training for


class RateHistory:
    """Sums of the measured rates by plan. Its variances take the intervals to be independent."""

    def __init__(self) -> None:
        self._sums: dict[Plan, Floats] = {}  # counts, rates and squares, by UE

    def record(self, plan: Plan, measurements: Measurements) -> Bools:
        """Add a frame, and mark the UEs whose rate is not what the same plan gave before."""
        new = np.stack(
            [measurements.count, measurements.rate_sum_gbps, measurements.rate_square_sum]
        )
        old = self._sums.pop(plan, np.zeros_like(new))
        self._sums[plan] = old + new
        if len(self._sums) > _MOST_PLANS:
            del self._sums[next(iter(self._sums))]
        (old_mean, old_variance), (new_mean, new_variance) = _moments(old), _moments(new)
        tolerance = np.maximum(
            _CHANGE_SIGMAS * np.sqrt(old_variance + new_variance),
            _CHANGE_SHARE * np.maximum(old_mean, new_mean),
        )
        enough = np.minimum(old[0], new[0]) >= _CHANGE_COUNT
        return enough & (abs(new_mean - old_mean) > tolerance)

    def gain(self, problem: Problem, plan: Plan, over: Plan) -> Gain:
        """Return a rough measured gain. It helps to choose a challenger, and promotes none."""
        if plan not in self._sums or over not in self._sums:
            return UNKNOWN
        pair = self._sums[plan], self._sums[over]
        ues = np.flatnonzero(np.minimum(pair[0][0], pair[1][0]) >= _LEAST_COUNT)
        if problem.weight[ues].sum() <= 0.5:
            return UNKNOWN
        utilities, variance = [], 0.0
        for mean, mean_variance in map(_moments, pair):
            utilities.append(float(utility(problem, mean[ues], ues)))
            slope = sensitivity(problem, mean) / np.maximum(mean, LOWEST_RATE_GBPS)
            variance += (slope**2 * mean_variance)[ues].sum()
        return Gain(utilities[0] - utilities[1], variance)


def _moments(sums: Floats) -> tuple[Floats, Floats]:
    """Return each UE's mean rate, and the variance of that mean."""
    count = np.maximum(sums[0], 1)
    mean = sums[1] / count
    return mean, np.maximum(sums[2] / count - mean**2, 0) / np.maximum(count - 1, 1)
