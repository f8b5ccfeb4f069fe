"""A cloud that does not learn: it holds plans that were fixed before the run."""

from collections.abc import Mapping

from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import Plan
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
