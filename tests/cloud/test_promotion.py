import numpy as np
import pytest

from mmnet.cloud.exploration import random_state
from mmnet.cloud.promotion import Trials
from mmnet.mac.frames import Measurements
from mmnet.topology.reader import load_topology
from tests.cloud.networks import briefed

PROBLEM = briefed(load_topology("toy")).problem
OLD, NEW = (random_state(PROBLEM, np.random.default_rng(seed)) for seed in (1, 2))


def measured(rng, mean_gbps, intervals=100):
    rates = rng.exponential(mean_gbps, (intervals, 10))
    return Measurements(np.full(10, intervals), rates.sum(axis=0), (rates**2).sum(axis=0))


def pass_rate(true_gain):
    rng, passed = np.random.default_rng(0), 0
    for _ in range(1000):
        trials = Trials()
        trials.record(OLD, measured(rng, 1))
        trials.record(NEW, measured(rng, 1 + true_gain))
        passed += trials.gain(PROBLEM, NEW, over=OLD).certain(0.9)
    return passed / 1000


def test_the_confidence_test_has_its_stated_level_and_sees_a_real_gain():
    assert pass_rate(0) == pytest.approx(0.1, abs=0.03)
    assert pass_rate(0.2) > 0.98


def test_a_plan_that_was_not_measured_cannot_pass():
    trials, rng = Trials(), np.random.default_rng(0)
    trials.record(OLD, measured(rng, 1))
    trials.record(NEW, measured(rng, 100, intervals=0))
    assert not trials.gain(PROBLEM, NEW, over=OLD).certain(0.5)


def test_a_moved_rate_is_told_from_fading():
    trials, rng = Trials(), np.random.default_rng(0)
    assert not any(trials.record(OLD, measured(rng, 1, 500)).any() for _ in range(200))
    changed = trials.record(OLD, measured(rng, np.r_[0.4, np.ones(9)], 500))
    assert np.flatnonzero(changed).tolist() == [0]
