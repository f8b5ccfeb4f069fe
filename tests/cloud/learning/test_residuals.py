import numpy as np
import pytest

from mmnet.cloud.learning.residuals import Episode, Residuals
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import Plan
from mmnet.runtime.inline import Stepper
from tests.cloud.networks import planner_of, prior_objective, scattered, teach, toy


def episode(plan, rates_gbps):
    return Episode(plan, np.stack([rates_gbps**power for power in range(3)]).sum(axis=1))


def test_a_moved_rate_is_told_from_fading():
    residuals, rng, plan = Residuals(10), np.random.default_rng(0), Plan.of(np.zeros(10))

    def changed(mean_gbps, steady=True):
        return residuals.record(episode(plan, rng.exponential(mean_gbps, (500, 10))), steady)

    assert not any(changed(1).any() for _ in range(200))
    assert np.flatnonzero(changed(np.r_[0.4, np.ones(9)])).tolist() == [0]
    assert not changed(0.4, steady=False).any()


def test_a_ue_gets_its_own_residual_or_else_the_networks():
    objective, state = prior_objective(toy())
    predicted, residuals = objective.rates_gbps(state), Residuals(10)
    measured = np.tile(predicted * np.r_[0.5, np.full(9, 0.8)], (4000, 1))
    residuals.record(episode(objective.problem.plan(state), measured), steady=False)
    residuals.forget(np.arange(10) == 9)
    factors = residuals.correct(objective).rates_gbps(state) / predicted
    assert factors == pytest.approx([0.5, *[0.8] * 8, 0.78], abs=0.01)


def test_under_files_measured_rates_correct_the_model_for_fixed_angles():
    topology = scattered(1, channel__model="umi", traffic={"model": "files", "load_mbps": 400})

    def predicted_gbps(share_delivered):
        (planner, state), network = planner_of(topology, "partial"), Stepper(topology)
        frame = Frame(FrameKind.OPERATION, 0, 500, planner.problem.plan(state), spatial=True)
        measured: Measurements = network.step(frame)
        measured.load.period_rate_sum_gbps[:] *= share_delivered
        teach(planner, state, measured, 500)
        return np.exp(planner.learner.objective(planner.problem, [state]).value(state))

    assert predicted_gbps(0.5) < 0.75 * predicted_gbps(1)
