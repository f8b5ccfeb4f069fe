import numpy as np
import pytest

from mmnet.cloud.exploration import random_state
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.tuning import NEPERS_PER_DB, OBSERVATIONS
from mmnet.mac.frames import CsiStatistics, Measurements
from mmnet.runtime.inline import Stepper
from mmnet.topology.reader import load_topology
from tests.cloud.networks import briefed, planner_of, scattered, teach

LOSS_DB = np.random.default_rng(4).normal(0, 8, (4, 10))
HIDDEN = [
    {"bs": f"bs{bs + 1}", "ue": f"ue{ue + 1}", "extra_loss_db": loss_db}
    for (bs, ue), loss_db in np.ndenumerate(LOSS_DB)
]


def errors_db(faults):
    """Train on random plans, and return how far each link's gain is from the truth."""
    topology = load_topology("toy", {"link": HIDDEN, "fault": faults})
    (planner, _), network, rng = planner_of(topology), Stepper(topology), np.random.default_rng(0)
    problem = planner.problem
    for _ in range(40):
        teach(planner, state := random_state(problem, rng), network, 50)
    learned = planner.learner.objective(problem, [state]).model.strength
    return (learned - planner.briefing.log_snr) / NEPERS_PER_DB + problem.by_slot(LOSS_DB, 0)


@pytest.mark.parametrize("lost", [None, "csi", "throughput"])
def test_it_recovers_hidden_losses_and_takes_no_lost_report_for_a_weak_link(lost):
    errors = errors_db([{"kind": "drop", "message": lost, "probability": 0.5}] if lost else [])
    assert abs(errors.mean()) < 1
    assert np.median(abs(errors)) < 1


def test_the_fit_finds_the_gains_of_its_own_formula_from_throughput_alone():
    briefing, rng = briefed(load_topology("toy"), "map"), np.random.default_rng(0)
    truth, fit, problem = GainFit(briefing).formula(), GainFit(briefing), briefing.problem
    truth.strength[...] += rng.normal(0, 1, problem.bs.shape)

    def rates(formula, state):
        return Objective(problem, formula).rates_gbps(state)

    for _ in range(OBSERVATIONS + 50):
        state = random_state(problem, rng)
        fit.evidence.add_throughput(state, np.full(10, 1000), 1000 * rates(truth, state))
    fit.refit(30)
    unseen = random_state(problem, rng)
    assert fit.evidence.throughput.intervals.shape == (10, OBSERVATIONS)
    assert rates(fit.formula(), unseen) == pytest.approx(rates(truth, unseen), rel=0.03)
    assert fit.variance.mean() < GainFit(briefing).variance.mean() / 10


def test_a_deep_fade_is_not_a_change_of_the_network_and_a_blockage_is():
    topology = scattered(1, channel__model="umi")
    rng, nothing = np.random.default_rng(0), np.zeros(4)

    def changed_by(power):
        """Return whether these powers of a Rayleigh link show a change, after many of mean 1."""
        planner, state = planner_of(topology, "partial")
        for powers in (rng.exponential(size=500), power):
            csi = np.outer(np.ones(8), 10 * np.sqrt(powers)).astype(np.complex64)
            link = CsiStatistics.of(planner.problem.serving(state)[0], 0, csi, spatial=True)
            news = teach(planner, state, Measurements(*[nothing] * 3, (link,)))
        return np.flatnonzero(news.changed).tolist()

    eights = rng.exponential(size=(20_000, 8))  # a network of 100 UEs has as many in one run
    assert not changed_by(eights[np.log(eights).sum(axis=1).argmin()])
    assert changed_by(eights[0] / 100) == [0]
