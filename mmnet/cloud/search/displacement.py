"""What must be given up to pay for a move once the budgets are spent."""

import numpy as np

from mmnet.cloud.problem import COORDINATED, Problem
from mmnet.ndarrays import Floats, Ints


class Displacement:
    """The coordinated links that each operator would drop first: those of least worth for money.

    Args:
        problem: Gives the prices and the budgets.
        state: The state.
        links: Some of its coordinated links, as indices into the flattened state.
        worth: What each of them adds to the utility.
    """

    def __init__(self, problem: Problem, state: Ints, links: Ints, worth: Floats) -> None:
        self._problem = problem
        self._room = problem.tariff.limit - problem.cost(state)
        priced = problem.price.take(links) > 0
        links, worth = links[priced], worth[priced].clip(0)
        order = np.argsort(worth / problem.price.take(links), kind="stable")
        self._links, self._worth = links[order], worth[order]
        self._price, self._payer = problem.price.take(self._links), problem.payer.take(self._links)

    def loss(self, cost: Floats) -> Floats:
        """Return the least worth that pays for each added cost, if links could be dropped in part.

        `cost` is shaped (moves, operators). The loss is infinite where nothing pays for it.
        """
        loss = np.zeros(len(cost))
        for operator, room in enumerate(self._room):
            own = self._payer == operator
            freed, lost = (np.cumsum([0, *values[own]]) for values in (self._price, self._worth))
            loss += np.interp(cost[:, operator] - room, freed, lost, right=np.inf)
        return loss

    def dropped(self, state: Ints, spared: Ints) -> list[int]:
        """Return the links to drop to bring a state within budget; none is of the UEs `spared`."""
        excess = self._problem.cost(state) - self._problem.tariff.limit
        others = ~np.isin(self._links // state.shape[1], spared)
        taken = []
        for item in np.flatnonzero(others & (state.take(self._links) == COORDINATED)).tolist():
            if excess[self._payer[item]] > 0:
                excess[self._payer[item]] -= self._price[item]
                taken.append(item)
        dropped = []
        for item in reversed(taken):  # a dear link may have paid for it all
            if excess[self._payer[item]] + self._price[item] <= 0:
                excess[self._payer[item]] += self._price[item]
            else:
                dropped.append(int(self._links[item]))
        return dropped
