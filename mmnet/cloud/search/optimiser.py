"""From `cloud.solver` to the search that it names."""

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.search.bcd import Search
from mmnet.cloud.search.exhaustive import exhaustive
from mmnet.cloud.search.knapsack import greedy
from mmnet.cloud.search.objective import Objective
from mmnet.ndarrays import Ints


class Optimiser:
    """The search, under a solver's name and with its own random draws.

    Attributes:
        effort: that of all its searches so far, in multiples of `tuning.SEARCH_WORK`.
    """

    def __init__(self, solver: str, rng: np.random.Generator) -> None:
        self.effort = 0.0
        self._exhaustive = solver == "exhaustive"
        self._solver = greedy
        self._rng = rng
        if solver in ("binary", "relaxed"):
            from mmnet.cloud.search import programs  # cvxpy takes a second to import

            self._solver = programs.binary if solver == "binary" else programs.relaxed

    def __call__(
        self,
        objective: Objective,
        start: Ints,
        perturbations_per_bs: float = 0,
        restarts: int = 0,
        effort: float = 1,
    ) -> Ints:
        """Return a feasible state that is no worse than `start`, and gives no silent BS any CSI.

        It makes no further jump once it has spent `effort`. The other arguments are those of
        `Search.optimise`.
        """
        work_before = objective.work
        if self._exhaustive:
            state = exhaustive(objective, start)
        else:
            search = Search(objective, self._rng, self._solver, effort * tuning.SEARCH_WORK)
            state = search.optimise(start, perturbations_per_bs, restarts)
        self.effort += (objective.work - work_before) / tuning.SEARCH_WORK
        return state * (objective.problem.load(state)[objective.problem.bs] > 0)
