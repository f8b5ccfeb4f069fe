"""The mean-field model, against the sum over all patterns of grants and against true runs."""

from itertools import product

import numpy as np
import pytest

import mmnet
from benchmarks.loaded_networks import loaded as loaded_network
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.learning.residuals import episodes
from mmnet.cloud.load.control_variate import at_mean_traffic
from mmnet.cloud.load.load_planning import FormulaModel, objective_of
from mmnet.cloud.load.mean_field_arrays import RATE
from mmnet.cloud.load.queueing import FileQueue
from mmnet.cloud.search.moves import Moves
from mmnet.cloud.search.objective import Objective
from mmnet.mac.frames import Frame, FrameKind, LoadStatistics, Measurements
from mmnet.mac.plan import Plan
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.reference.lossless_run import LosslessRun
from mmnet.reference.true_models import sampled_model
from mmnet.topology.reader import with_settings
from tests.cloud.networks import briefed

CLOSEST = [0, 0, 1, 1, 0, 2, 2, 3, 3, 3]
PLAN = Plan.of(CLOSEST)
NO_NULLS = {"operator.*.budget": 5}


def toy(settings=()):
    return mmnet.load_topology("toy", settings={"traffic.model": "files", **dict(settings)})


def models(topology, load_gbps):
    """Return the plan's state, and its objectives under load and with every UE granted."""
    briefing = briefed(topology)
    problem, formula = briefing.problem, GainFit(briefing).formula()
    state = problem.state(PLAN)
    loaded = objective_of(FormulaModel(formula), briefing, problem, [state], load_gbps).around(
        state
    )
    return state, loaded, Objective(problem, formula)


def test_the_fixed_point_is_that_of_the_sum_over_all_patterns():
    topology, load_gbps = toy(NO_NULLS), np.linspace(0.05, 0.25, 10)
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
    problem, other = loaded.problem, Plan.of([0, 0, 0, 1, 0, 3, 2, 3, 3, 3])
    rows = np.stack([problem.state(plan) for plan in (other, Plan.of([0, 1, *CLOSEST[2:]]), other)])
    gains = loaded.gains(state, loaded.whole, Moves.between(state, loaded.whole.ues, rows))
    exact = [loaded.value(row) - loaded.value(state) for row in rows]
    assert gains == pytest.approx(exact, abs=1e-2)
    assert gains[0] == gains[2]


def test_one_stream_is_shared_equally_at_full_buffer():
    settings = {"traffic.model": "full-buffer", "scheduler.max_streams": 1, **NO_NULLS}
    state, loaded, plain = models(toy(settings), None)
    cells = [np.flatnonzero(np.equal(CLOSEST, bs)) for bs in range(4)]
    turns = [np.isin(np.arange(10), granted) for granted in product(*cells)]
    expected = np.mean([plain.rates_gbps(state * turn[:, None]) for turn in turns], axis=0)
    assert loaded.rates_gbps(state) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("share_of_expected", [1, 0.7])
def test_a_trial_sees_the_models_whole_error_and_not_who_else_was_granted(share_of_expected):
    state, loaded, _ = models(toy(NO_NULLS), np.full(10, 0.1))
    granted, none = np.random.default_rng(0).random((30, 10)) < 0.4, np.zeros(10)
    count, total = 10 * granted, 10 * granted.sum(axis=0)
    sums = count * share_of_expected * [loaded.granted_gbps(state * g[:, None]) for g in granted]
    load = LoadStatistics(*[none] * 4, total, total, none, none, granted, count, sums)
    measured = Measurements(total, sums.sum(axis=0), none, load=load)
    rates = episodes(Frame(FrameKind.TRAINING, 0, 300, PLAN), measured, loaded.problem.tariff)
    seen_gbps = at_mean_traffic(measured, rates, state, loaded).rate_gbps
    assert seen_gbps == pytest.approx(share_of_expected * loaded.model.solution(state).by_ue[RATE])


def test_a_null_costs_its_price_only_while_both_its_ends_are_active():
    def gain(load_gbps):
        """Return the share of the gain of all nulls that a budget for just one of them brings."""
        objectives = (
            models(toy({"operator.*.budget": b}), np.full(10, load_gbps)) for b in (5, 120, 9999)
        )
        none, one, every = (loaded.value(state) for state, loaded, _ in objectives)
        return (one - none) / (every - none)

    assert gain(0.02) > 0.85 > 0.7 > gain(0.4)


def test_the_models_order_of_nulls_beats_the_rules_under_a_heavy_load():
    topology = with_settings(loaded_network(0, "heavy"), {"run.intervals": 1500})
    downlink, briefing = Downlink(topology), briefed(topology)
    rule, problem = baseline_plan(downlink.channel.links, "strongest-nulls"), briefing.problem
    state, radio = problem.state(rule), sampled_model(downlink, briefing, 16)
    objective = objective_of(radio, briefing, problem, [state], topology.load_mbps(0) / 1e3)
    links = objective.around(state).ranking.completed(problem, state, rule.on_demand)
    runs = (
        LosslessRun(topology).advance(downlink, p, 1500) for p in (problem.plan(state, links), rule)
    )
    ours, theirs = (np.nanmean(np.log(np.maximum(run.user_rate_gbps, 1e-3))) for run in runs)
    assert ours > theirs + 0.03


def test_the_cloud_learns_a_plan_for_the_load():
    """At this load closest BS has 1.56 Gbit/s, and the best plan of standing links has 1.64."""
    plan = mmnet.run(toy({"run.intervals": 4000})).summary["plan"]
    assert mmnet.evaluate(toy({"run.seed": 2}), plan).geometric_mean_gbps > (
        1.06 * mmnet.evaluate(toy({"run.seed": 2})).geometric_mean_gbps
    )


def test_the_oracle_plans_for_turns_on_fixed_angles():
    settings = {"traffic.model": "full-buffer", "scheduler.max_streams": 2, "channel.model": "umi"}
    topology = toy(settings)
    best, closest = (
        mmnet.evaluate(topology, plan, samples=1500) for plan in (mmnet.find_oracle(topology), None)
    )
    assert not best.over_budget
    assert best.geometric_mean_gbps > 1.1 * closest.geometric_mean_gbps
