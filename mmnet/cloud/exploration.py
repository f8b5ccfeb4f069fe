"""The paper's Explore: which whole plans are run before a search, to measure their rates."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.association import associate, with_coordination
from mmnet.cloud.learning.learner import RateLearner
from mmnet.cloud.learning.link_gain import LinkGain
from mmnet.cloud.problem import SERVED, Problem
from mmnet.cloud.search.bcd import Optimiser
from mmnet.ndarrays import Floats, Ints


class Situation(NamedTuple):
    """Where an explorer stands: the interval, the usable links, the best state and the ln SNRs."""

    now: int
    problem: Problem
    best: Ints
    strength: Floats
    optimise: Optimiser
    rng: np.random.Generator


# Yields states for as long as it is asked. The learner sees each one's result before the next.
Explorer = Callable[[Situation], Iterator[Ints]]


def thompson(learner: LinkGain, here: Situation) -> Iterator[Ints]:
    """Yield the best plan of each draw from the posterior, until one promises no gain."""
    perturbations_per_bs = tuning.FEWEST_PERTURBATIONS / here.problem.bs_count
    while (drawn := learner.draw(here.problem, here.best, here.rng)) is not None:
        state = here.optimise(drawn, here.best, perturbations_per_bs, effort=tuning.DRAW_EFFORT)
        gain = drawn.value(state) - drawn.value(here.best)
        yield state
        if gain < tuning.LEAST_GAIN:
            return


def unusual_cells(learner: RateLearner, here: Situation) -> Iterator[Ints]:
    """Yield plans with cells of unusual sizes and the learner's best plans, in turn.

    A learner with no posterior would otherwise never see a full cell or a silent BS, and so would
    never learn what they give.
    """
    problem, best = here.problem, here.best
    while True:
        bias = problem.by_slot(here.rng.normal(0, tuning.CELL_BIAS, problem.bs_count), 0)
        state = associate(problem, here.strength + bias)
        yield best if state is None else state
        yield (best := here.optimise(learner.objective(problem, [best]), best))


def epsilon_greedy(learner: RateLearner, epsilon: float, here: Situation) -> Iterator[Ints]:
    """Yield a random feasible plan with a chance that starts at `epsilon`, and else the best."""
    problem, best = here.problem, here.best
    while True:
        if here.rng.random() < epsilon * tuning.EPSILON_DECAY ** (here.now // 1000):
            yield random_state(problem, here.rng)
        else:
            yield (best := here.optimise(learner.objective(problem, [best]).around(best), best))


def random_state(problem: Problem, rng: np.random.Generator) -> Ints:
    """Draw a feasible state: any association, and any number of links that the budgets allow."""
    state = associate(problem, rng.random(problem.bs.shape))
    assert state is not None, "the network was checked before the run"
    links = rng.permutation(np.argwhere(problem.may_coordinate & (state != SERVED)))
    ue, slot = links[: rng.integers(len(links) + 1)].T
    return with_coordination(problem, state, ue, slot)
