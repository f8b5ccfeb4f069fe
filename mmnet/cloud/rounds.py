"""The rounds of the paper's Algorithm 2.

A round operates, explores, searches the learned rates for the best plan, and puts that plan on
trial against the operating one. The operation grows from round to round, so training is dense at
first and thins out.
"""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from itertools import count, islice, takewhile
from typing import NamedTuple

import numpy as np

from mmnet.cloud.frame_lengths import FrameLengths
from mmnet.cloud.handover import Handovers
from mmnet.cloud.planner import CandidatePlan, Planner
from mmnet.cloud.problem import Problem
from mmnet.cloud.promotion.rate_history import RateHistory
from mmnet.cloud.promotion.selection import Proposal, Selection
from mmnet.cloud.promotion.trial import Arm, Trial
from mmnet.cloud.user_rates import UserRates
from mmnet.mac.frames import FrameKind
from mmnet.ndarrays import Ints

_SEARCH_AFTER_SURVEYS = 0, 8, 16, 32  # in the first round, where the best plan moves most
_CANDIDATES = 4  # the last explored plans, which are considered for the trial too
_ROUNDS_ON_BOTH_SPECTRA = 2  # later rounds pass over a spectrum that is this far behind:
_HOPELESS_GAP = 0.15
_ROUNDS_WHILE_MOVING = 3, 6  # operation is as long as after this many rounds, at least and at most
_SURVEYS_WHILE_MOVING, _PLANS_WHILE_MOVING = 6, 1
_TENURE_WHILE_MOVING = 1000  # intervals for which a promoted plan is expected to pay


class Turn(NamedTuple):
    """A plan that is to run for some intervals, in one frame or in several.

    Attributes:
        trial: the trial that it is part of, and its arm there.
        verbatim: it measures links that are thought unusable, so it is not to be repaired.
    """

    kind: FrameKind
    candidate: CandidatePlan
    intervals: int
    trial: tuple[Trial, Arm] | None = None
    verbatim: bool = False


