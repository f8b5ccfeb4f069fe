"""Choosing which plan goes on trial, what it must prove there, and whether that repays."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.conditions import Conditions
from mmnet.cloud.planner import CandidatePlan, Planner
from mmnet.cloud.promotion.trial import UNKNOWN, Comparison, Gain, Hypothesis
from mmnet.cloud.spectrum import no_operator_worse_off, operator_utilities, operators_ues
from mmnet.cloud.user_rates import UserRates
from mmnet.ndarrays import Floats


class Proposal(NamedTuple):
    """A challenger, and for each look of its trial the lengths of the pairs of frames before it."""

    challenger: CandidatePlan
    comparison: Comparison
    looks: list[list[int]]


class Selection:
    """Searches each planner's rates, and weighs the predictions against what trials have shown.

    Attributes:
        guarantee: whether the band may be shared only if no operator is worse off for it.
    """

    def __init__(
        self, planners: Sequence[Planner], conditions: Conditions, user_rates: UserRates
    ) -> None:
        self._planners, self._conditions, self._user_rates = planners, conditions, user_rates
        self._briefing = briefing = planners[0].briefing
        self.guarantee = len(planners) > 1 and briefing.cloud.no_operator_worse_off
        self._outage = briefing.handover.outage_intervals
        self._earned = tuning.FIRST_EFFORT  # by the searches' gains
        self._most_effort = 1.0  # of a search; it falls after each that finds nothing
        self._noise: float | None = None  # the variance of a trial's gain, times its intervals
        self._tried: dict[tuple[object, ...], Gain] = {}  # by plan and by a hypothesis's UEs
        self._found: list[CandidatePlan] = []  # by the last search; under a guarantee, slices first

    @property
    def until_affordable(self) -> int:
        """In how many intervals the budget of evaluations allows another search."""
        return self._briefing.intervals(-self._spare_effort / tuning.EFFORT_PER_S) - 1

    @property
    def _spare_effort(self) -> float:
        """What is left of that budget, which grows with time and with what the searches gain."""
        seconds = self._conditions.now * self._briefing.run.interval_ms / 1e3
        spent = sum(planner.effort for planner in self._planners)
        return self._earned + tuning.EFFORT_PER_S * seconds - spent

    def search(self, known: Sequence[CandidatePlan], thorough: bool) -> None:
        """Find each planner's best plan, and forecast the rates of those and of the known ones."""
        share = self._spare_effort / tuning.FIRST_EFFORT
        effort = max(min(share, self._most_effort), tuning.LEAST_EFFORT) * thorough
        before = [CandidatePlan(planner, planner.best) for planner in self._planners]
        self._found = []
        for planner in self._planners:
            own = [candidate for candidate in (*known, *before) if candidate.planner is planner]
            if self.guarantee and planner.spectrum == "shared":
                weighted = partial(_best_under_weights, planner, own, effort)
                fair = no_operator_worse_off(planner.problem, self._found[0].rates_gbps, weighted)
                self._found += [] if fair is None else [fair]
            else:
                self._found.append(planner.search(own, effort))
        old, new = (
            max(plan.utility for plan in plans) for plans in ((*known, *before), self._found)
        )
        self._earned += min(max(new - old, 0) / tuning.GAIN_PER_EFFORT, 1)
        in_vain = thorough and new - old < tuning.LEAST_GAIN
        self._most_effort = self._most_effort * tuning.VAIN_SEARCH_SHARE if in_vain else 1.0

    def propose(self, operating: CandidatePlan) -> Proposal | None:
        """Return the challenger of the last search that gains most, if its trial would repay."""
        if not self._user_rates.load_known:
            return None
        candidates = list(self._found)
        cost = self._handover_cost(tuning.TRIAL_PAIRS // 3)
        for least in (cost, np.inf) if cost else ():
            candidates.append(operating.planner.with_fewer_handovers(operating.state, least))
        ranked = sorted(
            ((candidate, self._comparison(operating, candidate)) for candidate in candidates),
            key=lambda pair: cost * _moved(operating, pair[0]) - self._margins(*pair)[0],
        )
        for challenger, comparison in (*self._retreats(operating), *ranked):
            if looks := self._lay_out(operating, challenger, comparison):
                return Proposal(challenger, comparison, looks)
        return None

    def note(self, proposal: Proposal, gains: Sequence[Gain], intervals: int) -> bool:
        """Take in a look at a trial that has run that long; return whether to go on with it."""
        challenger, comparison, _ = proposal
        for hypothesis, gain in zip(comparison.hypotheses, gains, strict=True):
            key = _key(challenger, hypothesis)
            if gain.degrees >= 2 and gain.variance < self._tried.get(key, UNKNOWN).variance:
                self._tried[key] = gain
        if gains[0].degrees >= 5:
            self._noise = gains[0].variance * intervals
        return bool(self._margins(challenger, comparison).min() >= tuning.LEAST_GAIN)

    def start_over(self) -> None:
        """Forget earlier trials and searches, since the operating plan or the network is new."""
        self._tried.clear()
        self._most_effort = 1.0

    def _handover_cost(self, pairs: int) -> float:
        """Return what a trial takes off the ln rate of a UE that the two plans serve differently.

        A pair of frames changes the plan 1.5 times, and half of the pairs are run on average.
        """
        return (1 + 0.75 * pairs) * self._outage / self._conditions.tenure

    def _lay_out(
        self,
        operating: CandidatePlan,
        challenger: CandidatePlan,
        comparison: Comparison,
    ) -> list[list[int]] | None:
        """Return the looks of a trial, or None if it could show nothing or would not repay."""
        conditions, weight = self._conditions, comparison.problem.weight
        margins = self._margins(challenger, comparison)
        shares = [weight[hypothesis.ues].sum() for hypothesis in comparison.hypotheses]
        gain = float((margins * np.sqrt(shares)).min())  # fewer UEs average less noise away
        guess = 2 * tuning.RATE_VARIANCE * float(weight @ weight) / conditions.granted_share
        noise = self._noise or guess
        # A young network has more to offer soon, so it waits for no long trial.
        longest = min(
            max(4 * tuning.SHORTEST_TRIAL, conditions.age),
            self._briefing.intervals(tuning.LONGEST_TRIAL_S),
            max(conditions.tenure, tuning.SHORTEST_TRIAL),
        )
        if gain < max(tuning.LEAST_GAIN, tuning.LEAST_SIGMAS * (noise / longest) ** 0.5):
            return None
        moved = _moved(operating, challenger)
        needed = noise * (tuning.PLANNED_SIGMAS / gain) ** 2
        looks = trial_looks(self._briefing, conditions, min(needed, longest), handovers=bool(moved))
        return looks if margins[0] > moved * self._handover_cost(sum(map(len, looks))) else None

    def _shortfall(self, operating: CandidatePlan) -> Floats:
        """Return by how much each operator is predicted to be worse off than it may be."""
        problem = operating.planner.problem
        least = operator_utilities(problem, self._found[0].rates_gbps) - tuning.OPERATOR_TOLERANCE
        return least - operator_utilities(problem, operating.rates_gbps)

    def _comparison(
        self,
        operating: CandidatePlan,
        challenger: CandidatePlan,
        hypotheses: list[Hypothesis] | None = None,
    ) -> Comparison:
        problem = operating.planner.problem
        predicted_gbps = np.stack([operating.rates_gbps, challenger.rates_gbps])
        if hypotheses is None:
            hypotheses = [Hypothesis(problem.covered)]
            below, still_below = problem.covered & (predicted_gbps < problem.floor_gbps)
            if below.any() and not still_below.any():
                # The floor's penalty is so steep that it drowns a trial in noise. So a plan that is
                # expected to meet the floor has to prove that it lifts the UEs that were below it.
                problem, hypotheses = replace(problem, floor_gbps=0.0), [Hypothesis(below)]
            if self.guarantee and challenger.planner.spectrum == "shared":
                each = zip(operators_ues(problem), self._shortfall(operating), strict=True)
                hypotheses += [Hypothesis(ues, float(least)) for ues, least in each if ues.any()]
        throughput, active = self._user_rates.at_present_load(), self._user_rates.active
        return Comparison(problem, hypotheses, predicted_gbps, throughput, active)

    def _retreats(self, operating: CandidatePlan) -> Iterator[tuple[CandidatePlan, Comparison]]:
        """Yield the return to the slices, which has only to prove that one operator gains by it."""
        if self.guarantee and operating.planner.spectrum == "shared":
            exclusive = self._found[0]
            for ues in operators_ues(exclusive.planner.problem)[self._shortfall(operating) > 0]:
                yield exclusive, self._comparison(operating, exclusive, [Hypothesis(ues)])

    def _margins(self, challenger: CandidatePlan, comparison: Comparison) -> Floats:
        """Blend the margin by which each hypothesis is predicted to hold with the measured one."""
        margins = comparison.predicted_margins
        for index, hypothesis in enumerate(comparison.hypotheses):
            measured = self._tried.get(_key(challenger, hypothesis), UNKNOWN)
            model_variance = (tuning.MODEL_ERROR + abs(margins[index] + hypothesis.least) / 3) ** 2
            trust = model_variance / (model_variance + measured.variance)
            margins[index] += trust * (measured.mean - hypothesis.least - margins[index])
        return margins


def trial_looks(
    briefing: Briefing, conditions: Conditions, intervals: float, handovers: bool
) -> list[list[int]]:
    """Lay out a trial in which each plan runs about that long, as `Proposal.looks`.

    Where intervals are independent, one pair between looks is enough. Elsewhere only whole frames
    can be compared, so there are many short ones. `handovers` is for plans whose servers differ.
    """
    total = max(intervals, tuning.SHORTEST_TRIAL)
    if conditions.independent:
        ends = [round(share * total) for share in tuning.LOOKS]
        return [[length] for length in np.diff([0, *ends]).tolist()]
    outage = briefing.handover.outage_intervals * handovers
    pairs = tuning.TRIAL_PAIRS // 3 if outage else tuning.TRIAL_PAIRS  # each change of plan costs
    frame = briefing.whole_periods(max(total / pairs, tuning.FRAME_PER_OUTAGE * outage))
    ends = [round(share * pairs) for share in tuning.LOOKS]
    return [[frame] * count for count in np.diff([0, *ends]).tolist()]


def _best_under_weights(
    planner: Planner, known: list[CandidatePlan], effort: float, weight: Floats
) -> tuple[CandidatePlan, Floats]:
    best = planner.search(known, effort, weight)
    return best, best.rates_gbps


def _key(challenger: CandidatePlan, hypothesis: Hypothesis) -> tuple[object, ...]:
    return challenger.planner.spectrum, challenger.state.tobytes(), hypothesis.ues.tobytes()


def _moved(operating: CandidatePlan, challenger: CandidatePlan) -> float:
    """Return the weight of the UEs that the two plans serve from different BSs."""
    problem = operating.planner.problem
    servers = (c.planner.problem.serving(c.state) for c in (operating, challenger))
    return float(problem.weight @ np.not_equal(*servers))
