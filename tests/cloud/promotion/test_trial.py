"""The promotion test, on made-up measurements whose true gain is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from mmnet.cloud.promotion.trial import Arm, Comparison, Hypothesis, Trial, upper_tail
from mmnet.mac.frames import LoadStatistics, Measurements, batch_edges
from mmnet.topology.reader import load_topology
from tests.cloud.networks import briefed

PROBLEM = briefed(load_topology("toy")).problem
EVERYONE = np.ones(10, bool)
BLUE = np.arange(10) < 5
EQUAL = Comparison(PROBLEM, [Hypothesis(EVERYONE)], np.ones((2, 10)), lambda rates: rates, EVERYONE)
LONG_FRAMES = [[8], [8], [16], [32]]
SHORT_FRAMES = [[5] * pairs for pairs in (2, 2, 4, 8)]


def measured(rates):
    """Return the measurements of rates shaped (intervals, UEs), with NaN for a lost report."""
    parts = np.stack([np.isfinite(rates), np.nan_to_num(rates)])
    totals = np.concatenate([np.zeros((2, 1, 10)), parts.cumsum(axis=1)], axis=1)
    count, rate_sum = np.diff(totals[:, batch_edges(len(rates))], axis=1)
    return Measurements(
        count.sum(axis=0),
        rate_sum.sum(axis=0),
        np.nansum(rates**2, axis=0),
        batch_count=count,
        batch_rate_sum_gbps=rate_sum,
    )


def fading(rng, intervals, memory=0.0):
    """Return rates of mean 1. Half of their logs' variance is common to all UEs."""
    noise = rng.standard_normal((intervals + 200, 10)) + rng.standard_normal((intervals + 200, 1))
    noise = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[200:]
    return np.exp(0.3 * noise - 0.09)


def run_trial(
    rng, factors, looks=LONG_FRAMES, memory=0.0, comparison=EQUAL, confidence=0.9, independent=None
):
    """Run the plans in turn on one stream of fading, each with its factor on every UE's rate."""
    total = sum(map(sum, looks))
    trial, rates, now = Trial(comparison, total, confidence), fading(rng, 2 * total, memory), 0
    independent = not memory if independent is None else independent
    for pairs in looks:
        for length in pairs:
            trial.begin_pair(length)
            for arm in rng.permutation(2):
                frame = measured(rates[now : now + length] * factors[arm])
                trial.record(Arm(arm), length, frame, independent)
                now += length
        passed, gains = trial.look()
        if passed:
            break
    return passed, gains[0]


def pass_rate(factors, trials=20, **how):
    rng = np.random.default_rng(0)
    return np.mean([run_trial(rng, factors, **how)[0] for _ in range(trials)])


@pytest.mark.parametrize(
    ("how", "confidence", "trials"),
    [({}, 0.9, 300), ({"looks": SHORT_FRAMES, "memory": 0.95}, 0.9, 150), ({}, 0.7, 80)],
    ids=["correlated UEs", "correlated intervals", "a lower level"],
)
def test_a_plan_that_is_no_better_passes_within_the_stated_level(how, confidence, trials):
    trade = np.r_[np.full(5, 1.3), np.full(5, 1 / 1.3)]  # some UEs gain what the others lose
    rate = pass_rate((1, trade), trials, confidence=confidence, **how)
    assert 0.2 * (1 - confidence) < rate <= 1 - confidence


def test_the_batches_of_one_frame_would_mislead_where_intervals_are_correlated():
    assert pass_rate((1, 1), trials=40, memory=0.95, independent=True) > 0.25


def test_a_real_gain_passes_and_a_loss_does_not():
    assert pass_rate((1, 1.25)) == pass_rate((1, 1.25), looks=SHORT_FRAMES, memory=0.95) == 1
    assert pass_rate((1, 0.9)) == 0


def test_the_estimate_is_the_gain_in_log_geometric_mean_with_its_variance():
    rng = np.random.default_rng(0)
    gains = [run_trial(rng, (1, 1.2), [[20]], confidence=1 - 1e-12)[1] for _ in range(200)]
    mean, variance, degrees = np.array(gains).T
    assert mean.mean() == pytest.approx(np.log(1.2), abs=0.015)
    assert variance.mean() == pytest.approx(mean.var(), rel=0.2)
    assert degrees == pytest.approx(9)


