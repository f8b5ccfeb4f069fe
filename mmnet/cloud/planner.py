"""The paper's Update, Download and Optimize, for one way of using the band."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.association import carry_over, with_coordination
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.exploration import Explorer, Situation
from mmnet.cloud.handover import hand_over
from mmnet.cloud.learning.knowledge import Knowledge, News
from mmnet.cloud.learning.learner import RateLearner
from mmnet.cloud.learning.residuals import Episode
from mmnet.cloud.load.control_variate import at_mean_traffic
from mmnet.cloud.load.loaded_rates import LoadedObjective
from mmnet.cloud.null_rule import rule_links
from mmnet.cloud.problem import SERVED
from mmnet.cloud.search.bcd import Optimiser
from mmnet.cloud.search.objective import Objective, utility
from mmnet.cloud.sounding import Questions, open_questions
from mmnet.mac.frames import CsiStatistics, Frame, Measurements
from mmnet.mac.plan import Plan, Spectrum
from mmnet.ndarrays import Bools, Floats, Ints


class Forecast(NamedTuple):
    """What a search predicted for a state: each UE's rate, under the objective around it."""

    state: Ints
    rates_gbps: Floats
    objective: Objective


@dataclass(eq=False)
class CandidatePlan:
    """A plan that the controller keeps usable while the network changes under it.

    Attributes:
        planner: whose spectrum it uses.
        state: the plan as it stands, without its on-demand links.
        offsets_db: what keeps its UEs on their BSs; see `Handovers.offsets_db`.
        forecast: that of the last search that it was given to.
    """

    planner: "Planner"
    state: Ints
    offsets_db: Floats | float = 0.0
    forecast: Forecast | None = None

    @property
    def plan(self) -> Plan:
        """The state as a plan. Where grants vary it has on-demand links, in their best order."""
        planner, state = self.planner, self.state
        if not planner.briefing.grants_vary:
            return planner.problem.plan(state).on_spectrum(planner.spectrum)
        links = rule_links(planner.problem, state, planner.strength, planner.briefing.radio)
        if self.forecast is not None and (ranking := self.forecast.objective.ranking) is not None:
            links = ranking.completed(planner.problem, state, links)
        return planner.problem.plan(state, links).on_spectrum(planner.spectrum)

    @property
    def nulls_worth(self) -> float:
        """What a budget's worth of nulls is expected to add to the utility."""
        ranking = None if self.forecast is None else self.forecast.objective.ranking
        return max(tuning.NULLS_WORTH, 0 if ranking is None else ranking.worth)

    @property
    def rates_gbps(self) -> Floats:
        """The forecast's, shaped (UEs,)."""
        assert self.forecast is not None, "a search comes first"
        return self.forecast.rates_gbps

    @property
    def utility(self) -> float:
        """The utility of those rates."""
        return float(utility(self.planner.problem, self.rates_gbps))

    def for_trial(self, measurements: Measurements, rates: list[Episode]) -> Measurements:
        """Return a frame of a trial without the luck of its files, if the model can remove that."""
        if self.forecast is not None and self.planner.briefing.file_bits is not None:
            state, _, objective = self.forecast
            if isinstance(objective, LoadedObjective):
                return at_mean_traffic(measurements, rates, state, objective)
        return measurements


