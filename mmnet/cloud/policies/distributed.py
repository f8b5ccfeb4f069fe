"""The paper's distributed variant: each operator learns and optimises alone."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmnet.mac.frames import Controller, Frame, FrameKind, Gap, Measurements
from mmnet.mac.plan import Plan


class Distributed:
    """Runs one controller for each operator, on frames that they have in common.

    Each controller's problem has only its own operator's links, so it asks for no CSI across
    operators and takes no note of what the others measured.
    """

    def __init__(self, operators: Sequence[Controller]) -> None:
        self._operators = operators

    @property
    def operating_plan(self) -> Plan:
        """The operators' operating plans together."""
        return Plan.merge(operator.operating_plan for operator in self._operators)

    def next_frame(self, start: int) -> Frame:
        """Join the operators' frames. The frame ends when the shortest of them does."""
        frames = [operator.next_frame(start) for operator in self._operators]
        training = any(frame.kind is FrameKind.TRAINING for frame in frames)
        predicted = [f.predicted_gbps for f in frames if f.predicted_gbps is not None]
        shortest, soundings = min(frames, key=lambda frame: frame.intervals), defaultdict(list)
        for gap in (gap for frame in frames for gap in frame.gaps if gap.stop <= shortest.stop):
            soundings[gap.start, gap.stop].append(gap.soundings)  # all operators' gaps line up
        return replace(
            shortest,
            gaps=tuple(Gap(*span, np.concatenate(own)) for span, own in sorted(soundings.items())),
            kind=FrameKind.TRAINING if training else FrameKind.OPERATION,
            plan=Plan.merge(frame.plan for frame in frames),
            spatial=any(frame.spatial for frame in frames),
            trials=sum(frame.trials for frame in frames),
            promoted=any(frame.promoted for frame in frames),
            predicted_gbps=np.sum(predicted, axis=0) if len(predicted) == len(frames) else None,
        )

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Give the frame to each operator."""
        for operator in self._operators:
            operator.observe(frame, measurements)
