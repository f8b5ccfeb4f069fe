import numpy as np
import pytest

from mmnet.cloud.association import associate
from mmnet.cloud.exploration import random_state
from mmnet.cloud.learning.evidence import MOST_OBSERVATIONS
from mmnet.cloud.learning.fit_kernel import inverses
from mmnet.cloud.learning.formula_prior import NEPERS_PER_DB
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.learning.link_gain import LinkGain
from mmnet.cloud.learning.sounding import survey
from mmnet.cloud.problem import SERVED
from mmnet.cloud.search.objective import Objective
from mmnet.mac.frames import CsiStatistics, Frame, FrameKind, Measurements
from mmnet.phy.transmitter import Transmitter
from mmnet.runtime.inline import Stepper
from mmnet.topology.reader import load_topology
from tests.cloud.networks import briefed, scattered

LOSS_DB = np.random.default_rng(4).normal(0, 8, (4, 10))
HIDDEN = [
    {"bs": f"bs{bs + 1}", "ue": f"ue{ue + 1}", "extra_loss_db": loss_db}
    for (bs, ue), loss_db in np.ndenumerate(LOSS_DB)
]


def errors_db(faults):
    """Train on random plans, and return how far each link's gain is from the truth."""
    topology = load_topology("toy", {"link": HIDDEN, "fault": faults})
    briefing, network, rng = briefed(topology, "map"), Stepper(topology), np.random.default_rng(0)
    learner, problem = LinkGain(briefing, Transmitter(topology.radio)), briefing.problem
    for _ in range(40):
        state = random_state(problem, rng)
        frame = Frame(FrameKind.TRAINING, network.interval, 50, problem.plan(state), spatial=True)
        learner.update(state, network.step(frame), np.zeros(10, bool))
    learned = learner.objective(problem, [state]).model.strength
    return (learned - briefing.log_snr) / NEPERS_PER_DB + problem.by_slot(LOSS_DB, 0)


@pytest.mark.parametrize("lost", [None, "csi", "throughput"])
def test_it_recovers_hidden_losses_and_takes_no_lost_report_for_a_weak_link(lost):
    errors = errors_db([{"kind": "drop", "message": lost, "probability": 0.5}] if lost else [])
    assert abs(errors.mean()) < 1
    assert np.median(abs(errors)) < 1


def surveys(topology, knowledge, most):
    """Return the learner's surveys around the strongest BSs, with no fit in between."""
    briefing, network = briefed(topology, knowledge), Stepper(topology)
    learner, problem = LinkGain(briefing, Transmitter(topology.radio)), briefing.problem
    best, states = associate(problem, briefing.log_snr), []
    while len(states) < most:
        if (state := survey(problem, best, learner.questions(problem, best))) is None:
            break
        frame = Frame(FrameKind.TRAINING, network.interval, 10, problem.plan(state), spatial=True)
        learner.update(state, network.step(frame), np.zeros(len(state), bool))
        states.append(state)
    return briefing, best, states


def test_surveys_move_on_from_links_that_they_have_measured_and_so_come_to_an_end():
    *_, states = surveys(load_topology("toy", {"link": HIDDEN}), "map", most=60)
    assert 5 < len(states) < 60


def test_under_files_no_survey_puts_a_ue_on_a_far_weaker_bs():
    def deepest_drop_db(settings):
        stale = {"radio.csi_delay_intervals": 1}  # so the learner samples channels from the start
        topology = load_topology("munich", {"channel.fading": "doppler", **stale, **settings})
        briefing, best, states = surveys(topology, "partial", most=25)
        served = [briefing.log_snr[state == SERVED] for state in states]
        return np.max(briefing.log_snr[best == SERVED] - served) / NEPERS_PER_DB

    files = {"traffic.model": "files", "traffic.load_mbps": 2000}
    assert deepest_drop_db(files) < 8 < deepest_drop_db({})


def test_the_fit_finds_the_gains_of_its_own_formula_from_throughput_alone():
    briefing, rng = briefed(load_topology("toy"), "map"), np.random.default_rng(0)
    truth, fit, problem = GainFit(briefing).formula(), GainFit(briefing), briefing.problem
    truth.strength[...] += rng.normal(0, 1, problem.bs.shape)

    def rates(formula, state):
        return Objective(problem, formula).rates_gbps(state)

    for _ in range(MOST_OBSERVATIONS + 50):
        state = random_state(problem, rng)
        fit.evidence.add_throughput(state, np.full(10, 1000), 1000 * rates(truth, state))
    fit.refit(30)
    unseen = random_state(problem, rng)
    assert fit.evidence.throughput.intervals.shape == (10, MOST_OBSERVATIONS)
    assert rates(fit.formula(), unseen) == pytest.approx(rates(truth, unseen), rel=0.03)
    assert fit.variance.mean() < GainFit(briefing).variance.mean() / 10


def test_a_deep_fade_is_not_a_change_of_the_network_and_a_blockage_is():
    topology = scattered(1, channel__model="umi")
    briefing, rng = briefed(topology), np.random.default_rng(0)
    state = associate(briefing.problem, briefing.log_snr)
    bs, nothing = briefing.problem.serving(state)[0], np.zeros(len(state))

    def changed_by(power):
        """Return whether these powers of a Rayleigh link show a change, after many of mean 1."""
        learner = LinkGain(briefing, Transmitter(topology.radio))
        for powers in (rng.exponential(size=500), power):
            csi = np.outer(np.ones(8), 10 * np.sqrt(powers)).astype(np.complex64)
            link = CsiStatistics.of(bs, 0, csi, spatial=True)
            changed = learner.update(state, Measurements(*[nothing] * 3, (link,)), nothing > 0)
        return changed

    eights = rng.exponential(size=(20_000, 8))  # a network of 100 UEs has as many in one run
    assert not changed_by(eights[np.log(eights).sum(axis=1).argmin()])
    assert changed_by(eights[0] / 100)


def test_the_compiled_inverses_are_numpys():
    rows = np.random.default_rng(0).normal(size=(3, 40, 30)) * np.geomspace(1e-2, 1e2, 30)
    blocks = (rows.mT @ rows)[:, :29, :29]
    np.testing.assert_allclose(inverses(blocks), np.linalg.inv(blocks), rtol=1e-7)
