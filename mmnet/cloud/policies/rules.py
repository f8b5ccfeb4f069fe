"""Clouds that do not learn: they hold fixed plans, or follow moving UEs to their strongest BS."""

from collections.abc import Mapping

import numpy as np

from mmnet.cloud.association import carry_over
from mmnet.cloud.availability.outages import BlockedLinks, usable
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.handover import Handovers
from mmnet.cloud.learning.power_tracker import PowerTracker
from mmnet.cloud.null_rule import rule_links
from mmnet.cloud.problem import SERVED
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import UNSERVED, Plan, no_links
from mmnet.ndarrays import Floats
from mmnet.topology.roster import span_at


class FixedPlans:
    """Runs `plans[interval]` from each such interval to the next."""

    def __init__(self, plans: Mapping[int, Plan], frame_intervals: int, run_intervals: int) -> None:
        self._plans = plans
        self._changes = sorted(plans)
        self._frame_intervals = frame_intervals
        self._run_intervals = run_intervals
        self.operating_plan = plans[0]

    def next_frame(self, start: int) -> Frame:
        """Return a frame of the plan that holds in that interval."""
        span = span_at(self._changes, start)
        stop = min(start + self._frame_intervals, span.stop, self._run_intervals)
        self.operating_plan = self._plans[span.start]
        return Frame(FrameKind.OPERATION, start, stop - start, self.operating_plan)

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Take up the plan that ran, and ignore what was measured."""
        self.operating_plan = frame.plan


class StrongestBs:
    """Hands UEs over on their power reports, as real networks do.

    Each frame ends as soon as new reports have been sent, so that it can act on them. Of the
    measurements it reads only `power`.

    Args:
        briefing: gives the links and the rules for handovers.
        attached: by each interval in which the network changes, every UE's strongest BS. A moving
            UE takes its first BS from there, and one that stands still takes every BS from there.
        log_snr: by the same intervals, the mean powers behind those choices, shaped like a state.
            With them it asks for nulls by `rule_links`, and without them it coordinates nothing.
    """

    def __init__(
        self,
        briefing: Briefing,
        attached: Mapping[int, Plan],
        log_snr: Mapping[int, Floats] | None = None,
    ) -> None:
        self._briefing, self._attached, self._changes = briefing, attached, sorted(attached)
        self._handovers, self._links = Handovers(briefing), BlockedLinks(briefing)
        self._span = range(0)
        self._disclosed, self._log_snr = log_snr, briefing.log_snr
        self._reports = PowerTracker(briefing)
        self.operating_plan = attached[0]

    def next_frame(self, start: int) -> Frame:
        """Make the handovers that are due, and run until the next power reports."""
        briefing, handovers, plan = self._briefing, self._handovers, self.operating_plan
        if start not in self._span:
            self._span = span_at(self._changes, start)
            tracked = briefing.handover.moves & (plan.serving != UNSERVED)
            if self._disclosed is not None:
                reported = tracked & self._reports.listed.any(axis=1)
                disclosed = self._disclosed[self._span.start]
                self._log_snr = np.where(reported[:, None], self._log_snr, disclosed)
            plan = Plan.of(
                np.where(tracked, plan.serving, self._attached[self._span.start].serving)
            )
        state = briefing.problem.state(plan)
        preference = np.where(state == SERVED, handovers.snr_db.max() + 1, handovers.snr_db)
        problem = usable(briefing.problem.at(start), preference, self._links.blocked)
        state = carry_over(problem, state, preference)
        state, nulls = handovers.follow(problem, state), no_links()
        if self._disclosed is not None:
            nulls = rule_links(problem, state, self._log_snr, briefing.radio)
        self.operating_plan = problem.plan(state, nulls)
        stop = min(handovers.next_report(start), self._span.stop)
        intervals = briefing.frame_intervals(start, stop - start)
        return Frame(FrameKind.OPERATION, start, intervals, self.operating_plan)

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Take in the frame's power reports."""
        self.operating_plan = frame.plan
        self._handovers.observe(measurements.power, frame.plan.serving)
        self._links.observe((), measurements.power)
        if self._disclosed is not None and measurements.power:
            reports = self._reports
            new = reports.update(measurements.power, frame.plan.serving).ues[:, None]
            # A link that a report leaves out keeps its last power, as far as the report allows.
            known = np.fmin(np.where(reports.listed, np.inf, self._log_snr), reports.log_gain)
            self._log_snr = np.where(new, known, self._log_snr)
