"""From `cloud.solver` to the search that it names."""

import numpy as np

from mmnet.cloud.search.bcd import Search
from mmnet.cloud.search.exhaustive import exhaustive
from mmnet.cloud.search.knapsack import greedy
from mmnet.cloud.search.objective import Objective
from mmnet.ndarrays import Ints


class Optimiser:
    """The search, under a solver's name and with its own random draws."""

    def __init__(self, solver: str, rng: np.random.Generator) -> None:
        self._exhaustive = solver == "exhaustive"
        self._solver = greedy
        self._rng = rng
        if solver in ("binary", "relaxed"):
            from mmnet.cloud.search import programs  # cvxpy takes a second to import

            self._solver = programs.binary if solver == "binary" else programs.relaxed

    def __call__(
        self, objective: Objective, start: Ints, perturbations_per_bs: float = 0, restarts: int = 0
    ) -> Ints:
        """Return a feasible state that is no worse than `start`, and gives no silent BS any CSI.

        The other arguments are those of `Search.optimise`.
        """
        if self._exhaustive:
            state = exhaustive(objective, start)
        else:
            search = Search(objective, self._rng, self._solver)
            state = search.optimise(start, perturbations_per_bs, restarts)
        return state * (objective.problem.load(state)[objective.problem.bs] > 0)
