"""Choosing which plan goes on trial, what it must prove there, and how long the trial is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mmnet.cloud.frame_lengths import FrameLengths
from mmnet.cloud.planner import CandidatePlan, Planner
from mmnet.cloud.promotion.rate_history import RateHistory
from mmnet.cloud.promotion.trial import UNKNOWN, Comparison, Gain, Hypothesis
from mmnet.cloud.search.objective import utility
from mmnet.cloud.spectrum import no_operator_worse_off, operator_utilities, operators_ues
from mmnet.cloud.user_rates import UserRates
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Floats

_PERTURBATIONS_PER_BS = 2.0  # halved after each search that gains little, down to the larger of:
_FEWEST_PERTURBATIONS, _FEWEST_PERTURBATIONS_PER_BS = 6, 0.25
_FRUITFUL_GAIN = 0.01
_LEAST_GAIN = 0.002  # a plan that promises less is not worth a trial
_LEAST_SIGMAS = 0.5  # nor is one whose gain even the longest trial would hardly show
_MODEL_ERROR = 0.015  # of a predicted gain, at the least
_CHANGES_PER_TRIAL = 7  # how often a UE is handed over in a typical trial
_RATE_VARIANCE = 0.3  # a first guess, relative to the squared mean rate
_OPERATOR_TOLERANCE = 0.01  # how far below its own slice an operator may be


class Proposal(NamedTuple):
    """A challenger with its trial.

    Attributes:
        looks: for each look, the lengths of the pairs of frames that come before it.
    """

    challenger: CandidatePlan
    comparison: Comparison
    looks: list[list[int]]


class Selection:
    """Searches each planner's rates, and weighs the predictions against what trials have shown.

    Attributes:
        forecasts: the rates that the last search predicted for each plan, shaped (UEs,).
    """

    def __init__(
        self,
        planners: Sequence[Planner],
        lengths: FrameLengths,
        user_rates: UserRates,
        history: RateHistory,
    ) -> None:
        self._planners, self._lengths = planners, lengths
        self._user_rates, self._history = user_rates, history
        self._briefing = briefing = planners[0].briefing
        self._guarantee = len(planners) > 1 and briefing.cloud.no_operator_worse_off
        self._outage = briefing.handover.outage_intervals
        self._perturbations_per_bs = _PERTURBATIONS_PER_BS
        self._noise: float | None = None  # the variance of a trial's gain, times its intervals
        self._tried: dict[tuple[Plan, bytes], Gain] = {}  # by plan and by a hypothesis's UEs
        self._last: list[CandidatePlan] = []
        self.forecasts: dict[Plan, Floats] = {}

    def propose(
        self, operating: CandidatePlan, explored: Sequence[CandidatePlan], elapsed: int, tenure: int
    ) -> Proposal | None:
        """Search, and return the most promising challenger if it is worth a trial.

        Args:
            operating: the plan to beat.
            explored: further plans to consider.
            elapsed: the intervals since the rounds began.
            tenure: for how many intervals a promoted plan can be expected to pay.
        """
        if self._briefing.moving:
            self._tried.clear()
        candidates = self._search([operating, *self._last, *explored])
        cost = _CHANGES_PER_TRIAL * self._outage / max(tenure, 1)  # of handing every UE over
        for least_gain in (cost, np.inf) if cost else ():
            state, rates_gbps = operating.planner.with_fewer_handovers(operating.state, least_gain)
            candidates.append(CandidatePlan(operating.planner, state))
            self.forecasts[candidates[-1].plan] = rates_gbps
        ranked = sorted(
            ((candidate, self._comparison(operating, candidate)) for candidate in candidates),
            key=lambda pair: cost * _moved(operating, pair[0]) - self._promise(operating, *pair)[0],
        )
        self._last = [ranked[0][0]]
        for challenger, comparison in (*self._retreats(operating), *ranked):
            if looks := self._lay_out(operating, challenger, comparison, elapsed, tenure):
                return Proposal(challenger, comparison, looks)
        return None

    def note(
        self, operating: CandidatePlan, proposal: Proposal, gains: Sequence[Gain], intervals: int
    ) -> bool:
        """Take in a look at a trial that has run that long; return whether to go on with it."""
        challenger, comparison, _ = proposal
        for hypothesis, gain in zip(comparison.hypotheses, gains, strict=True):
            key = challenger.plan, hypothesis.ues.tobytes()
            if gain.degrees >= 2 and gain.variance < self._tried.get(key, UNKNOWN).variance:
                self._tried[key] = gain
        if gains[0].degrees >= 5:
            self._noise = gains[0].variance * intervals
        return bool(self._promise(operating, challenger, comparison).min() >= _LEAST_GAIN)

    def promoted(self) -> None:
        """Forget the gains that were measured over the plan that has given way."""
        self._tried.clear()

    def predicted_utility(self, candidate: CandidatePlan) -> float:
        """Return the utility that the last search predicted for a plan; infinite if it did not."""
        rates_gbps = self.forecasts.get(candidate.plan)
        return (
            np.inf if rates_gbps is None else float(utility(candidate.planner.problem, rates_gbps))
        )

    def _lay_out(
        self,
        operating: CandidatePlan,
        challenger: CandidatePlan,
        comparison: Comparison,
        elapsed: int,
        tenure: int,
    ) -> list[list[int]] | None:
        """Return the looks of a trial, or None if it could show nothing or would not pay."""
        lengths, weight = self._lengths, comparison.problem.weight
        promise = self._promise(operating, challenger, comparison)
        shares = [weight[hypothesis.ues].sum() for hypothesis in comparison.hypotheses]
        gain = float((promise * np.sqrt(shares)).min())  # fewer UEs average less noise away
        noise = self._noise or float(2 * _RATE_VARIANCE * weight @ weight / lengths.granted_share)
        if gain < max(_LEAST_GAIN, _LEAST_SIGMAS * np.sqrt(noise / lengths.longest_trial(elapsed))):
            return None
        moved = _moved(operating, challenger)
        looks = lengths.trial(gain, noise, elapsed, handovers=bool(moved))
        # A pair of frames changes the plan 1.5 times, and half of the pairs are run on average.
        changes = 1 + 0.75 * sum(map(len, looks))
        return looks if promise[0] * tenure > moved * changes * self._outage else None

    def _search(self, known: list[CandidatePlan]) -> list[CandidatePlan]:
        """Return each planner's best plan and the known ones but the first; predict them all."""
        self.forecasts, found = {}, []
        for planner in self._planners:  # under a guarantee the exclusive one is the first
            own = [candidate for candidate in known if candidate.planner is planner]
            search = partial(self._best_plan, planner, own)
            if self._guarantee and planner.spectrum == "shared":
                fair = no_operator_worse_off(planner.problem, self._own_slice_gbps, search)
                found += [] if fair is None else [fair]
            else:
                found.append(search(None)[0])
        before, after = (max(map(self.predicted_utility, some)) for some in (known[:2], found))
        if after < before + _FRUITFUL_GAIN:
            self._perturbations_per_bs /= 2
        return [*found, *known[1:]]

    def _best_plan(
        self, planner: Planner, known: list[CandidatePlan], operator_weight: Floats | None
    ) -> tuple[CandidatePlan, Floats]:
        for candidate in known:
            candidate.state = planner.fit(candidate.state)
        fewest = max(_FEWEST_PERTURBATIONS / planner.problem.bs_count, _FEWEST_PERTURBATIONS_PER_BS)
        effort = max(self._perturbations_per_bs, fewest)
        rates_gbps = planner.search([c.state for c in known], effort, operator_weight)
        best = CandidatePlan(planner, planner.best)
        self.forecasts.update(zip((c.plan for c in (best, *known)), rates_gbps, strict=True))
        return best, rates_gbps[0]

    @property
    def _own_slice_gbps(self) -> Floats:
        exclusive = self._planners[0]
        return self.forecasts[exclusive.plan(exclusive.best)]

    def _shortfall(self, operating: CandidatePlan) -> Floats:
        """Return by how much each operator is predicted to be worse off than it may be."""
        problem = operating.planner.problem
        least = operator_utilities(problem, self._own_slice_gbps) - _OPERATOR_TOLERANCE
        return least - operator_utilities(problem, self.forecasts[operating.plan])

    def _comparison(
        self,
        operating: CandidatePlan,
        challenger: CandidatePlan,
        hypotheses: list[Hypothesis] | None = None,
    ) -> Comparison:
        problem = operating.planner.problem
        predicted_gbps = np.stack([self.forecasts[c.plan] for c in (operating, challenger)])
        if hypotheses is None:
            hypotheses = [Hypothesis(problem.covered)]
            below, still_below = problem.covered & (predicted_gbps < problem.floor_gbps)
            if below.any() and not still_below.any():
                # The floor's penalty is so steep that it drowns a trial in noise. So a plan that is
                # expected to meet the floor has to prove that it lifts the UEs that were below it.
                problem, hypotheses = replace(problem, floor_gbps=0.0), [Hypothesis(below)]
            if self._guarantee and challenger.planner.spectrum == "shared":
                each = zip(operators_ues(problem), self._shortfall(operating), strict=True)
                hypotheses += [Hypothesis(ues, float(least)) for ues, least in each if ues.any()]
        throughput, active = self._user_rates.at_present_load(), self._user_rates.active
        return Comparison(problem, hypotheses, predicted_gbps, throughput, active)

    def _retreats(self, operating: CandidatePlan) -> Iterator[tuple[CandidatePlan, Comparison]]:
        """Yield the return to the slices, which has only to prove that one operator gains by it."""
        if self._guarantee and operating.planner.spectrum == "shared":
            exclusive = CandidatePlan(self._planners[0], self._planners[0].best)
            for ues in operators_ues(exclusive.planner.problem)[self._shortfall(operating) > 0]:
                yield exclusive, self._comparison(operating, exclusive, [Hypothesis(ues)])

    def _promise(
        self, operating: CandidatePlan, challenger: CandidatePlan, comparison: Comparison
    ) -> Floats:
        """Blend the margin by which each hypothesis is predicted to hold with the measured one."""
        margins, plan = comparison.predicted_margins, challenger.plan
        for index, hypothesis in enumerate(comparison.hypotheses):
            measured = self._tried.get((plan, hypothesis.ues.tobytes()), UNKNOWN)
            if measured is UNKNOWN and hypothesis.ues is comparison.problem.covered:
                measured = self._history.gain(comparison.problem, plan, over=operating.plan)
            model_variance = (_MODEL_ERROR + abs(margins[index] + hypothesis.least) / 3) ** 2
            trust = model_variance / (model_variance + measured.variance)
            margins[index] += trust * (measured.mean - hypothesis.least - margins[index])
        return margins


def _moved(operating: CandidatePlan, challenger: CandidatePlan) -> float:
    """Return the weight of the UEs that the two plans serve from different BSs."""
    weight = operating.planner.problem.weight
    return float(weight @ (challenger.plan.serving != operating.plan.serving))
