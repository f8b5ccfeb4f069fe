"""The subproblem of both BCD steps, and its default solver."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import le, sub

import numpy as np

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
