"""Spending the budgets: the subproblem of both BCD steps, and what a dearer move displaces."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import le, sub

import numpy as np

from mmnet.cloud.problem import COORDINATED, Problem
from mmnet.ndarrays import Bools, Floats, Ints

NO_STATION = -1


@dataclass(frozen=True, eq=False)
class Knapsack:
    """Choose the items of most value that fit in every budget and touch no BS twice."""

    value: Floats  # (items,) all positive, in utility
    cost: Floats  # (items, operators)
    room: Floats  # (operators,)
    stations: Ints  # (items, n) BSs, or NO_STATION; values add up only if these differ

    def pack(self, order: Ints) -> Bools:
        """Take the items in that order, passing over those that no longer fit."""
        chosen = np.zeros(len(self.value), bool)
        room, taken = self.room.tolist(), set[int]()
        costs, stations = self.cost.tolist(), self.stations.tolist()
        for item in order.tolist():
            if taken.isdisjoint(stations[item]) and all(map(le, costs[item], room)):
                chosen[item], room = True, list(map(sub, room, costs[item]))
                taken.update(stations[item])
                taken.discard(NO_STATION)
        return chosen


# A solver proposes selections. BCD scores them on the real objective before it takes one.
Solver = Callable[[Knapsack], list[Bools]]


def greedy(knapsack: Knapsack) -> list[Bools]:
    """Pack by value, and by value for money. For one budget, the better is half-optimal."""
    selections = [knapsack.pack(np.argsort(-knapsack.value, kind="stable"))]
    if knapsack.cost.any():
        price_of_value = knapsack.cost.sum(axis=1) / knapsack.value
        selections.append(knapsack.pack(np.argsort(price_of_value, kind="stable")))
    return selections


class Displacement:
    """The standing nulls that each operator would drop first: those of least worth for money.

    `links` are indices into the flattened state, and `worth` is what each adds to the utility.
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
