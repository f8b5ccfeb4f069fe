import numpy as np
import pytest
from scipy import stats

from mmnet.study.batch.estimates import Estimate, estimate, paired_gain


def test_the_interval_is_students():
    values = [1.0, 2.5, 2.0, 4.0]
    low, high = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    found = estimate([*values, None])
    assert (found.mean - found.margin, found.mean + found.margin) == pytest.approx((low, high))
    assert found.seeds == 4


def test_one_seed_proves_nothing():
    assert estimate([-3.0]) == Estimate(-3.0, None, 1)
    assert not estimate([-3.0]).below_zero
    assert estimate([None]) is None


def test_pairing_finds_a_small_gain_among_large_differences_between_seeds():
    ours, theirs = [4.11, 5.09, 6.1], [4.0, 5.0, 6.0]
    gain = paired_gain(zip(ours, theirs, strict=True))
    assert gain.mean == pytest.approx(0.02)
    assert gain.above_zero


def test_there_is_no_gain_over_nothing():
    assert paired_gain([(1.0, 0.0), (2.0, 0.0)]) is None
    assert paired_gain([(1.0, None)]) is None


@pytest.mark.parametrize("theirs", [[1.0, 1.2, 0.9, 1.1], [0.1, 1.9, 0.2, 1.1]])
def test_each_end_of_a_gain_is_where_the_t_test_starts_to_reject(theirs):
    ours = np.array([2.0, 2.1, 1.7, 2.4])
    gain = paired_gain(zip(ours, theirs, strict=True))
    for end in filter(None, (gain.low, gain.high)):
        assert stats.ttest_1samp(ours - (1 + end) * np.array(theirs), 0).pvalue == pytest.approx(
            0.05
        )
    assert (gain.high is None) == (gain.margin is None) == (theirs[0] == 0.1)


def test_two_wild_seeds_bound_nothing():
    gain = paired_gain([(0.1, 2.0), (3.0, 0.2)])
    assert (gain.low, gain.high, gain.above_zero, gain.below_zero) == (-1, None, False, False)


@pytest.mark.parametrize(
    ("seeds", "ratio", "common", "own"),
    [(5, 2.0, 0.2, (0.2, 0.2)), (5, 3.0, 0.0, (0.02, 0.2)), (3, 0.5, 0.1, (0.1, 0.3))],
)
def test_a_gains_interval_covers_the_truth_95_times_in_100(seeds, ratio, common, own):
    rng = np.random.default_rng(1)
    shared = 1 + common * rng.standard_normal((2000, seeds, 1))
    draws = np.abs((shared + own * rng.standard_normal((2000, seeds, 2))) * (ratio, 1))
    gains = [paired_gain(pairs) for pairs in draws.tolist()]
    covered = [
        gain.low <= ratio - 1 <= (np.inf if gain.high is None else gain.high) for gain in gains
    ]
    assert np.mean(covered) == pytest.approx(0.955, abs=0.02)
