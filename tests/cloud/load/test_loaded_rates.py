"""The mean-field model, against the sum over all patterns of grants and against true runs."""

from itertools import product

import numpy as np
import pytest

import mmnet
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.load.control_variate import at_mean_traffic
from mmnet.cloud.load.load_planning import LoadPlanning
from mmnet.cloud.load.queueing import FileQueue
from mmnet.cloud.problem import COORDINATED
from mmnet.cloud.search.moves import Moves
from mmnet.cloud.search.objective import Objective
from mmnet.mac.frames import LoadStatistics, Measurements
from mmnet.mac.plan import Plan
from tests.cloud.networks import briefed

CLOSEST = [0, 0, 1, 1, 0, 2, 2, 3, 3, 3]
PLAN = Plan.of(CLOSEST, [(0, 5), (1, 4)])


def toy(settings=()):
    return mmnet.load_topology("toy", settings={"traffic.model": "files", **dict(settings)})


def models(topology, load_gbps):
    """Return the plan's state, and its objectives under load and with every UE granted."""
    briefing = briefed(topology)
    problem, formula = briefing.problem, GainFit(briefing).formula()
    state = problem.state(PLAN)
    loaded = LoadPlanning(briefing, load_gbps).on_formula(problem, [state], formula)
    return state, loaded, Objective(problem, formula)


def test_the_fixed_point_is_that_of_the_sum_over_all_patterns():
    topology, load_gbps = toy(), np.linspace(0.05, 0.25, 10)
    state, loaded, plain = models(topology, load_gbps)
    patterns = np.array(list(product([False, True], repeat=10)))
    rates = np.array([plain.rates_gbps(state * pattern[:, None]) for pattern in patterns])
    log_rates = np.log(np.where(patterns, rates, 1))
    served_gbps = rates.max(axis=0)
    for _ in range(30):
        busy = (load_gbps / served_gbps) * (1 + 0.005 * served_gbps / 0.08)  # and half a period
        chance = np.where(patterns, busy, 1 - busy).prod(axis=1)[:, None] * patterns
        served_gbps = np.exp((chance * log_rates).sum(axis=0) / chance.sum(axis=0))
    queue = FileQueue.of(topology.run, topology.scheduler, 8e7)
    expected = queue.user_throughput_gbps(served_gbps, load_gbps)
    assert loaded.rates_gbps(state) == pytest.approx(expected, rel=0.03)


def test_a_move_is_scored_as_the_state_that_it_leads_to():
    state, loaded, _ = models(toy(), np.full(10, 0.2))
    problem, other = loaded.problem, Plan.of([0, 0, 0, 1, 0, 3, 2, 3, 3, 3], [(0, 5), (3, 2)])
    nulled = state.copy()
    nulled[2, problem.slot[3, 2]] = COORDINATED
    rows = np.stack([problem.state(other), nulled, problem.state(other)])
    gains = loaded.gains(state, loaded.whole, Moves.between(state, loaded.whole.ues, rows))
    exact = [loaded.value(row) - loaded.value(state) for row in rows]
    assert gains == pytest.approx(exact, abs=1e-3)
    assert gains[0] == gains[2]


def test_one_stream_is_shared_equally_at_full_buffer():
    settings = {"traffic.model": "full-buffer", "scheduler.max_streams": 1}
    state, loaded, plain = models(toy(settings), None)
    cells = [np.flatnonzero(np.equal(CLOSEST, bs)) for bs in range(4)]
    turns = [np.isin(np.arange(10), granted) for granted in product(*cells)]
    expected = np.mean([plain.rates_gbps(state * turn[:, None]) for turn in turns], axis=0)
    assert loaded.rates_gbps(state) == pytest.approx(expected, rel=0.1)


def test_a_trial_sees_the_models_error_and_not_who_else_was_granted():
    state, loaded, _ = models(toy(), np.full(10, 0.1))
    model, granted = loaded.model, np.random.default_rng(0).random((30, 10)) < 0.4
    count, none = 10 * granted, np.zeros(10)

    def seen_gbps(share_of_expected):
        sums = count * share_of_expected * model.granted_gbps(state, granted)
        total = count.sum(axis=0)
        load = LoadStatistics(*[none] * 4, total, total, none, none, granted, count, sums)
        measured = Measurements(total, sums.sum(axis=0), none, load=load)
        return at_mean_traffic(measured, state, model).rate_gbps

    assert seen_gbps(1) == pytest.approx(model.served_gbps(state))
    assert (seen_gbps(0.7) < 0.92 * model.served_gbps(state)).all()


def test_the_cloud_learns_a_plan_for_the_load():
    """At this load closest BS has 1.56 Gbit/s, and the best plan for full buffer has 1.53."""
    plan = mmnet.run(toy({"run.intervals": 4000})).summary["plan"]
    assert mmnet.evaluate(toy({"run.seed": 2}), plan).geometric_mean_gbps > (
        1.03 * mmnet.evaluate(toy({"run.seed": 2})).geometric_mean_gbps
    )


def test_the_oracle_plans_for_turns_on_fixed_angles():
    settings = {"traffic.model": "full-buffer", "scheduler.max_streams": 2, "channel.model": "umi"}
    topology = toy(settings)
    best, closest = (
        mmnet.evaluate(topology, plan, samples=1500) for plan in (mmnet.find_oracle(topology), None)
    )
    assert not best.over_budget
    assert best.geometric_mean_gbps > 1.1 * closest.geometric_mean_gbps
