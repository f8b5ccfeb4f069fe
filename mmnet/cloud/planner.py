"""The paper's Update, Download and Optimize, for one way of using the band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mmnet.cloud.association import carry_over
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.exploration import Explorer
from mmnet.cloud.learning.learner import RateLearner
from mmnet.cloud.load.control_variate import at_mean_traffic
from mmnet.cloud.load.loaded_rates import LoadedRates
from mmnet.cloud.problem import SERVED
from mmnet.cloud.search.bcd import FEW_UES
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.search.optimiser import Optimiser
from mmnet.mac.frames import Measurements
from mmnet.mac.plan import Plan, Spectrum
from mmnet.ndarrays import Bools, Floats, Ints

# On sampled channels the optima lie far apart, so the first thorough searches also start afresh.
_RESTARTS, _SEARCHES_WITH_RESTARTS = 2, 2


class Planner:
    """A learner, its exploration and its search. Under `adaptive` spectrum the cloud has two.

    Attributes:
        spectrum: what its plans say of the band; None unless the cloud chooses that.
        problem: the links that can be used at present.
        best: the best state that the search has found.
    """

    def __init__(
        self,
        briefing: Briefing,
        learner: RateLearner,
        explorer: Explorer,
        optimise: Optimiser,
        spectrum: Spectrum | None = None,
    ) -> None:
        self.briefing = briefing
        self.learner = learner
        self.explorer = explorer
        self.spectrum = spectrum
        self.problem = briefing.problem
        self.best: Ints = np.zeros(briefing.log_snr.shape, np.int8)
        self._optimise = optimise
        self._preference = briefing.log_snr
        self._objective: Objective | None = None  # of the last search
        self._searches_with_restarts = 0 if briefing.moving else _SEARCHES_WITH_RESTARTS

    def plan(self, state: Ints) -> Plan:
        """Return the plan that a state stands for."""
        return self.problem.plan(state).on_spectrum(self.spectrum)

    def restrict(self, may_serve: Bools, may_coordinate: Bools, preference: Floats) -> None:
        """Say which links can be used from now on, and where a UE that loses its BS should go."""
        whole = self.briefing.problem
        self.problem = replace(
            whole,
            may_serve=whole.may_serve & may_serve,
            may_coordinate=whole.may_coordinate & may_coordinate,
        )
        self._preference = preference
        self.best = self.fit(self.best)

    def fit(self, state: Ints) -> Ints:
        """Return the state if it is feasible, and otherwise the nearest one that is."""
        if self.problem.feasible(state):
            return state
        return carry_over(self.problem, state, self._preference)

    def learn(self, plan: Plan, measurements: Measurements, changed: Bools) -> bool:
        """Give the learner a frame, and return whether it saw the network change.

        The CSI of a frame on the other spectrum holds for this one too, but its rates do not.
        """
        if self.spectrum == "exclusive":
            measurements = _over_less_noise(measurements, len(self.problem.roster.operators))
        if plan.spectrum != self.spectrum:
            measurements, changed = _without_rates(measurements), np.zeros_like(changed)
        return self.learner.update(self.briefing.problem.state(plan), measurements, changed)

    def for_trial(self, state: Ints, measurements: Measurements) -> Measurements:
        """Return a frame of a trial without the luck of its files, if the model can remove that."""
        model = None if self._objective is None else self._objective.model
        if self.briefing.file_bits is not None and isinstance(model, LoadedRates):
            return at_mean_traffic(measurements, state, model)
        return measurements

    def search(
        self,
        others: Sequence[Ints] = (),
        perturbations_per_bs: float = 0,
        operator_weight: Floats | None = None,
    ) -> list[Floats]:
        """Improve `best`, starting from it or from one of the other states.

        Args:
            others: feasible states.
            perturbations_per_bs: how hard to search beyond the nearest local optimum.
            operator_weight: weights in place of the operators' own, shaped (operators,).

        Returns:
            The predicted rates in Gbit/s, each shaped (UEs,): of `best`, then of each other state.
        """
        problem, states = self.problem, [self.best, *others]
        if operator_weight is not None:
            problem = replace(problem, operator_weight=operator_weight)
        self._objective = objective = self.learner.objective(problem, states)
        start = max(states, key=objective.value)
        if perturbations_per_bs and objective.costly is not None:
            self._searches_with_restarts -= 1
            restarts = _RESTARTS if len(start) <= FEW_UES else 1
            restarts *= self._searches_with_restarts >= 0
            self.best = self._optimise(objective, start, perturbations_per_bs / 2, restarts)
        else:
            self.best = self._optimise(objective, start, perturbations_per_bs)
        return [objective.rates_gbps(state).astype(float) for state in (self.best, *others)]

    def with_fewer_handovers(self, operating: Ints, least_gain: float) -> tuple[Ints, Floats]:
        """Return `best` without the handovers that gain too little, and its predicted rates.

        Args:
            operating: the state that UEs go back to. The last search must have been given it.
            least_gain: what a handover must add to the utility, over its UE's weight.
        """
        objective, state = self._objective, self.best
        assert objective is not None, "a search comes first"
        moved = self.problem.serving(state) != self.problem.serving(operating)
        for ue in np.flatnonzero(moved).tolist():
            undone = state.copy()
            undone[ue] = operating[ue] * (operating[ue] == SERVED)
            least = least_gain * self.problem.weight[ue]
            if (
                self.problem.feasible(undone)
                and objective.value(state) - objective.value(undone) < least
            ):
                state = undone
        return state, objective.rates_gbps(state).astype(float)


@dataclass(eq=False)
class CandidatePlan:
    """A plan that the controller keeps usable while the network changes under it.

    Attributes:
        planner: whose spectrum it uses.
        state: the plan as it stands.
        offsets_db: what keeps its moving UEs on their BSs; see `Handovers.offsets_db`.
        repairs: how often it had to give up a link or a BS that failed.
    """

    planner: Planner
    state: Ints
    offsets_db: Floats | float = 0.0
    repairs: int = 0

    @property
    def plan(self) -> Plan:
        """The state as a plan."""
        return self.planner.plan(self.state)


def _over_less_noise(measurements: Measurements, slices: int) -> Measurements:
    """Restate powers over the noise of one slice of the band, from that of the whole band."""
    csi = tuple(
        replace(link, log_power_sum=link.log_power_sum + link.count * float(np.log(slices)))
        for link in measurements.csi
    )
    power = tuple(replace(r, snr_db=r.snr_db + 10 * np.log10(slices)) for r in measurements.power)
    return replace(measurements, csi=csi, power=power)


def _without_rates(measurements: Measurements) -> Measurements:
    load = measurements.load
    if load is not None:
        load = replace(
            load,
            period_count=np.zeros_like(load.period_count),
            period_rate_sum_gbps=np.zeros_like(load.period_rate_sum_gbps),
        )
    return replace(
        measurements,
        count=np.zeros_like(measurements.count),
        rate_sum_gbps=np.zeros_like(measurements.rate_sum_gbps),
        rate_square_sum=np.zeros_like(measurements.rate_square_sum),
        batch_count=None,
        batch_rate_sum_gbps=None,
        load=load,
    )
