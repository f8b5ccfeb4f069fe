"""Learners that see plans as matrices A and C, as the paper does: `graph`, `mlp` and users' own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.learner_inputs import FrameStatistics, LearnerBriefing
from mmnet.cloud.learning.residuals import Episode
from mmnet.cloud.problem import IDLE, SERVED, Problem
from mmnet.cloud.search.moves import Moves, Neighbourhood
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.user_rates import UserRates
from mmnet.errors import InputError
from mmnet.mac.frames import Measurements
from mmnet.ndarrays import Bools, Floats, Ints, batches

_BATCH_VALUES = 2**20  # plans times their links; it bounds the memory of a prediction


class Learner(Protocol):
    """A rate model of your own, with which the cloud goes on exploring, searching and promoting.

    A plan is two Boolean matrices. A marks which BS serves which UE, and C which BS gets which
    UE's CSI, the serving links included. BSs and UEs are in the order of the topology.

    Under a scheduler, a UE's rate is its mean over the time in which it has data. The cloud turns
    predicted rates into user throughput itself, with its estimate of the load.

    Three more methods are optional. `take_briefing(briefing)` is called once before the first
    frame, with a `LearnerBriefing`. `take_statistics(statistics)` is called before each `update`,
    with the frame's `FrameStatistics`. `forget(ues)` marks the UEs whose rates have changed under
    an unchanged plan, so that older data on them no longer hold.

    The attribute `local_interference = True` promises that a BS changes only the rates of the UEs
    that it has a link to, which makes the search of a large network faster.
    """

    def update(self, association: Bools, coordination: Bools, rate_gbps: Floats) -> None:
        """Learn from one frame: A and C as (BSs, UEs), and each UE's mean rate, NaN if unknown."""

    def predict(self, association: Bools, coordination: Bools) -> Floats:
        """Return (plans, UEs) rates in Gbit/s for A and C shaped (plans, BSs, UEs)."""


def matrices(problem: Problem, states: Ints) -> tuple[Bools, Bools]:
    """Return A and C, each (plans, BSs, UEs). C includes the serving links."""
    roles = np.zeros((len(states), problem.bs_count + 1, len(problem.bs)), np.int8)
    roles[:, problem.bs, np.arange(len(problem.bs))[:, None]] = states
    return roles[:, :-1] == SERVED, roles[:, :-1] != IDLE


class MatrixLearner:
    """Lets the cloud's loop and its search use such a learner. It is its own rate model."""

    work_per_rate = 30

    def __init__(self, briefing: Briefing, learner: Learner, user_rates: UserRates) -> None:
        self._user_rates, self._throughput = user_rates, user_rates.at_present_load()
        self._problem = briefing.problem
        self.learner = learner
        self.strength = briefing.log_snr
        self.wants_covariance = getattr(learner, "wants_covariance", False) is True
        self.local = getattr(learner, "local_interference", False) is True
        if hasattr(learner, "take_briefing"):
            learner.take_briefing(LearnerBriefing.of(briefing))

    def update(
        self, state: Ints, measurements: Measurements, rates: list[Episode], changed: Bools
    ) -> None:
        """Hand one frame to the learner."""
        association, coordination = matrices(self._problem, state[None])
        if changed.any() and hasattr(self.learner, "forget"):
            self.learner.forget(changed)
        if not rates:
            measurements = replace(measurements, count=np.zeros_like(measurements.count))
        if hasattr(self.learner, "take_statistics"):
            serving, bss = self._problem.serving(state), self._problem.bs_count
            self.learner.take_statistics(FrameStatistics.of(measurements, bss, serving))
        served = (state == SERVED).any(axis=1)
        rate_gbps = np.where(served, self._user_rates.served_gbps(measurements), np.nan)
        self.learner.update(association[0], coordination[0], rate_gbps)

    def objective(self, problem: Problem, keep: Sequence[Ints]) -> Objective:
        """Return the utility under the learner's rates, at the load as it is now estimated."""
        self._throughput = self._user_rates.at_present_load()
        return Objective(problem, self)

    def rates_after(self, state: Ints, area: Neighbourhood, moves: Moves) -> Floats:
        parts = batches(len(moves), max(_BATCH_VALUES // state.size, 1))
        return np.concatenate([self._rates(moves[part].states(state)) for part in parts])[
            :, area.scored
        ]

    def _rates(self, states: Ints) -> Floats:
        rates = np.asarray(self.learner.predict(*matrices(self._problem, states)), float)
        if rates.shape != states.shape[:2] or not np.isfinite(rates).all():
            raise InputError(f"the learner must predict finite rates shaped {states.shape[:2]}")
        return self._throughput(rates * (states == SERVED).any(axis=2))
