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
from mmnet.cloud.search.optimiser import Optimiser
from mmnet.ndarrays import Ints

_SURVEYS = 24  # most frames of a round that measure links
_DIRECTED_SURVEYS = 32
_SECTOR_SURVEYS = 60  # a map says little of the many links that miss a panel's main lobe
_DRAWS = (4, 4, 3, 3, 2, 2, 1)  # Thompson frames in the first rounds; the last figure holds on
_PERTURBATIONS = 6  # in the search on a draw of a small network
_EPSILON_FRAMES = (12, 24, 40)
_EPSILON_DECAY = 0.9
_EPSILON_DECAY_INTERVALS = 1000


class Explorer(Protocol):
    """Chooses training frames near `best`. The learner sees each one's result before the next."""

    def survey(self, done: int, problem: Problem, best: Ints) -> Ints | None:
        """Return a state that measures links, after `done` such frames of this round; or None."""

    def round(self, number: int, start: int, problem: Problem, best: Ints) -> Iterator[Ints]:
        """Yield the states whose rates the round measures, once its surveys are over."""

    def probe(self, problem: Problem, operating: Ints) -> Ints | None:
        """Return a state to interrupt a long operation with, if there is cause."""


class Thompson:
    """Measures the unknown links that matter, then tries the best plans of posterior draws."""

    def __init__(self, learner: LinkGain, optimise: Optimiser, rng: np.random.Generator) -> None:
        self._learner = learner
        self._optimise = optimise
        self._rng = rng

    def survey(self, done: int, problem: Problem, best: Ints) -> Ints | None:
        """Measure the links that the learner asks about, until it has no more questions."""
        most = _DIRECTED_SURVEYS if self._learner.samples_channels else _SURVEYS
        if done >= (_SECTOR_SURVEYS if self._learner.has_panels and len(best) > FEW_UES else most):
            return None
        return survey(problem, best, self._learner.questions(problem, best))

    def round(self, number: int, start: int, problem: Problem, best: Ints) -> Iterator[Ints]:
        """Yield the best plan of each draw from the posterior."""
        learner = self._learner
        perturbations_per_bs = _PERTURBATIONS / problem.bs_count if len(best) <= FEW_UES else 0
        for _ in range(_in_round(_DRAWS, number)):
            if learner.samples_channels:  # it has no posterior to draw from, and measures again
                state = survey(problem, best, learner.questions(problem, best, recheck=True))
            elif (drawn := learner.draw(problem, best, self._rng)) is None:
                return
            else:
                state = self._optimise(drawn, best, perturbations_per_bs)
            if state is not None:
                yield state

    def probe(self, problem: Problem, operating: Ints) -> Ints | None:
        """Measure the unreported links that have changed before."""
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

    def survey(self, done: int, problem: Problem, best: Ints) -> None:
        """Return None: the paper measures no link for its own sake."""

    def epsilon(self, interval: int) -> float:
        """Return the chance of a random plan in that interval."""
        return self._first_epsilon * _EPSILON_DECAY ** (interval // _EPSILON_DECAY_INTERVALS)

    def round(self, number: int, start: int, problem: Problem, best: Ints) -> Iterator[Ints]:
        """Yield random plans and best ones."""
        for frame in range(_in_round(_EPSILON_FRAMES, number)):
            if self._rng.random() < self.epsilon(start + frame * self._frame_intervals):
                yield random_state(problem, self._rng)
            else:
                best = self._optimise(self._learner.objective(problem, [best]), best)
                yield best

    def probe(self, problem: Problem, operating: Ints) -> None:
        """Return None: operation is never interrupted."""


def random_state(problem: Problem, rng: np.random.Generator) -> Ints:
    """Draw a feasible state: any association, and any number of links that the budgets allow."""
    state = associate(problem, rng.random(problem.bs.shape))
    assert state is not None, "the network was checked before the run"
    links = rng.permutation(np.argwhere(problem.may_coordinate & (state != SERVED)))
    ue, slot = links[: rng.integers(len(links) + 1)].T
    return with_coordination(problem, state, ue, slot)


def _in_round(counts: tuple[int, ...], number: int) -> int:
    return counts[min(number, len(counts) - 1)]
