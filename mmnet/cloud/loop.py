"""The control loop: what runs next, and why. `Loop._turns` is the whole of it.

    in every frame     operate, and sound the links that are most worth their price
    on new knowledge   search; put a plan on trial only if its gain repays the trial
    on a change        forget the links and UEs concerned, and nothing else

What follows from measured powers needs no trial: a UE's handover to a stronger BS, the nulls of
`strongest-nulls`, and a new order of the on-demand links. Any other plan has to prove itself.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.conditions import Conditions
from mmnet.cloud.handover import Handovers
from mmnet.cloud.planner import CandidatePlan, Planner
from mmnet.cloud.promotion.selection import Proposal, Selection
from mmnet.cloud.promotion.trial import Arm, Trial
from mmnet.cloud.sounding import Questions, Sounder
from mmnet.mac.frames import FrameKind
from mmnet.ndarrays import Bools


class Turn(NamedTuple):
    """A plan that is to run for some intervals. Only a training turn outlasts its first frame.

    Attributes:
        questions: what to sound meanwhile.
        trial: the trial that it is part of, and its arm there.
    """

    kind: FrameKind
    candidate: CandidatePlan
    intervals: int
    questions: Questions | None = None
    trial: tuple[Trial, Arm] | None = None


class Loop:
    """Decides the turns. Each must have been observed before the next is asked for.

    Args:
        measures_links: False for the paper's Algorithm 2, which learns from whole plans alone, and
            changes its plan only by a trial.

    Attributes:
        operating: the operating plan.
        promotions: how many challengers have passed their trial.
        turns: what is to run, without end.
    """

    def __init__(
        self,
        planners: Sequence[Planner],
        selection: Selection,
        sounder: Sounder,
        conditions: Conditions,
        handovers: Handovers,
        rng: np.random.Generator,
        measures_links: bool,
    ) -> None:
        # The paper's Initialize: the strongest BS, or with no knowledge any, and no standing null.
        self.operating, self.promotions = CandidatePlan(planners[0], planners[0].best), 0
        self._planners, self._selection, self._sounder = planners, selection, sounder
        self._conditions, self._handovers, self._rng = conditions, handovers, rng
        self._briefing, self._measures_links = planners[0].briefing, measures_links
        self._searched_at = self._ordered_at = 0
        self._changed_share = 0.0  # of the UEs, since the last search
        self.turns = self._turns()

    def _turns(self) -> Iterator[Turn]:
        while True:
            questions = self._questions()
            if (wait := self._until_search(questions)) > 0:
                self._reorder()
                yield Turn(FrameKind.OPERATION, self.operating, wait, questions)
                continue
            weight = self.operating.planner.problem.weight[questions.soundings[:, 1]]
            settled = bool(weight @ questions.worth < tuning.SETTLED_WORTH)
            if settled:
                yield from self._explore()
            self._search(thorough=settled)
            proposal = self._selection.propose(self.operating)
            if proposal is not None and self._may_try(proposal, questions, settled):
                yield from self._trial(proposal)

    def keep_up(self, candidate: CandidatePlan) -> None:
        """Fit a plan to the links that work, and make the handovers that are due."""
        planner, offsets_db = candidate.planner, candidate.offsets_db
        state = self._handovers.follow(planner.problem, planner.fit(candidate.state), offsets_db)
        candidate.state = planner.on_strongest(state, offsets_db) if self._measures_links else state

    def take_up(self, operating: CandidatePlan) -> None:
        """Begin anew from a plan that the bus has run, as after a restart of the cloud."""
        self.operating, self.turns = self._held(operating), self._turns()

    def note_change(self, ues: Bools) -> None:
        """Take note that the marked UEs have changed. They are free to move to a stronger BS."""
        share = float(ues.mean())
        self.operating.offsets_db = np.where(ues[:, None], 0.0, self.operating.offsets_db)
        self._changed_share += share
        self._conditions.note_news(share)
        self._selection.start_over()

    def _questions(self) -> Questions:
        self.keep_up(operating := self.operating)
        asking = self._planners if self._measures_links else ()
        asked = [
            planner.questions(operating.state, self._conditions.busy_share) for planner in asking
        ]
        serving = operating.planner.problem.serving(operating.state)
        return self._sounder.worthwhile(asked, serving, operating.nulls_worth)

    def _until_search(self, questions: Questions) -> int:
        """Return how long to operate first: until a change is measured, or the age has doubled."""
        since = self._conditions.now - self._searched_at
        first = self._briefing.intervals(tuning.FIRST_SEARCH_S)
        least = max(first - since, self._selection.until_affordable)
        if not self.operating.planner.problem.covered.any():
            return self._briefing.run.intervals
        if self._changed_share and not len(questions.worth):
            return least
        return max(least, round(self._conditions.age - 2 * since))

    def _reorder(self) -> None:
        """Let the on-demand links follow the knowledge and the queues, which takes no search."""
        now, operating = self._conditions.now, self.operating
        longest = self._briefing.intervals(tuning.REORDER_S / operating.nulls_worth)
        if self._briefing.grants_vary and 0 < self._ordered_at <= max(now / 2, now - longest):
            operating.planner.reorder(operating)
            self._ordered_at = now

    def _may_try(self, proposal: Proposal, questions: Questions, settled: bool) -> bool:
        """Say whether the knowledge is ripe for a trial, during which the cloud does not search.

        Soundings go on between its pairs of frames, and may take no longer than the run so far.
        """
        now, pairs = self._conditions.now, sum(map(len, proposal.looks))
        if len(questions.worth) and pairs * self._sounder.longest_frame > now:
            return False
        return settled or now >= self._briefing.intervals(tuning.SETTLING_S)

    def _explore(self) -> Iterator[Turn]:
        """Run the plans that the learners ask for, for no longer than the knowledge is old."""
        briefing, conditions = self._briefing, self._conditions
        outage = briefing.handover.outage_intervals
        reports = min(
            tuning.GAP_REPORTS / conditions.granted_share, 4 * briefing.cloud.training_intervals
        )
        keeps_servers = outage / conditions.tenure > tuning.MODEL_ERROR
        handovers = tuning.FRAME_PER_OUTAGE * outage * (not keeps_servers)
        length = briefing.whole_periods(max(briefing.cloud.training_intervals, reports, handovers))
        frames = tuning.EPSILON_FRAMES
        if self._measures_links:
            frames = min(
                tuning.EXPLORING_FRAMES, int(min(conditions.age, conditions.tenure / 2) / length)
            )
        for planner in self._planners:
            problem = planner.problem
            servers = planner.fit(self.operating.state) if keeps_servers else None
            for state in islice(planner.explore(conditions.now, servers), frames):
                yield Turn(FrameKind.TRAINING, self._held(CandidatePlan(planner, state)), length)
                if planner.problem is not problem:  # the explorer's links are out of date
                    break

    def _search(self, thorough: bool) -> None:
        """Search, and take up `strongest-nulls` if that is expected to beat the operating plan."""
        self.keep_up(operating := self.operating)
        self.keep_up(rule := CandidatePlan(operating.planner, operating.state))
        rule.state = rule.planner.with_rule_nulls(rule.state)
        self._selection.search([operating, rule], thorough)
        self._searched_at = self._ordered_at = self._conditions.now
        self._changed_share = 0.0
        unproven = self._selection.guarantee and rule.planner.spectrum == "shared"
        if (
            self._measures_links
            and not unproven
            and rule.utility > operating.utility + tuning.LEAST_GAIN
        ):
            self.operating = rule
            self._selection.start_over()

    def _trial(self, proposal: Proposal) -> Iterator[Turn]:
        """Run the challenger until it passes the test, or no longer promises to."""
        challenger, comparison, looks = proposal
        trial = Trial(comparison, sum(map(sum, looks)), self._briefing.cloud.confidence)
        sides = (FrameKind.OPERATION, self.operating), (FrameKind.TRAINING, self._held(challenger))
        independent = self._conditions.independent
        for pairs in looks:
            for intervals in pairs:
                if len((questions := self._questions()).worth):
                    yield Turn(
                        FrameKind.OPERATION, self.operating, self._sounder.longest_frame, questions
                    )
                trial.begin_pair(intervals)
                # A random order keeps a drift, or an echo of the last frame, from favouring a plan.
                for arm in self._rng.permutation(len(Arm)):
                    yield Turn(*sides[arm], intervals, trial=(trial, Arm(arm)))
                    if self._changed_share >= tuning.MAJOR_CHANGE_SHARE:
                        return
            passed, gains = trial.look()
            promising = self._selection.note(proposal, gains, trial.intervals)
            if passed:
                self.operating, self.promotions = challenger, self.promotions + 1
                self._conditions.age *= tuning.PROMOTION_AGE_SHARE
                self._searched_at = self._conditions.now  # first see what the new plan gives
                self._selection.start_over()
            if passed or not promising or independent > self._conditions.independent:
                return

    def _held(self, candidate: CandidatePlan) -> CandidatePlan:
        candidate.offsets_db = self._handovers.offsets_db(
            candidate.state, candidate.planner.strength
        )
        return candidate
