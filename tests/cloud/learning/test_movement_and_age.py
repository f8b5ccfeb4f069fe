"""What `link-gain` makes of power reports, of stale CSI and of links with no path."""

import numpy as np
import pytest

from mmnet.cloud.problem import COORDINATED, SERVED
from mmnet.cloud.tuning import NEPERS_PER_DB
from mmnet.mac.frames import CsiStatistics, Measurements, PowerMeasurement
from mmnet.runtime.inline import Stepper
from mmnet.topology.reader import load_topology
from tests.cloud.networks import planner_of, scattered, teach, worth_gbps

DOPPLER = {"channel__model": "umi", "channel__fading": "doppler"}


def only(**reports):
    return Measurements(np.zeros(4, int), np.zeros(4), np.zeros(4), **reports)


def test_power_reports_set_the_gains_and_reopen_questions_with_no_signal_to_start_afresh():
    moving = {"mobility__model": "straight", "mobility__speed_kmh": 5}
    planner, state = planner_of(scattered(1, **DOPPLER, **moving))
    bs, csi = planner.problem.serving(state)[0], np.full((8, 50), 30, np.complex64)

    def hear(snr_db, **more):
        report = PowerMeasurement(0, 0, np.arange(3), np.full(3, snr_db))
        assert not teach(planner, state, only(power=(report,), **more)).changed.any()
        soundings, worth = planner.questions(state, busy_share=1)
        (own,) = worth[(soundings == (bs, 0, bs)).all(axis=1)]
        strength = planner.learner.objective(planner.problem, [state]).model.strength
        return own > 0.002, strength[0] / NEPERS_PER_DB

    assert not hear(20.0, csi=(CsiStatistics.of(bs, 0, csi, True),))[0]
    assert not hear(20.5)[0]
    asked_again, snr_db = hear(32.0)
    assert asked_again
    assert snr_db == pytest.approx(32, abs=1)


def test_it_predicts_what_stale_csi_costs_and_that_nulls_then_buy_less():
    gains = []
    for speed_kmh in (0.3, 30):
        settings = {"mobility.speed_kmh": speed_kmh, "radio.csi_delay_intervals": 1}
        topology = load_topology("munich", {"channel.fading": "doppler", **settings})
        (planner, state), network = planner_of(topology, "partial"), Stepper(topology)
        problem = planner.problem
        full = np.where(problem.exists & (state != SERVED), COORDINATED, state).astype(np.int8)
        for ues in np.split(np.arange(24), 24):  # all that the budgets allow at once
            some = state.copy()
            some[ues, :4] = full[ues, :4]
            teach(planner, some, network, 12)
        objective = planner.learner.objective(problem, [state, full])
        true_gbps = worth_gbps(topology, problem.plan(state), samples=500)
        assert np.exp(objective.value(state)) == pytest.approx(true_gbps, rel=0.25)
        gains.append(objective.value(full) - objective.value(state))
    assert gains[1] < gains[0] - 0.1


def test_one_frame_of_csi_shows_that_a_link_has_no_path():
    planner, state = planner_of(scattered(1, channel__model="nyu"), "none")
    problem = planner.problem
    silence = CsiStatistics.of(problem.serving(state)[0], 0, np.zeros((8, 8), np.complex64), True)
    teach(planner, state, only(csi=(silence,)))
    rates = planner.learner.objective(problem, [state]).rates_gbps(state)
    assert rates[0] < rates[1:].min() / 100
