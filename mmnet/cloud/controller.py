"""The learning cloud: it cuts the loop's turns into frames, and hands on what they measure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.availability.usable_links import Availability
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.conditions import Conditions
from mmnet.cloud.learning.residuals import Episode, episodes
from mmnet.cloud.loop import Loop, Turn
from mmnet.cloud.planner import CandidatePlan, Planner
from mmnet.cloud.promotion.selection import Selection
from mmnet.cloud.promotion.trial import Trial
from mmnet.cloud.sounding import Sounder
from mmnet.cloud.user_rates import UserRates
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Bools


class HybridController:
    """Model-based search on data-driven rates.

    There is one planner for each use of the band, and the first plan is the first one's. With
    `alone`, other operators change their plans unseen. For `measures_links`, see `Loop`.
    """

    def __init__(
        self,
        briefing: Briefing,
        planners: Sequence[Planner],
        user_rates: UserRates,
        rng: np.random.Generator,
        alone: bool,
        measures_links: bool,
    ) -> None:
        self._briefing, self._planners, self._user_rates = briefing, planners, user_rates
        self._availability = Availability(briefing, rng)
        self._conditions = conditions = Conditions(briefing, alone)
        self._sounder = Sounder(briefing, conditions)
        self._usable = self._availability.problem
        self._restrict()
        selection, handovers = (
            Selection(planners, conditions, user_rates),
            self._availability.handovers,
        )
        self._loop = Loop(
            planners, selection, self._sounder, conditions, handovers, rng, measures_links
        )
        self._turn: Turn | None = None  # what is left of the running one
        self._trial: Trial | None = None
        self._chosen: tuple[Frame, Turn] | None = None  # the frame that is running, if it is ours

    @property
    def operating_plan(self) -> Plan:
        """The plan that the cloud stands by, with the handovers and repairs that are due."""
        return self._loop.operating.plan

    def next_frame(self, start: int) -> Frame:
        """Return the next frame of the running turn, or a short check on a silent part."""
        self._move_to(start)
        loop, promotions = self._loop, self._loop.promotions
        if (state := self._availability.check(start, loop.operating.state)) is not None:
            check = CandidatePlan(loop.operating.planner, state)
            turn = Turn(FrameKind.TRAINING, check, tuning.GAP_REPORTS)
        else:
            turn = self._turn = self._turn or next(loop.turns)
            loop.keep_up(turn.candidate)
        candidate, trial = turn.candidate, self._trial if turn.trial is None else turn.trial[0]
        forecast = candidate.forecast
        holds = forecast is not None and np.array_equal(forecast.state, candidate.state)
        frame = Frame(
            turn.kind,
            start,
            self._frame_intervals(start, turn.intervals),
            candidate.plan,
            spatial=any(planner.learner.wants_covariance for planner in self._planners),
            promoted=loop.promotions > promotions,
            predicted_gbps=candidate.rates_gbps if holds else None,
            trials=int(trial is not self._trial),
        )
        frame = self._with_gaps(frame, turn)
        self._trial, self._chosen = trial, (frame, turn)
        return frame

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Learn from a frame, and tell the loop of any change that it shows."""
        self._move_to(frame.start)
        conditions, availability = self._conditions, self._availability
        conditions.observe(frame, measurements)
        self._sounder.observe(frame, measurements)
        rates = episodes(frame, measurements, self._briefing.problem.tariff)
        self._account(frame, measurements, rates)
        bs_changed = availability.observe(frame, measurements)
        changed = np.full(len(frame.plan.serving), self._user_rates.observe(frame, measurements))
        # A frame with a BS that has gone silent did not run the plan that it names.
        if not availability.outages.failing[frame.plan.csi_links[:, 0]].any():
            for planner in self._planners:
                news = planner.learn(frame, measurements, rates, conditions.steady)
                changed |= news.changed
            conditions.note_news(0, float(planner.problem.weight @ news.drift))
        self._adapt(changed, bs_changed)

    def _with_gaps(self, frame: Frame, turn: Turn) -> Frame:
        """Return a frame that ends with its last gap, and leaves room for its soundings."""
        if turn.questions is None or not len(turn.questions.worth):
            return frame
        plan, sounder = frame.plan, self._sounder
        span = range(frame.start, min(frame.stop, frame.start + sounder.longest_frame))
        if not (gaps := sounder.gaps(turn.questions, plan.serving, span)):
            return frame
        fewer = sounder.leave_room(plan, gaps, turn.candidate.planner.strength)
        kind = frame.kind if len(fewer.coordinate) == len(plan.coordinate) else FrameKind.TRAINING
        intervals = self._frame_intervals(frame.start, gaps[-1].stop - frame.start)
        return replace(
            frame, kind=kind, intervals=intervals, plan=fewer, predicted_gbps=None, gaps=gaps
        )

    def _account(self, frame: Frame, measurements: Measurements, rates: list[Episode]) -> None:
        """Credit a frame to the turn that asked for it, or else take up its operating plan."""
        chosen, self._chosen = self._chosen, None
        # The plan that the bus runs before any schedule has no spectrum.
        planner = max(self._planners, key=lambda planner: planner.spectrum == frame.plan.spectrum)
        state = planner.problem.state(frame.plan)
        if chosen is not None and chosen[0].start == frame.start:
            (asked, turn), own = chosen, chosen[1].candidate.planner
            if own is planner and np.array_equal(state, own.problem.state(asked.plan)):
                if turn.trial is not None:
                    trial, arm = turn.trial
                    measured = turn.candidate.for_trial(measurements, rates)
                    trial.record(arm, frame.intervals, measured, self._conditions.independent)
                if turn is self._turn:
                    left = (turn.intervals - frame.intervals) * (turn.questions is None)
                    self._turn = turn._replace(intervals=left) if left > 0 else None
                return
        operating = self._loop.operating
        same = planner is operating.planner and np.array_equal(state, operating.state)
        if frame.kind is FrameKind.OPERATION and not same:
            self._loop.take_up(CandidatePlan(planner, state))
            self._turn = None

    def _frame_intervals(self, start: int, wanted: int) -> int:
        period, availability = self._briefing.period_intervals, self._availability
        stop = -(-(start + wanted) // period) * period
        longest = min(availability.outages.longest_frame, self._briefing.cloud.operation_intervals)
        if stop > start + longest:
            stop = start + longest
            stop -= stop % period if longest >= period else 0
        stop = min(stop, availability.handovers.next_report(start))
        return self._briefing.frame_intervals(start, stop - start)

    def _move_to(self, interval: int) -> None:
        self._conditions.now = interval
        if self._availability.move_to(interval):
            self._adapt(np.zeros(len(self._usable.bs), bool), nodes_changed=True)

    def _adapt(self, changed: Bools, nodes_changed: bool) -> None:
        """Keep to the links that can be used, and tell the loop which UEs a change concerns."""
        before, self._usable = self._usable, self._availability.problem
        if self._usable is not before:
            self._restrict()
            operating = self._loop.operating
            operating.state = operating.planner.fit(operating.state)
            changed = (
                changed | (self._usable.may_serve != before.may_serve).any(axis=1) & nodes_changed
            )
        if changed.any():
            self._loop.note_change(changed)

    def _restrict(self) -> None:
        usable, preference = self._usable, self._availability.preference
        for planner in self._planners:
            planner.restrict(usable.may_serve, usable.may_coordinate, preference)