class Rounds:
    """One run of rounds, which lasts until the network changes.

    Attributes:
        operating: the operating plan.
        history: the measured rates, which the controller records.
        selection: the search, with its forecasts.
    """

    def __init__(
        self,
        planners: Sequence[Planner],
        operating: CandidatePlan,
        lengths: FrameLengths,
        user_rates: UserRates,
        handovers: Handovers,
        rng: np.random.Generator,
    ) -> None:
        self.operating = operating
        self.history = RateHistory()
        self.selection = Selection(planners, lengths, user_rates, self.history)
        self._planners, self._lengths, self._handovers, self._rng = (
            planners,
            lengths,
            handovers,
            rng,
        )
        self._briefing = planners[0].briefing
        self._now = 0
        self._turns = self._rounds()

    def next_turn(self, now: int) -> Turn:
        """Return the turn that begins in that interval. The last one must have been observed."""
        self._now = now
        return next(self._turns)

    def _rounds(self) -> Iterator[Turn]:
        began, briefing, lengths = self._now, self._briefing, self._lengths
        yield Turn(FrameKind.OPERATION, self.operating, 2 * lengths.survey)
        calm_rounds = 0
        for number in count():
            explored: deque[CandidatePlan] = deque(maxlen=_CANDIDATES)
            for planner in self._planners:
                if number < _ROUNDS_ON_BOTH_SPECTRA or self._in_contention(planner):
                    explore = self._explore_lightly if briefing.moving else self._explore
                    yield from explore(planner, number, explored)
            left = briefing.run.intervals - self._now
            if briefing.moving:
                proposal = self._propose_while_moving(explored, left)
            else:
                proposal = self.selection.propose(self.operating, explored, self._now - began, left)
            promoted = proposal is not None and (yield from self._trial(proposal))
            calm_rounds += 1
            if briefing.moving:  # a promotion shows that the last plan had gone stale
                calm_rounds = int(np.clip(0 if promoted else calm_rounds, *_ROUNDS_WHILE_MOVING))
            yield from self._operate(lengths.operation(calm_rounds))

    def _propose_while_moving(self, explored: deque[CandidatePlan], left: int) -> Proposal | None:
        """Propose a challenger, and give up offsets that no longer pay.

        Without its offsets a plan follows the strongest BSs, and that baseline needs no trial.
        """
        operating, selection = self.operating, self.selection
        planner = operating.planner
        strongest = CandidatePlan(planner, self._handovers.follow(planner.problem, operating.state))
        tenure = min(left, _TENURE_WHILE_MOVING)
        proposal = selection.propose(operating, [*explored, strongest], 0, tenure)
        if selection.predicted_utility(strongest) > selection.predicted_utility(operating):
            operating.offsets_db = 0.0
        return proposal

    def _in_contention(self, planner: Planner) -> bool:
        if planner is self.operating.planner or self._briefing.cloud.no_operator_worse_off:
            return True
        best = self.selection.predicted_utility(CandidatePlan(planner, planner.best))
        return not best + _HOPELESS_GAP < self.selection.predicted_utility(self.operating) < np.inf

    def _explore(
        self, planner: Planner, number: int, explored: deque[CandidatePlan]
    ) -> Iterator[Turn]:
        explorer, until = planner.explorer, self._now + self._lengths.surveying(number)
        for done in takewhile(lambda _: self._now < until, count()):
            if number == 0 and done in _SEARCH_AFTER_SURVEYS:
                planner.search()
            if (state := explorer.survey(done, planner.problem, planner.best)) is None:
                break
            yield Turn(FrameKind.TRAINING, CandidatePlan(planner, state), self._lengths.survey)
        for state in explorer.round(number, self._now, planner.problem, planner.best):
            explored.append(CandidatePlan(planner, state))
            yield Turn(FrameKind.TRAINING, explored[-1], self._lengths.exploring)

    def _explore_lightly(
        self, planner: Planner, number: int, explored: deque[CandidatePlan]
    ) -> Iterator[Turn]:
        """Explore close to the operating plan, since what is learned of moving UEs pays briefly."""
        explorer, surveys = planner.explorer, _SURVEYS_WHILE_MOVING * (1 if number else 2)

        def surroundings() -> tuple[Problem, Ints]:
            state = planner.fit(self.operating.state)
            return self._handovers.near(planner.problem, state), state

        for done in range(surveys):
            if (state := explorer.survey(done, *surroundings())) is None:
                break
            yield Turn(FrameKind.TRAINING, CandidatePlan(planner, state), self._lengths.survey)
        for state in islice(
            explorer.round(number, self._now, *surroundings()), _PLANS_WHILE_MOVING
        ):
            explored.append(CandidatePlan(planner, state))
            yield Turn(FrameKind.TRAINING, explored[-1], self._lengths.exploring)

    def _trial(self, proposal: Proposal) -> Generator[Turn, None, bool]:
        """Run the challenger until it passes the test or no longer promises; return which."""
        challenger, comparison, looks = proposal
        challenger.offsets_db = self._handovers.offsets_db(challenger.state)
        trial = Trial(comparison, sum(map(sum, looks)), self._briefing.cloud.confidence)
        sides = (FrameKind.OPERATION, self.operating), (FrameKind.TRAINING, challenger)
        repairs, independent = (
            self.operating.repairs + challenger.repairs,
            self._lengths.independent,
        )
        for pairs in looks:
            for intervals in pairs:
                trial.begin_pair(intervals)
                # A random order keeps a drift, or an echo of the last frame, from favouring a plan.
                for arm in self._rng.permutation(len(Arm)):
                    yield Turn(*sides[arm], intervals, (trial, Arm(arm)))
                    if self.operating.repairs + challenger.repairs > repairs:
                        return False
            passed, gains = trial.look()
            promising = self.selection.note(self.operating, proposal, gains, trial.intervals)
            if passed:
                self.operating = challenger
                self.selection.promoted()
                return True
            if not promising or independent > self._lengths.independent:
                break
        return False

    def _operate(self, intervals: int) -> Iterator[Turn]:
        until, lengths = self._now + intervals, self._lengths
        while self._now < until:
            yield Turn(
                FrameKind.OPERATION, self.operating, min(until - self._now, lengths.between_probes)
            )
            planner = self.operating.planner
            if (state := planner.explorer.probe(planner.problem, self.operating.state)) is not None:
                probe = CandidatePlan(planner, state)
                yield Turn(FrameKind.TRAINING, probe, lengths.exploring, verbatim=True)
