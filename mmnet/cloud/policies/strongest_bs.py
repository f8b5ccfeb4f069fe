"""The policy `strongest` among moving UEs: the baseline that real networks use."""

from collections.abc import Mapping

import numpy as np

from mmnet.cloud.association import carry_over
from mmnet.cloud.availability.blocked_links import BlockedLinks, usable
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.handover import Handovers
from mmnet.cloud.problem import SERVED
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.topology.roster import span_at


class StrongestBs:
    """Hands UEs over on their power reports, and coordinates nothing.

    Each frame ends as soon as new reports have been sent, so that it can act on them. Of the
    measurements it reads only `power`.

    Args:
        briefing: gives the links and the rules for handovers.
        attached: by each interval in which the network changes, every UE's strongest BS. A moving
            UE takes its first BS from there, and one that stands still takes every BS from there.
    """

    def __init__(self, briefing: Briefing, attached: Mapping[int, Plan]) -> None:
        self._briefing, self._attached, self._changes = briefing, attached, sorted(attached)
        self._handovers, self._links = Handovers(briefing), BlockedLinks(briefing)
        self._span = range(0)
        self.operating_plan = attached[0]

    def next_frame(self, start: int) -> Frame:
        """Make the handovers that are due, and run until the next power reports."""
        briefing, handovers, plan = self._briefing, self._handovers, self.operating_plan
        if start not in self._span:
            self._span = span_at(self._changes, start)
            tracked = briefing.handover.moves & (plan.serving != UNSERVED)
            plan = Plan.of(
                np.where(tracked, plan.serving, self._attached[self._span.start].serving)
            )
        state = briefing.problem.state(plan)
        preference = np.where(state == SERVED, handovers.snr_db.max() + 1, handovers.snr_db)
        problem = usable(briefing.problem.at(start), preference, self._links.blocked)
        state = carry_over(problem, state, preference)
        self.operating_plan = problem.plan(handovers.follow(problem, state))
        stop = min(handovers.next_report(start), self._span.stop)
        intervals = briefing.frame_intervals(start, stop - start)
        return Frame(FrameKind.OPERATION, start, intervals, self.operating_plan)

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Take in the frame's power reports."""
        self.operating_plan = frame.plan
        self._handovers.observe(measurements.power, frame.plan.serving)
        self._links.observe((), measurements.power)