class Planner:
    """A learner, its exploration and its search. Under `adaptive` spectrum the cloud has two.

    Attributes:
        spectrum: what its plans say of the band; None unless the cloud chooses that.
        problem: the links that can be used at present.
        strength: the ln of each link's SNR as it is known now, shaped like a state.
        best: the best state that the search has found.
    """

    def __init__(
        self,
        briefing: Briefing,
        knowledge: Knowledge,
        learner: RateLearner,
        explorer: Explorer,
        rng: np.random.Generator,
        spectrum: Spectrum | None = None,
        gain: Floats | None = None,
    ) -> None:
        """`gain` is `Briefing.slice_gain`, if BSs measure in other units than this planner's."""
        self.briefing, self.learner, self.spectrum = briefing, learner, spectrum
        self._gain = gain
        self.problem, self.strength = briefing.problem, briefing.log_snr
        self.best: Ints = np.zeros(briefing.log_snr.shape, np.int8)
        self._knowledge, self._explorer, self._rng = knowledge, explorer, rng
        self._optimise = Optimiser(briefing.cloud.solver, rng)
        self._preference = briefing.log_snr
        self._explored: deque[Ints] = deque(maxlen=tuning.EXPLORING_FRAMES)
        self._objective: Objective | None = None  # of the last search

    @property
    def effort(self) -> float:
        """What its searches have spent so far; see `Optimiser`."""
        return self._optimise.effort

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

    def learn(
        self, frame: Frame, measurements: Measurements, rates: list[Episode], steady: bool
    ) -> News:
        """Take in a frame. The CSI of one on the other spectrum holds here too, but no rate."""
        if self._gain is not None:
            measurements = _amplified(measurements, self._gain)
        state = self.briefing.problem.state(frame.plan)
        rates = rates if frame.plan.spectrum == self.spectrum else []
        news = self._knowledge.update(frame.stop, state, measurements, rates, steady)
        self.learner.update(state, measurements, rates, news.changed)
        self.strength, _ = self._knowledge.fit.pooled_by_site()
        return news

    def questions(self, operating: Ints, busy_share: float) -> Questions:
        """Return what could be sounded while that state operates."""
        by_pointing = bool(self._knowledge.directed) and self.learner.wants_covariance
        known = self.briefing, self._knowledge, self.problem
        return open_questions(*known, (operating, self.best), busy_share, by_pointing)

    def on_strongest(self, state: Ints, offsets_db: Floats | float = 0.0) -> Ints:
        """Hand each UE that stands still to a BS that is now known to be stronger than its own."""
        _, variance = self._knowledge.fit.pooled_by_site()
        own = (self.strength * (state == SERVED)).sum(axis=1, keepdims=True)
        lead = self.strength - np.sqrt(variance) - tuning.NEPERS_PER_DB * offsets_db - own
        return hand_over(self.problem, state, lead * ~self.briefing.handover.moves[:, None])

    def with_rule_nulls(self, state: Ints) -> Ints:
        """Return a state's servers with the standing nulls that `strongest-nulls` comes to."""
        state = state * (state == SERVED)
        if self.briefing.grants_vary:
            return state
        bs, ue = rule_links(self.problem, state, self.strength, self.briefing.radio).T
        sending = self.problem.load(state)[bs] > 0
        return with_coordination(
            self.problem, state, ue[sending], self.problem.slot[bs, ue][sending]
        )

    def explore(self, now: int, operating: Ints | None) -> Iterator[Ints]:
        """Yield states whose rates would teach most. Given `operating`, they keep its servers."""
        problem, best = self.problem, self.best
        if operating is not None:
            problem, best = replace(problem, may_serve=operating == SERVED), operating
        here = Situation(now, problem, best, self.strength, self._optimise, self._rng)
        for state in self._explorer(here):
            self._explored.append(state)
            yield state

    def search(
        self,
        known: Sequence[CandidatePlan],
        effort: float,
        operator_weight: Floats | None = None,
    ) -> CandidatePlan:
        """Improve `best`, and forecast the rates of that and of the `known` plans.

        Args:
            known: plans of this planner. The search starts from the best of them, of those that
                were last explored, and of `best`.
            effort: how hard to search beyond the nearest local optimum, from 0 to 1.
            operator_weight: weights in place of the operators' own, shaped (operators,).
        """
        problem = self.problem
        if operator_weight is not None:
            problem = replace(problem, operator_weight=operator_weight)
        states = [self.best, *(plan.state for plan in known), *map(self.fit, self._explored)]
        self._objective = objective = self.learner.objective(problem, states)
        # Setting a model up takes about as long as scoring one move for each of its links.
        rates = objective.problem.exists.sum() * len(problem.bs)
        self._optimise.effort += rates * objective.model.work_per_rate / tuning.SEARCH_WORK
        distinct = {state.tobytes(): state for state in states}
        made = {key: self._forecast(state) for key, state in distinct.items()}
        start = max(made.values(), key=lambda forecast: utility(problem, forecast.rates_gbps))
        # On sampled channels the optima lie far apart, so a thorough search also starts afresh.
        restarts = int(2 * effort) * (start.objective.costly is not None)
        fewest = tuning.FEWEST_PERTURBATIONS / problem.bs_count if effort else 0
        jumps = max(effort * tuning.PERTURBATIONS_PER_BS, fewest)
        self.best = self._optimise(start.objective, start.state, jumps, restarts, effort)
        for candidate in known:
            candidate.forecast = made[candidate.state.tobytes()]
        forecast = made.get(self.best.tobytes()) or self._forecast(self.best)
        return CandidatePlan(self, self.best, forecast=forecast)

    def reorder(self, candidate: CandidatePlan) -> None:
        """Forecast a plan anew, which puts its on-demand links in order and takes no search."""
        self._objective = self.learner.objective(self.problem, [candidate.state])
        candidate.forecast = self._forecast(candidate.state)

    def with_fewer_handovers(self, operating: Ints, least_gain: float) -> CandidatePlan:
        """Return `best` without the handovers that are worth less than `least_gain` in log rate.

        Those UEs go back to `operating`, which the last search must have been given.
        """
        state, _, objective = self._forecast(self.best)
        moved = self.problem.serving(state) != self.problem.serving(operating)
        for ue in np.flatnonzero(moved).tolist():
            undone = state.copy()
            undone[ue] = operating[ue] * (operating[ue] == SERVED)
            lost = objective.value(state) - objective.value(undone)
            if lost < least_gain * self.problem.weight[ue] and self.problem.feasible(undone):
                state = undone
        return CandidatePlan(self, state, forecast=self._forecast(state))

    def _forecast(self, state: Ints) -> Forecast:
        assert self._objective is not None, "a search comes first"
        objective = self._objective.around(state)
        return Forecast(state, objective.rates_gbps(state).astype(float), objective)


def _amplified(measurements: Measurements, gain: Floats) -> Measurements:
    """Raise all measured powers by a gain in nepers, shaped (BSs, UEs)."""

    def amplified(link: CsiStatistics) -> CsiStatistics:
        nepers, covariance = float(gain[link.bs, link.ue]), link.covariance_sum
        return replace(
            link,
            log_power_sum=link.log_power_sum + link.count * nepers,
            covariance_sum=None if covariance is None else math.exp(nepers) * covariance,
        )

    gain_db = gain / tuning.NEPERS_PER_DB
    power = tuple(replace(r, snr_db=r.snr_db + gain_db[r.bs, r.ue]) for r in measurements.power)
    return replace(measurements, csi=tuple(map(amplified, measurements.csi)), power=power)
