from itertools import combinations, product

import numpy as np
import pytest

import mmnet
from mmnet.channel.links import Links
from mmnet.cloud.association import associate, carry_over, most_served
from mmnet.mac.plan import Plan
from mmnet.mac.tariff import Tariff
from mmnet.reference.disclosure import true_problem

CLOSEST = [0, 0, 1, 1, 0, 2, 2, 3, 3, 3]


def toy(settings):
    return mmnet.load_topology("toy", settings=settings)


@pytest.mark.parametrize("payer", ["ue", "bs"])
def test_a_scheduled_plan_costs_what_its_dearest_grants_do(payer):
    tariff = Tariff.of(toy({"scheduler.max_streams": 2, "penalty.payer": payer}))
    rng = np.random.default_rng(1)
    for _ in range(10):
        plan = Plan.of(rng.integers(-1, 4, 10), np.argwhere(rng.random((4, 10)) < 0.3))
        cells = [np.flatnonzero(plan.serving == bs) for bs in range(4)]
        costs = []
        for grants in product(*(combinations(cell, min(len(cell), 2)) for cell in cells)):
            granted = np.isin(np.arange(10), np.concatenate(grants))
            bs, ue = plan.among(np.ones(4, bool), granted).csi_links.T
            prices = tariff.price(bs, ue, plan.serving[ue] == bs)
            costs.append(np.bincount(tariff.payer(bs, ue), prices, 2))
        assert tariff.cost(plan) == pytest.approx(np.max(costs, axis=0))


def test_prices_are_spread_over_the_csi_period_and_the_mobility_step():
    moving = {"channel.model": "umi", "mobility.model": "waypoint", "penalty.power_report": 30}
    tariff = Tariff.of(toy(moving | {"radio.csi_period_intervals": 5}))
    power_reports = 5 * 30 / 100
    assert tariff.cost(Plan.of(CLOSEST, [(0, 5)])) == pytest.approx(
        [5 / 5 + power_reports, 105 / 5 + power_reports]
    )


def test_a_tight_budget_is_met_by_sharing_one_stream():
    topology = toy(
        {"scheduler.max_streams": 1, "operator.*.budget": 1, "cloud.cell_radius_m": 1000}
    )
    problem = true_problem(Links.of(topology))
    state = associate(problem, -problem.by_slot(topology.geometry.distance_m, 0))
    assert problem.feasible(state)
    assert sorted(problem.load(state)[:4]) == [0, 0, 5, 5]


def test_links_that_add_nothing_to_the_worst_case_are_carried_over():
    problem = true_problem(Links.of(toy({"scheduler.max_streams": 1})))
    state = problem.state(Plan.of(CLOSEST, [(2, 0), (2, 1), (2, 4)]))
    assert (carry_over(problem, state, np.zeros(state.shape)) == state).all()


def test_the_most_ues_are_served_when_streams_run_out():
    problem = true_problem(Links.of(toy({"radio.bs_antennas": 2})))
    preference = np.arange(10.0)[:, None] + np.zeros(problem.bs.shape)
    assert associate(problem, preference) is None
    assert np.flatnonzero(~most_served(problem, preference)).tolist() == [0, 5]
