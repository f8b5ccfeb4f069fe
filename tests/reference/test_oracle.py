from itertools import product

import numpy as np
import pytest

from mmnet.mac.tariff import Tariff
from mmnet.reference.disclosure import true_problem
from mmnet.reference.downlink import Downlink
from mmnet.reference.evaluation import evaluate_plan
from mmnet.reference.oracle import oracle_plan
from mmnet.topology.reader import load_topology
from tests.cloud.networks import scattered, worth_gbps


@pytest.mark.parametrize(
    ("settings", "best_known_gbps"),
    [
        ({}, 0.551),
        ({"radio.bs_antennas": 64, "radio.ue_antennas": 16}, 2.291),
        ({"cloud.roaming": True}, 0.81),
    ],
)
def test_it_finds_the_best_known_plans_of_the_toy(settings, best_known_gbps):
    toy = load_topology("toy", settings)
    plan = oracle_plan(toy)
    assert (Tariff.of(toy).cost(plan) <= 115).all()
    assert worth_gbps(toy, plan, samples=20_000) >= 0.99 * best_known_gbps


@pytest.mark.parametrize(
    "settings",
    [{}, {"channel__model": "umi"}, {"radio__precoder": "zf"}, {"penalty__payer": "bs"}],
)
def test_it_matches_trying_every_plan_on_the_true_channel(settings):
    topology = scattered(5, (2, 1), (2, 1), **settings)
    downlink = Downlink(topology)
    problem = true_problem(downlink.channel.links)
    rows = [np.array(row) for row in product(range(3), repeat=3) if row.count(2) == 1]
    plans = map(problem.plan, filter(problem.feasible, map(np.array, product(rows, repeat=3))))
    best = max(np.exp(np.log(downlink.mean_rate_gbps(plan, 1000)).mean()) for plan in plans)
    assert worth_gbps(topology, samples=1000) < 0.95 * best
    assert worth_gbps(topology, oracle_plan(topology), samples=1000) >= 0.995 * best


def test_a_floor_is_met_where_it_can_be_and_reported_where_not():
    def below(floor_mbps):
        toy = load_topology("toy", {"cloud.min_rate_mbps": floor_mbps})
        return evaluate_plan(toy, oracle_plan(toy)).below_min_rate

    assert below(260) == []  # the best plan leaves a UE at 100 Mbit/s, and closest BS one at 251
    assert below(600)


def test_an_operators_weight_buys_its_users_rate():
    def red_over_blue(weight):
        toy = load_topology("toy", {"operator.red.weight": weight})
        rates = np.log(list(evaluate_plan(toy, oracle_plan(toy), 2000).rate_gbps.values()))
        return rates[5:].mean() - rates[:5].mean()

    assert red_over_blue(10) > red_over_blue(0.1) + 0.2
