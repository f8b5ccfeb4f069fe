"""The paper's Explore: which plans the training frames of one round try."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from mmnet.cloud.association import associate, with_coordination
from mmnet.cloud.learning.learner import RateLearner
from mmnet.cloud.learning.link_gain import LinkGain
from mmnet.cloud.learning.sounding import survey
from mmnet.cloud.problem import SERVED, Problem
from mmnet.cloud.search.bcd import FEW_UES
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.search.optimiser import Optimiser
from mmnet.ndarrays import Ints

_SURVEYS = 12  # most frames of a round that measure links
_DIRECTED_SURVEYS = 30
_DRAWS = (4, 4, 3, 3, 2, 2, 1)  # Thompson frames in the first rounds; the last figure holds on
_PERTURBATIONS = 6  # in the search on a draw of a small network
_EPSILON_FRAMES = 40
_EPSILON_DECAY = 0.9
_EPSILON_DECAY_INTERVALS = 1000


class Explorer(Protocol):
    def round(self, number: int, start: int, problem: Problem, best: Ints) -> Iterator[Ints]:
        """Yield feasible states. The learner has seen each one's result before the next."""

    def probe(self, problem: Problem, operating: Ints) -> Ints | None:
        """Return a state to break a long stretch of operation with, if there is cause."""


class Thompson:
    """Measures the unknown links that matter, then tries the best plans of posterior draws."""

    def __init__(self, learner: LinkGain, optimise: Optimiser, rng: np.random.Generator) -> None:
        self._learner = learner
        self._optimise = optimise
        self._rng = rng

    def round(self, number: int, start: int, problem: Problem, best: Ints) -> Iterator[Ints]:
        learner = self._learner
        for _ in range(_DIRECTED_SURVEYS if learner.samples_channels else _SURVEYS):
            state = survey(problem, best, learner.questions(problem, best))
            if state is None:
                break
            yield state
        perturbations_per_bs = _PERTURBATIONS / problem.bs_count if len(best) <= FEW_UES else 0
        for _ in range(_DRAWS[min(number, len(_DRAWS) - 1)]):
            if learner.samples_channels:  # it has no posterior to draw from, and measures again
                state = survey(problem, best, learner.questions(problem, best, recheck=True))
            else:
                drawn = Objective(problem, learner.draw(self._rng))
                state = self._optimise(drawn, best, perturbations_per_bs)
            if state is not None:
                yield state

    def probe(self, problem: Problem, operating: Ints) -> Ints | None:
        return survey(problem, operating, self._learner.suspicions(problem, operating))


class EpsilonGreedy:
    """A random feasible plan with probability epsilon, and otherwise the learner's best."""

    def __init__(
        self,
        learner: RateLearner,
        optimise: Optimiser,
        rng: np.random.Generator,
        epsilon: float,
        frame_intervals: int,
    ) -> None:
        self._learner = learner
        self._optimise = optimise
        self._rng = rng
        self._first_epsilon = epsilon
        self._frame_intervals = frame_intervals

    def epsilon(self, interval: int) -> float:
        return self._first_epsilon * _EPSILON_DECAY ** (interval // _EPSILON_DECAY_INTERVALS)

    def round(self, number: int, start: int, problem: Problem, best: Ints) -> Iterator[Ints]:
        for frame in range(_EPSILON_FRAMES):
            if self._rng.random() < self.epsilon(start + frame * self._frame_intervals):
                yield random_state(problem, self._rng)
            else:
                best = self._optimise(self._learner.objective(problem, [best]), best)
                yield best

    def probe(self, problem: Problem, operating: Ints) -> None:
        return None


def random_state(problem: Problem, rng: np.random.Generator) -> Ints:
    """Draw a feasible state: any association, and any number of links that the budgets allow."""
    state = associate(problem, rng.random(problem.bs.shape))
    assert state is not None, "the network was checked before the run"
    links = rng.permutation(np.argwhere(problem.may_coordinate & (state != SERVED)))
    ue, slot = links[: rng.integers(len(links) + 1)].T
    return with_coordination(problem, state, ue, slot)
