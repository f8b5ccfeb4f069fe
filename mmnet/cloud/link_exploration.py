"""Exploration for a learner that takes CSI statistics but has no posterior, such as `graph`."""

from collections.abc import Iterator

import numpy as np

from mmnet.cloud.association import associate
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.matrices import MatrixLearner
from mmnet.cloud.learning.sounding import LinksToSound, relevance, survey
from mmnet.cloud.problem import SERVED, Problem
from mmnet.cloud.search.optimiser import Optimiser
from mmnet.ndarrays import Ints

_SURVEYS = 24  # most frames of a round that measure links
_ENOUGH_REPORTS = 8
_LEAST_RELEVANCE = 0.1
_HOPED_GAIN = 1.5  # nepers, about 6 dB: a link may be this much stronger than the briefing says
_PLANS = (6, 4, 4, 2)  # frames of the first rounds that try plans; the last figure holds on
_BS_BIAS = 2.0  # nepers of random preference for each BS, which fills some cells and empties others


class LinkExploration:
    """Measures each link that may matter once, and then tries the learner's best plans.

    Every other plan starts from cells of unusual sizes. The learner would otherwise never see a
    full cell or a silent BS, and so would never learn what they give.
    """

    def __init__(
        self,
        briefing: Briefing,
        learner: MatrixLearner,
        optimise: Optimiser,
        rng: np.random.Generator,
    ) -> None:
        self._learner, self._optimise, self._rng = learner, optimise, rng
        self._log_array_gain = np.log(briefing.radio.bs_antennas * briefing.radio.ue_antennas)

    def survey(self, done: int, problem: Problem, best: Ints) -> Ints | None:
        """Return a state that measures the most relevant links that are still unknown."""
        unknown = self._learner.csi_reports < _ENOUGH_REPORTS
        ue, slot = np.nonzero(problem.may_coordinate & unknown & (best != SERVED))
        hoped = self._learner.strength + _HOPED_GAIN * unknown
        worth = relevance(problem, best, hoped, self._log_array_gain, ue, slot)
        own_slot, wanted = (best == SERVED).argmax(axis=1)[ue], worth > _LEAST_RELEVANCE
        questions = LinksToSound(ue[wanted], slot[wanted], own_slot[wanted], worth[wanted])
        return survey(problem, best, questions) if done < _SURVEYS else None

    def round(self, number: int, start: int, problem: Problem, best: Ints) -> Iterator[Ints]:
        """Yield plans with unusual cells and the learner's best plans in turn."""
        for frame in range(_PLANS[min(number, len(_PLANS) - 1)]):
            if frame % 2:
                best = self._optimise(self._learner.objective(problem, [best]), best)
                yield best
            else:
                bias = problem.by_slot(self._rng.normal(0, _BS_BIAS, problem.bs_count), 0)
                state = associate(problem, self._learner.strength + bias)
                yield best if state is None else state

    def probe(self, problem: Problem, operating: Ints) -> None:
        """Never break a stretch of operation."""
