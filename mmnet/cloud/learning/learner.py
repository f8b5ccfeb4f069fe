"""What the cloud's loop asks of a learner."""

from collections.abc import Sequence
from typing import Protocol

from mmnet.cloud.learning.residuals import Episode
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.objective import Objective
from mmnet.mac.frames import Measurements
from mmnet.ndarrays import Bools, Ints


class RateLearner(Protocol):
    """A model of the rates of every plan, on one spectrum, that learns from frames."""

    @property
    def wants_covariance(self) -> bool:
        """Whether BSs should report the covariance of their CSI in the next frame."""

    def update(
        self, state: Ints, measurements: Measurements, rates: list[Episode], changed: Bools
    ) -> None:
        """The paper's Update. The planner's `Knowledge` has had the frame already.

        Args:
            state: the frame's plan, shaped (UEs, slots).
            measurements: what was heard of it. A frame may be only a few intervals long.
            rates: its episodes, if it has any on this learner's spectrum.
            changed: the UEs whose earlier rates no longer hold, shaped (UEs,).
        """

    def objective(self, problem: Problem, keep: Sequence[Ints]) -> Objective:
        """The paper's Download: the utility under the rate functions as they stand.

        The learner may narrow the problem, but not so far that a state in `keep` falls outside.
        """
