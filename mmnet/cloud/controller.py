"""The learning cloud: it turns the rounds into frames, and the measurements into knowledge.

`Rounds` decides what is to run next. The controller cuts each of its turns into frames, and before
each frame fits the plan to the links that work and to the handovers that are due. When a node
joins, leaves, crashes or returns, or the measurements say that a link or a load has changed, the
rounds begin anew, and the learners keep what still holds.
"""

from collections.abc import Sequence

import numpy as np

from mmnet.cloud.availability.usable_links import Availability
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.frame_lengths import FrameLengths
from mmnet.cloud.planner import CandidatePlan, Planner
from mmnet.cloud.problem import Problem
from mmnet.cloud.promotion.trial import Trial
from mmnet.cloud.rounds import Rounds, Turn
from mmnet.cloud.user_rates import UserRates
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import Plan

_CHECK_INTERVALS = 10


class HybridController:
    """Model-based search on data-driven rates.

    Args:
        briefing: what the cloud knows at the start.
        planners: one for each use of the band. The first plan is the first planner's.
        user_rates: the estimate of the load, which the planners' learners read too.
        rng: breaks ties, and orders the frames of trials.
        alone: other operators change their plans unseen, so a moved rate is no sign of change.
    """

    def __init__(
        self,
        briefing: Briefing,
        planners: Sequence[Planner],
        user_rates: UserRates,
        rng: np.random.Generator,
        alone: bool = False,
    ) -> None:
        self._briefing, self._planners, self._rng = briefing, planners, rng
        self._availability = Availability(briefing, rng)
        self._lengths = FrameLengths(briefing, alone)
        self._user_rates = user_rates
        self._restricted_to: Problem | None = None
        self._restrict()
        self._turn: Turn | None = None  # what is left of the running one
        self._trial: Trial | None = None
        self._chosen: tuple[Frame, Turn] | None = None  # the frame that is running, if it is ours
        # The paper's Initialize: the strongest BS, or with no knowledge any, and no coordination.
        self._begin_anew(CandidatePlan(planners[0], planners[0].best))

    @property
    def operating_plan(self) -> Plan:
        """The plan that last passed its trial, with the handovers and repairs since."""
        return self._rounds.operating.plan

    def next_frame(self, start: int) -> Frame:
        """Return the next frame of the running turn, or a short check on a silent part."""
        self._move_to(start)
        operating = self._rounds.operating
        self._keep_up(operating)
        if (state := self._availability.check(start, operating.state)) is not None:
            check = CandidatePlan(operating.planner, state)
            turn = Turn(FrameKind.TRAINING, check, _CHECK_INTERVALS, verbatim=True)
        else:
            if self._turn is None:
                self._turn = self._rounds.next_turn(start)
            turn = self._turn
        if turn.trial is not None:
            self._keep_up(turn.candidate)
        elif not turn.verbatim:
            self._repair(turn.candidate)
        trial = self._trial if turn.trial is None else turn.trial[0]
        plan = turn.candidate.plan
        frame = Frame(
            turn.kind,
            start,
            self._frame_intervals(start, turn.intervals),
            plan,
            spatial=any(planner.learner.wants_covariance for planner in self._planners),
            promoted=self._rounds.operating is not operating,
            predicted_gbps=self._rounds.selection.forecasts.get(plan),
            trials=int(trial is not self._trial),
        )
        self._trial, self._chosen = trial, (frame, turn)
        return frame

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Learn from a frame, and begin the rounds anew if the network has changed."""
        self._move_to(frame.start)
        self._lengths.observe(frame, measurements)
        self._account(frame, measurements)
        changed = self._availability.observe(frame, measurements)
        changed |= self._user_rates.observe(frame, measurements)
        # Moving UEs change all the time, and the rounds that follow them never thin out.
        changed |= self._learn(frame, measurements) and not self._briefing.moving
        self._restrict()
        self._repair(self._rounds.operating)
        if changed:
            self._begin_anew(self._rounds.operating)

    def _account(self, frame: Frame, measurements: Measurements) -> None:
        """Credit a frame to the turn that asked for it, or else take up its operating plan."""
        chosen, self._chosen = self._chosen, None
        if chosen is not None and chosen[0].start == frame.start:
            turn, planner = chosen[1], chosen[1].candidate.planner
            ran = planner.plan(planner.problem.state(frame.plan)) == chosen[0].plan
            if ran and frame.plan.spectrum == planner.spectrum:
                if turn.trial is not None:
                    trial, arm = turn.trial
                    measured = planner.for_trial(turn.candidate.state, measurements)
                    trial.record(arm, frame.intervals, measured, self._lengths.independent)
                if turn is self._turn:
                    left = turn.intervals - frame.intervals
                    self._turn = turn._replace(intervals=left) if left > 0 else None
                return
        if frame.kind is FrameKind.OPERATION and frame.plan != self.operating_plan:
            # The plan that the bus runs before any schedule has no spectrum.
            planner = max(self._planners, key=lambda p: p.spectrum == frame.plan.spectrum)
            state = planner.problem.state(frame.plan)
            offsets_db = self._availability.handovers.offsets_db(state)
            self._begin_anew(CandidatePlan(planner, state, offsets_db))

    def _learn(self, frame: Frame, measurements: Measurements) -> bool:
        """Give the learners a frame, and return whether it shows that the network has changed."""
        if self._availability.outages.failing[frame.plan.csi_links[:, 0]].any():
            return False  # the frame did not run the plan that it names
        moved = np.zeros(len(frame.plan.serving), bool)
        if self._lengths.steady:
            moved = self._rounds.history.record(frame.plan, measurements)
        jumped = [planner.learn(frame.plan, measurements, moved) for planner in self._planners]
        return any(jumped) or bool(moved.any())

    def _frame_intervals(self, start: int, wanted: int) -> int:
        period, availability = self._briefing.period_intervals, self._availability
        stop = -(-(start + wanted) // period) * period
        longest = min(availability.outages.longest_frame, self._briefing.cloud.operation_intervals)
        if stop > start + longest:
            stop = start + longest
            stop -= stop % period if longest >= period else 0
        if self._briefing.moving:
            stop = min(stop, availability.handovers.next_report(start))
        return self._briefing.frame_intervals(start, stop - start)

    def _move_to(self, interval: int) -> None:
        if self._availability.move_to(interval):
            self._restrict()
            self._repair(self._rounds.operating)
            self._begin_anew(self._rounds.operating)

    def _restrict(self) -> None:
        if (problem := self._availability.problem) is not self._restricted_to:
            self._restricted_to = problem
            for planner in self._planners:
                planner.restrict(
                    problem.may_serve, problem.may_coordinate, self._availability.preference
                )

    def _repair(self, candidate: CandidatePlan) -> None:
        if (state := candidate.planner.fit(candidate.state)) is not candidate.state:
            candidate.state = state
            candidate.repairs += 1

    def _keep_up(self, candidate: CandidatePlan) -> None:
        self._repair(candidate)
        candidate.state = self._availability.handovers.follow(
            candidate.planner.problem, candidate.state, candidate.offsets_db
        )

    def _begin_anew(self, operating: CandidatePlan) -> None:
        handovers = self._availability.handovers
        self._rounds = Rounds(
            self._planners, operating, self._lengths, self._user_rates, handovers, self._rng
        )
        self._turn = None
