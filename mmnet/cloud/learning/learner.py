"""What the cloud's loop asks of a learner."""

from collections.abc import Sequence
from typing import Protocol

from mmnet.cloud.problem import Problem
from mmnet.cloud.search.objective import Objective
from mmnet.mac.frames import Measurements
from mmnet.ndarrays import Bools, Ints


class RateLearner(Protocol):
    @property
    def wants_covariance(self) -> bool:
        """Whether BSs should report the covariance of their CSI in the next frame."""

    def update(self, state: Ints, measurements: Measurements, changed: Bools) -> bool:
        """The paper's Update. Earlier data on the UEs marked `changed` no longer hold.

        Return whether the learner itself saw the network change.
        """

    def objective(self, problem: Problem, keep: Sequence[Ints]) -> Objective:
        """The paper's Download: the utility under the rate functions as they stand.

        The learner may narrow the problem, but not so far that a state in `keep` falls outside.
        """
