import numpy as np
import pytest

from mmnet.cloud.load.load_estimate import LoadEstimate
from mmnet.cloud.user_rates import UserRates
from mmnet.mac.frames import Frame, FrameKind, LoadStatistics, Measurements
from tests.cloud.networks import briefed, toy

FILE_BITS, FRAME = 8e7, 100
OPERATOR = np.repeat([0, 1], 5)


def offer(estimate, rng, load_gbps, frames):
    """Return the frames in which a change was seen."""
    none, seen = np.zeros(10), []
    for frame in range(frames):
        bits = FILE_BITS * rng.poisson(load_gbps * 1e6 * FRAME / FILE_BITS, 10)
        if estimate.observe(LoadStatistics(np.ones(10, bool), bits, *[none] * 9), FRAME):
            seen.append(frame)
    return seen


def test_a_steady_load_is_learned_and_raises_no_alarm():
    estimate, load = LoadEstimate(OPERATOR, FILE_BITS, 1.0), np.repeat([0.1, 0.3], 5)
    assert offer(estimate, np.random.default_rng(0), load, 600) == []
    assert estimate.load_gbps == pytest.approx(load, rel=0.2)


def test_a_rise_of_all_loads_is_followed_within_a_second():
    estimate, rng = LoadEstimate(OPERATOR, FILE_BITS, 1.0), np.random.default_rng(1)
    offer(estimate, rng, 0.05, 200)
    assert offer(estimate, rng, 0.4, 20)[0] < 10
    assert estimate.load_gbps.mean() == pytest.approx(0.4, rel=0.25)


def test_one_heavy_ue_is_told_from_the_rest():
    estimate, rng = LoadEstimate(OPERATOR, FILE_BITS, 1.0), np.random.default_rng(2)
    offer(estimate, rng, 0.1, 100)
    assert offer(estimate, rng, np.where(np.arange(10) == 3, 1.0, 0.1), 50)
    assert estimate.load_gbps[3] == pytest.approx(1, rel=0.3)
    assert np.delete(estimate.load_gbps, 3).max() < 0.25


def test_a_backlog_counts_as_load_but_a_file_in_service_does_not():
    rates = UserRates(briefed(toy(traffic={"model": "files", "file_mb": FILE_BITS / 8e6})))
    none, waiting = np.zeros(10), FILE_BITS * np.array([0, 1, 11, *[0] * 7])
    load = LoadStatistics(np.ones(10, bool), none + FILE_BITS, none, waiting, *[none] * 7)
    frame = Frame(FrameKind.OPERATION, 0, 1000, None)
    rates.observe(frame, Measurements(none, none, none, load=load))
    assert rates.load_gbps[:3] == pytest.approx([0.08, 0.08, 0.08 + 10 * 0.08 / 2])
