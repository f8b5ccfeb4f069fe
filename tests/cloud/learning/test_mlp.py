from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from mmnet.cloud.exploration import Situation, epsilon_greedy, random_state
from mmnet.cloud.learning.matrices import matrices
from mmnet.cloud.learning.mlp import Mlp, prior_rates_gbps
from mmnet.mac.plan import Plan
from mmnet.runtime.inline import run_inline
from mmnet.topology.reader import load_topology
from tests.cloud.networks import briefed, scattered, worth_gbps

TOY = briefed(load_topology("toy"))


def plans(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.stack([random_state(TOY.problem, rng) for _ in range(count)])


def test_the_network_has_the_papers_shape():
    layers = Mlp(TOY, np.random.default_rng(0)).network
    shapes = [(m.in_features, m.out_features) for m in layers if isinstance(m, torch.nn.Linear)]
    assert shapes == [(2 * 4 * 10, 20), *[(20, 20)] * 4, (20, 10)]


@pytest.mark.parametrize("knowledge", ["full", "partial", "none"])
def test_the_prior_is_the_printed_one(knowledge):
    briefing = briefed(scattered(1, (1, 2), (1, 1), channel__model="umi"), knowledge)
    problem = briefing.problem
    state = problem.state(Plan.of([0, 1], [(1, 0)]))
    own, other = problem.slot[[0, 2], 0]  # of the first UE's BSs, only the last is not told
    signal, interference = 8 * 2 * np.exp(briefing.log_snr[0, [own, other]])
    if knowledge == "full":
        x = 2 * np.subtract(*np.arcsin(briefing.aoa[0, [own, other]])) / 2
        interference *= abs(np.sin(x) / x)
    expected = 0.2 * np.log2(1 + signal / (1 + interference * (knowledge != "none")))
    assert prior_rates_gbps(briefing, state[None])[0, 0] == pytest.approx(expected)


def test_it_starts_from_the_prior_and_moves_to_what_was_measured():
    learner, states = Mlp(TOY, np.random.default_rng(0)), plans(30)
    association, coordination = matrices(TOY.problem, states)
    prior = prior_rates_gbps(TOY, states)
    first = learner.predict(association, coordination)
    assert np.corrcoef(first.ravel(), prior.ravel())[0, 1] > 0.7

    truth = 0.3 + 0.5 * association[:, 0] + 0.2 * coordination[:, 2]
    for plan in [*range(30)] * 2:
        missing = np.arange(10) == plan % 10  # and not to be taken for a rate of zero
        learner.update(
            association[plan], coordination[plan], np.where(missing, np.nan, truth[plan])
        )
    errors = learner.predict(association, coordination) - truth
    assert abs(errors).mean() < 0.05 < abs(first - truth).mean() / 4
    assert errors[range(30), np.arange(30) % 10].mean() > -0.1


def test_gradients_are_perturbed_once_the_loss_stalls():
    learner = Mlp(TOY, np.random.default_rng(0))
    (association,), (coordination,) = matrices(TOY.problem, plans(1))
    assert learner.perturbed_steps == 0
    for frame in range(60):  # two plans' worth of noise, which no fit can remove
        learner.update(association, coordination, np.full(10, 5.0 * (frame % 2)))
    assert learner.perturbed_steps > 0


def test_epsilon_falls_by_a_tenth_every_thousand_intervals_and_plans_are_feasible():
    objective = SimpleNamespace(around=lambda state: None)
    indifferent = SimpleNamespace(objective=lambda problem, keep: objective)
    rng, (best,) = np.random.default_rng(0), plans(1)
    for now, epsilon in ((999, 0.5), (10_000, 0.5 * 0.9**10)):
        here = Situation(now, TOY.problem, best, TOY.log_snr, lambda _, start: start, rng)
        states = list(islice(epsilon_greedy(indifferent, 0.5, here), 600))
        assert all(map(TOY.problem.feasible, states))
        assert np.mean([state is not best for state in states]) == pytest.approx(epsilon, abs=0.04)


def test_over_the_bus_it_beats_closest_bs_and_repeats_itself(monkeypatch):
    blocked = [{"bs": "bs1", "ue": "ue5", "extra_loss_db": 30}]
    settings = {"cloud.learner": "mlp", "link": blocked, "run.intervals": 2500}
    topology = load_topology("toy", settings)
    assert worth_gbps(topology, run_inline(topology).summary["plan"]) > 1.2 * worth_gbps(topology)
    monkeypatch.setattr("mmnet.cloud.learning.mlp.PRIOR_STEPS", 30)
    short = load_topology("toy", settings | {"run.intervals": 200})
    assert run_inline(short).summary["digest"] == run_inline(short).summary["digest"]