def test_each_look_spends_its_own_share_of_the_level():
    rates = fading(np.random.default_rng(1), 40)

    def second_look(confidence):
        trial = Trial(EQUAL, 80, confidence)
        for first in (0, 20):
            trial.begin_pair(10)
            trial.record(Arm.OPERATING, 10, measured(rates[first : first + 10]), True)
            trial.record(Arm.CHALLENGER, 10, measured(1.2 * rates[first + 10 : first + 20]), True)
            passed, (gain,) = trial.look()
        return passed, gain.p_value(0)

    p_value = second_look(0.9)[1]
    assert second_look(1 - 12.1 * p_value)[0]
    assert not second_look(1 - 11.9 * p_value)[0]


def test_two_pairs_of_frames_prove_nothing():
    assert pass_rate((1, 100), looks=[[50, 50]], memory=0.1) == 0


@pytest.mark.parametrize(("silent", "expected"), [(4, 1), (5, 0)])
def test_more_than_half_of_the_weight_must_be_measured(silent, expected):
    heard = np.where(np.arange(10) < silent, np.nan, 1)
    assert pass_rate((heard, 2 * heard), trials=3) == expected


def test_ues_with_no_traffic_are_not_waited_for():
    heard = np.where(np.arange(10) < 7, np.nan, 1)
    comparison = replace(EQUAL, expected=np.isfinite(heard))
    assert pass_rate((heard, 2 * heard), trials=3, comparison=comparison) == 1


def test_a_challenger_that_silences_a_ue_cannot_pass():
    assert pass_rate((1, np.r_[np.nan, np.full(9, 3)]), trials=3) == 0


@pytest.mark.parametrize(
    ("predicted", "factor", "expected"), [(1e-3, 1.3, 0), (1e3, 0.9, 0), (1, 1.3, 1)]
)
def test_a_silent_ue_counts_with_its_predicted_loss_only(predicted, factor, expected):
    heard = np.r_[np.nan, np.ones(9)]
    comparison = replace(
        EQUAL, predicted_gbps=np.stack([np.ones(10), np.r_[predicted, np.ones(9)]])
    )
    assert pass_rate((heard, factor * heard), trials=5, comparison=comparison) == expected


@pytest.mark.parametrize(("least", "expected"), [(0, 0), (np.log(0.5), 1)])
def test_every_claim_must_hold(least, expected):
    comparison = replace(EQUAL, hypotheses=[Hypothesis(EVERYONE), Hypothesis(BLUE, least)])
    assert pass_rate((1, np.where(BLUE, 0.8, 3)), trials=5, comparison=comparison) == expected


def test_under_a_scheduler_a_wait_for_a_stream_counts_but_a_new_files_first_wait_does_not():
    def gain(busy, offered_bits):
        trial, zeros, ten = Trial(EQUAL, 40, 0.9), np.zeros(10), np.full(10, 10)
        for _ in range(4):
            trial.begin_pair(10)
            for arm, waited in ((Arm.OPERATING, ten), (Arm.CHALLENGER, busy * ten)):
                load = LoadStatistics(EVERYONE, offered_bits + zeros, 0, 0, waited, ten, *[0] * 5)
                trial.record(arm, 10, replace(measured(np.ones((10, 10))), load=load), False)
        return trial.look()[1][0].mean

    assert gain(busy=2, offered_bits=0) == pytest.approx(np.log(0.5))
    assert gain(busy=2, offered_bits=8e7) == pytest.approx(0)


