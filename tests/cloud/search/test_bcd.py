from itertools import pairwise, product

import numpy as np
import pytest

from mmnet.cloud.association import associate, with_coordination
from mmnet.cloud.exploration import random_state
from mmnet.cloud.problem import IDLE
from mmnet.cloud.search import programs
from mmnet.cloud.search.bcd import Optimiser, Search
from mmnet.cloud.search.exhaustive import exhaustive
from mmnet.cloud.search.knapsack import NO_STATION, Knapsack, greedy
from mmnet.cloud.search.moves import Moves
from mmnet.errors import InputError
from mmnet.mac.plan import Plan
from mmnet.topology.reader import load_topology
from tests.cloud.networks import prior_objective, scattered, with_rows

SOLVERS = {"greedy": greedy, "binary": programs.binary, "relaxed": programs.relaxed}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"cloud__roaming": True, "penalty__payer": "bs", "budget": 25},
        {"radio__bs_antennas": 2, "cloud__min_rate_mbps": 100},
        {"bs": (9, 9), "ues": (25, 25), "side_m": 500, "channel__range_m": 150},
    ],
)
def test_every_iterate_is_feasible_and_better_than_the_last(solver, settings):
    objective, _ = prior_objective(scattered(3, **{"bs": (3, 3), "ues": (5, 6), **settings}))
    rng = np.random.default_rng(0)
    start = random_state(objective.problem, rng)
    iterates = [start, *Search(objective, rng, SOLVERS[solver]).descent(start)]
    assert len(iterates) > 2
    assert all(map(objective.problem.feasible, iterates))
    assert all(before < after for before, after in pairwise(map(objective.value, iterates)))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(4))
def test_search_finds_the_true_optimum_of_a_tiny_network(solver, seed):
    objective, start = prior_objective(scattered(seed, (2, 2), (2, 2)))
    found = Optimiser(solver, np.random.default_rng(0))(objective, start, 5, restarts=2)
    best = exhaustive(objective, start)
    assert objective.value(found) == pytest.approx(objective.value(best), abs=2e-3)
    assert objective.value(best) > objective.value(start)


def test_exhaustive_search_equals_a_plain_loop_over_all_states():
    objective, start = prior_objective(scattered(1, (2, 1), (1, 1), budget=101))
    states = (np.reshape(roles, (2, 3)) for roles in product(range(3), repeat=6))
    best = max(map(objective.value, filter(objective.problem.feasible, states)))
    assert objective.value(exhaustive(objective, start)) == pytest.approx(best)


def test_exhaustive_search_refuses_a_network_that_it_cannot_finish():
    with pytest.raises(InputError, match="at most 1,000,000 plans"):
        exhaustive(*prior_objective(load_topology("toy")))


def test_perturbations_silence_the_bss_that_single_moves_cannot():
    objective, start = prior_objective(load_topology("toy"))
    search = Search(objective, np.random.default_rng(0))
    plain, perturbed = search.optimise(start), search.optimise(start, perturbations_per_bs=10)
    assert objective.problem.load(plain)[:4].all()
    assert objective.problem.load(perturbed)[:4].tolist() == [5, 0, 0, 5]


def test_no_budget_is_spent_on_telling_a_silent_bs():
    objective, _ = prior_objective(load_topology("toy"))
    problem = objective.problem
    wasteful = problem.state(Plan.of([0] * 5 + [3] * 5, [(0, 5), (3, 2), (1, 4)]))
    found = problem.plan(Optimiser("greedy", np.random.default_rng(0))(objective, wasteful))
    assert set(found.coordinate[:, 0]) == set(found.serving) == {0, 3}


def test_a_change_in_one_area_is_scored_as_on_the_whole_network():
    topology = scattered(2, (9, 9), (25, 25), side_m=600, channel__range_m=120)
    objective, state = prior_objective(topology)
    area = objective.area(np.arange(5))
    other = random_state(objective.problem, np.random.default_rng(1))[area.ues]
    assert len(area.scored) < len(state)
    expected = objective.value(with_rows(state, area, other)) - objective.value(state)
    assert abs(expected) > 1e-3
    assert objective.gains(state, area, Moves.between(state, area.ues, other[None]))[
        0
    ] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_binary_program_is_exact_and_every_solver_keeps_the_limits(seed):
    rng = np.random.default_rng(seed)
    stations = rng.integers(NO_STATION, 6, (9, 1))
    sack = Knapsack(rng.uniform(1, 9, 9), rng.uniform(0, 5, (9, 2)), np.array([8.0, 8.0]), stations)

    def allowed(chosen):
        taken = stations[chosen][stations[chosen] != NO_STATION]
        return (chosen @ sack.cost <= sack.room).all() and len(set(taken)) == len(taken)

    best = max(
        sack.value @ c for c in map(np.array, product([False, True], repeat=9)) if allowed(c)
    )
    assert sack.value @ programs.binary(sack)[0] == pytest.approx(best)
    for solver in SOLVERS.values():
        assert all(map(allowed, solver(sack)))
        assert max(sack.value @ chosen for chosen in solver(sack)) > 0.7 * best


@pytest.mark.parametrize("solver", [programs.binary, programs.relaxed])
def test_a_program_that_stops_at_its_limit_still_gives_a_selection_that_fits(solver, monkeypatch):
    limits = {"simplex_iteration_limit": 0, "mip_max_nodes": 0, "presolve": "off"}
    monkeypatch.setattr(programs, "_OPTIONS", {**programs._OPTIONS, **limits})
    rng = np.random.default_rng(0)
    cost, stations = rng.uniform(0, 5, (40, 2)), np.full((40, 1), NO_STATION)
    selections = solver(Knapsack(rng.uniform(1, 9, 40), cost, np.array([20.0, 20.0]), stations))
    assert all(chosen.any() and (chosen @ cost <= 20).all() for chosen in selections)


def test_among_many_bss_the_lightest_search_finds_one_that_is_worth_silencing(monkeypatch):
    objective, start = prior_objective(load_topology("manhattan"))
    stalled = Search(objective, np.random.default_rng(0)).optimise(start)

    def gain(seed):
        found = Search(objective, np.random.default_rng(seed)).optimise(stalled, 0.01)
        return objective.value(found) - objective.value(stalled)

    gains = list(map(gain, range(3)))
    monkeypatch.setattr("mmnet.cloud.tuning.SWITCHES_FOLLOWED", 0)
    assert min(gains) > np.mean(list(map(gain, range(3)))) + 0.005


def test_a_bs_that_pays_only_with_many_nulls_is_woken(monkeypatch):
    objective, _ = prior_objective(scattered(4, (3,), (6,), budget=126))
    problem = objective.problem
    awake = problem.may_serve & (problem.bs != 2)
    state = associate(problem, np.where(awake, objective.model.strength, -99))
    state = with_coordination(problem, state, *np.nonzero(awake & (state == IDLE)))

    def values():
        searches = (Search(objective, np.random.default_rng(seed)) for seed in range(3))
        return [objective.value(search.optimise(state, 4)) for search in searches]

    found = values()
    monkeypatch.setattr(Search, "_with_nulls", lambda _, state, *__: state)
    assert np.mean(found) > np.mean(values()) + 0.02


def test_a_search_makes_no_jump_once_its_work_is_spent():
    def work(limit):
        objective, start = prior_objective(load_topology("toy"))
        Search(objective, np.random.default_rng(0), work=limit).optimise(start, 20, restarts=3)
        return objective.work

    assert 10 * work(0) < 2 * work(1e6) < work(np.inf)
