"""A user's own policy as the cloud's controller."""

from collections.abc import Callable, Mapping
from typing import Any

from mmnet.cloud.availability.blocked_links import BlockedLinks
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.policies.view import CloudView, objection, standing_plan
from mmnet.errors import InputError
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan_file import plan_from_names

Policy = Callable[[CloudView], Mapping[str, Any]]


class OwnPolicy:
    """Asks the policy for a plan before each frame. Every frame is an operation frame."""

    def __init__(self, briefing: Briefing, policy: Policy) -> None:
        self._briefing = briefing
        self._policy = policy
        self._links = BlockedLinks(briefing)
        self._measured: Measurements | None = None
        self.operating_plan = standing_plan(briefing, 0, None, self._links.blocked)

    def next_frame(self, start: int) -> Frame:
        """Ask the policy, and raise InputError if its plan may not run."""
        briefing, blocked = self._briefing, self._links.blocked
        roster, source = briefing.problem.roster, f"the policy's plan for interval {start}"
        view = CloudView(briefing, start, self.operating_plan, self._measured, blocked)
        plan = plan_from_names(self._policy(view), roster, source)
        if reason := objection(briefing, start, plan, blocked):
            raise InputError(f"{source}: {reason}")
        self.operating_plan = plan
        return Frame(FrameKind.OPERATION, start, briefing.frame_intervals(start), plan)

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Keep the frame's plan and measurements for the next view."""
        self.operating_plan, self._measured = frame.plan, measurements
        self._links.observe(measurements.csi, measurements.power)
