from itertools import pairwise

import numpy as np
import pytest

from mmnet.errors import InputError
from mmnet.mac.schedulers import Scheduler
from mmnet.mac.service_history import ServiceHistory
from mmnet.topology.schema import RadioSettings, SchedulerSettings

PERIOD, UES = 10, np.arange(5)


def scheduler(policy="proportional-fair", own=None):
    settings = SchedulerSettings(policy=policy, max_streams=2)
    return Scheduler(settings, RadioSettings(), ["bs"], list("abcde"), own)


def grants(chosen, rate_gbps, periods, waiting_bits=np.inf, history=None, first=0):
    history, marks = history or ServiceHistory.empty(5), []
    for start in range(first, first + periods * PERIOD, PERIOD):
        marks.append(np.isin(UES, chosen.grant(0, start, UES, waiting_bits, history)))
        rates = np.repeat((marks[-1] * rate_gbps)[:, None], PERIOD, axis=1)
        history = history.after(start, marks[-1], rates, PERIOD, 1e-3)
    return np.array(marks), history


@pytest.mark.parametrize("policy", ["proportional-fair", "round-robin"])
def test_waiting_ues_get_equal_time_even_at_a_rate_of_zero(policy):
    marks, _ = grants(scheduler(policy), np.array([0, 0.1, 1, 2, 3]), 200)
    assert (marks.sum(axis=1) == 2).all()
    assert marks.mean(axis=0) == pytest.approx([0.4] * 5, abs=0.01)


def test_only_proportional_fairness_lets_a_ue_that_was_idle_catch_up():
    _, history = grants(scheduler(), np.ones(5), 100, waiting_bits=[0, 1, 1, 1, 1])
    fair, turns = (
        grants(scheduler(policy), np.ones(5), 20, history=history, first=1000)[0][:, 0].mean()
        for policy in ("proportional-fair", "round-robin")
    )
    assert fair == 1
    assert turns <= 0.5


def test_the_history_does_not_depend_on_how_blocks_are_cut():
    granted, rates = UES > 0, np.random.default_rng(0).random((5, 95)) * (UES > 0)[:, None]
    history = ServiceHistory.empty(5)
    whole = history.after(0, granted, rates, PERIOD, 1e-3)
    for start, stop in pairwise([0, 3, 10, 11, 47, 95]):
        history = history.after(start, granted, rates[:, start:stop], PERIOD, 1e-3)
    assert all(np.array_equal(a, b) for a, b in zip(history, whole, strict=True))


def test_an_own_scheduler_sees_and_picks_among_the_waiting_ues():
    def last(request):
        assert request.ues == ("b", "d")
        return [1]

    chosen = scheduler(own=last).grant(0, 0, UES, [0, 7, 0, 9, 0], ServiceHistory.empty(5))
    assert chosen.tolist() == [3]


@pytest.mark.parametrize(
    ("answer", "rule"),
    [
        ([0, 1, 2], "at most 2 UEs"),
        ([5], "from 0 to 4"),
        ([-1], "from 0 to 4"),
        ([1, 1], "only once"),
        (["a"], "whole numbers"),
        ([[0], [1, 2]], "whole numbers"),
        (None, "whole numbers"),
    ],
)
def test_an_own_scheduler_is_held_to_the_rules(answer, rule):
    with pytest.raises(InputError, match=f"for 'bs' in interval 0: .*{rule}"):
        grants(scheduler(own=lambda _: answer), np.ones(5), 1)


def test_an_unknown_policy_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'round-robin'"):
        scheduler("roundrobin")