@pytest.mark.parametrize(("had_data", "gain"), [(False, 0.9 * np.log(2)), (True, 0.0)])
def test_a_ue_that_is_not_heard_blocks_a_promotion_only_if_it_had_data(had_data, gain):
    trial, ten, heard = Trial(EQUAL, 40, 0.9), np.full(10, 10), np.arange(10) > 0
    for _ in range(4):
        trial.begin_pair(10)
        for arm, granted in ((Arm.OPERATING, EVERYONE), (Arm.CHALLENGER, heard)):
            busy = ten * (granted | had_data)
            load = LoadStatistics(EVERYONE, 0 * ten, 0, 0, busy, ten * granted, *[0] * 5)
            rates = np.where(granted, 1.0 + arm, np.nan) * np.ones((10, 1))
            trial.record(arm, 10, replace(measured(rates), load=load), False)
    assert trial.look()[1][0].mean == pytest.approx(gain)


@pytest.mark.parametrize("degrees", [2, 2.6, 7, 23])
def test_students_tail_agrees_with_scipy(degrees):
    t = np.array([-3, -0.2, 0, 1.3, 2.5, 9])
    ours = [upper_tail(value, degrees) for value in t]
    np.testing.assert_allclose(ours, stats.t.sf(t, degrees), rtol=1e-4)


def trial_of(pairs, independent=False, comparison=EQUAL, intervals=1000):
    """Return a trial after pairs of frames, each given as the rates of the two plans."""
    trial = Trial(comparison, intervals, 0.9)
    for number, pair in enumerate(pairs):
        trial.begin_pair(len(pair[0]))
        for arm, rates in zip(Arm, pair, strict=True):
            flag = independent[number] if isinstance(independent, list) else independent
            trial.record(arm, len(rates), measured(rates), flag)
    return trial


def steady(intervals, challenger=2.0):
    return np.ones((intervals, 10)), np.full((intervals, 10), challenger)


def test_one_frame_with_a_memory_keeps_all_frames_whole():
    for flags in ([True, True, False, True], [False, True, True, True]):
        assert trial_of([steady(20)] * 4, flags).look()[1][0].degrees == pytest.approx(3)


def test_a_long_pair_among_short_ones_counts_as_few_batches():
    assert trial_of([steady(10)] * 3 + [steady(100)]).look()[1][0].degrees < 1


def test_a_look_that_could_not_pass_keeps_its_share_of_the_level():
    pairs = [steady(10, factor) for factor in (1.1, 1.4, 1.2, 1.5)]
    p_value = trial_of(pairs).look()[1][0].p_value(0)
    trial = trial_of(pairs[:2], intervals=round(0.1 * 20 / p_value))
    assert not trial.look()[0]
    for operating, challenger in pairs[2:]:
        trial.begin_pair(10)
        trial.record(Arm.OPERATING, 10, measured(operating), False)
        trial.record(Arm.CHALLENGER, 10, measured(challenger), False)
    assert trial.look()[0]


def test_a_ue_heard_in_one_batch_only_is_not_measured():
    pairs = [steady(10, 1.0) for _ in range(4)]
    for _, challenger in pairs:
        challenger[:, 0] = np.nan
    pairs[0][1][:, 0] = 100
    assert trial_of(pairs).look()[1][0][:2] == pytest.approx((0, 0))


def test_a_claim_is_about_the_throughput_of_its_own_ues():
    predicted = np.stack([np.ones(10), np.full(10, 3.0)])
    comparison = Comparison(PROBLEM, [Hypothesis(BLUE, 0.5)], predicted, np.square, EVERYONE)
    assert comparison.predicted_margins == pytest.approx([np.log(3) - 0.5])
    gain = trial_of([steady(10)] * 4, comparison=comparison).look()[1][0]
    assert gain.mean == pytest.approx(np.log(4))


def test_a_steadier_plan_gains_nothing_from_the_logarithm_of_a_short_mean():
    rng = np.random.default_rng(0)
    pairs = ((rng.exponential(1, (6, 10)), np.ones((6, 10))) for _ in range(150))
    means = [trial_of([pair], independent=True).look()[1][0].mean for pair in pairs]
    assert abs(np.mean(means)) < 0.035  # it would be 0.085 without the jackknife


def test_a_frame_may_come_in_parts():
    trial = Trial(EQUAL, 20, 0.9)
    trial.begin_pair(20)
    for arm in (*Arm, *Arm):
        trial.record(arm, 10, measured(np.ones((10, 10))), True)
    assert trial.look()[1][0].degrees == pytest.approx(19)
