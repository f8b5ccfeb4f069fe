"""Means over seeds, and gains of one mean over another, with their confidence intervals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean, stdev

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A figure and its confidence interval. One seed gives no interval.

    Attributes:
        mean: The figure.
        margin: The distance to the farther end of the interval; None if an end is missing.
        seeds: How many seeds it rests on.
        low: The interval's lower end.
        high: Its upper end; None for a gain that the seeds do not bound from above.
    """

    mean: float
    margin: float | None
    seeds: int
    low: float | None = None
    high: float | None = None

    @property
    def above_zero(self) -> bool:
        """Whether the whole interval is above zero."""
        return self.low is not None and self.low > 0

    @property
    def below_zero(self) -> bool:
        """Whether the whole interval is below zero."""
        return self.high is not None and self.high < 0


def estimate(values: Iterable[float | None]) -> Estimate | None:
    """Estimate the mean of the values that are not None, with Student's interval."""
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0], None, 1) if known else None
    mean, margin = fmean(known), _t(len(known)) * stdev(known) / math.sqrt(len(known))
    return Estimate(mean, margin, len(known), mean - margin, mean + margin)


def paired_gain(pairs: Iterable[tuple[float | None, float | None]]) -> Estimate | None:
    """Estimate mean(x) / mean(y) - 1, with Fieller's interval.

    The interval holds each ratio r for which a t-test accepts that x - r y has mean zero. So it
    counts the variance of the reference, while what a seed does to both drops out. With R the
    ratio of the means, e = x - R y, and k = t² / (n (n - 1)), the offsets d = r - R are those with

        (mean(y)² - k Σ (y - mean(y))²) d² + 2 k Σ e y d - k Σ e² <= 0.

    If the first factor is not positive, the seeds cannot tell the reference from zero, and the
    gain has no upper bound. Rates are never negative, so no interval reaches below -1.

    Args:
        pairs: For each seed, a rate x and the reference's rate y. A pair with a None is left out.

    Returns:
        The gain, or None if the reference has no rate above zero.
    """
    known = [(x, y) for x, y in pairs if x is not None and y is not None]
    if not known or not (reference := fmean(y for _, y in known)):
        return None
    seeds, ratio = len(known), fmean(x for x, _ in known) / reference
    gain = ratio - 1
    if seeds == 1:
        return Estimate(gain, None, 1)
    k = _t(seeds) ** 2 / (seeds * (seeds - 1))
    a = reference**2 - k * sum((y - reference) ** 2 for _, y in known)
    b = k * sum((x - ratio * y) * (y - reference) for x, y in known)
    c = k * sum((x - ratio * y) ** 2 for x, y in known)
    root = math.sqrt(max(b * b + a * c, 0))
    if a > 0:
        low, high = max(gain - (b + root) / a, -1.0), gain + (root - b) / a
        return Estimate(gain, max(gain - low, high - gain), seeds, low, high)
    # The test rejects only one span of ratios, which is a lower bound if it takes in zero.
    rejects_zero = a * ratio**2 - 2 * b * ratio - c > 0
    return Estimate(gain, None, seeds, gain - c / (root - b) if rejects_zero else -1.0, None)


def _t(seeds: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(seeds - 1, (1 + CONFIDENCE) / 2))
