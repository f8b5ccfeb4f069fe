import numpy as np
import pytest

from mmnet.cloud.promotion.rate_history import RateHistory
from mmnet.mac.plan import Plan
from tests.cloud.promotion.test_trial import PROBLEM, measured

OLD, NEW = Plan.of(np.zeros(10)), Plan.of(np.ones(10))


def frame(rng, mean_gbps):
    return measured(rng.exponential(mean_gbps, (500, 10)))


def test_a_moved_rate_is_told_from_fading():
    history, rng = RateHistory(), np.random.default_rng(0)
    assert not any(history.record(OLD, frame(rng, 1)).any() for _ in range(200))
    changed = history.record(OLD, frame(rng, np.r_[0.4, np.ones(9)]))
    assert np.flatnonzero(changed).tolist() == [0]


def test_a_rough_gain_needs_both_plans():
    history, rng = RateHistory(), np.random.default_rng(0)
    history.record(OLD, frame(rng, 1))
    assert history.gain(PROBLEM, NEW, over=OLD).variance == np.inf
    history.record(NEW, frame(rng, 2))
    assert history.gain(PROBLEM, NEW, over=OLD).mean == pytest.approx(np.log(2), abs=0.06)
