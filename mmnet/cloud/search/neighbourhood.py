"""A part of the network that one step of the search may change."""

import numpy as np

from mmnet.cloud.problem import SERVED, Problem
from mmnet.ndarrays import Ints


class Neighbourhood:
    """Some UEs whose rows of the state may change while all others stand still.

    Working on one neighbourhood at a time keeps the cost of a step the same however large the
    network is.

    Attributes:
        ues: Its UEs, sorted.
        bs: Their rows of the problem's `bs`; `may_serve` and `may_coordinate` likewise.
        links: The index of each of their links in the flattened state, shaped (ues, slots).
        stations: The BSs that they have links to.
        scored: The UEs whose rates a change here can move, sorted.
        within_scored: Where `ues` stand in `scored`.
    """

    def __init__(self, problem: Problem, ues: Ints, scores_everyone: bool = False) -> None:
        self.problem = problem
        self.ues = ues
        self.bs = problem.bs[ues]
        self.may_serve = problem.may_serve[ues]
        self.may_coordinate = problem.may_coordinate[ues]
        slots = problem.bs.shape[1]
        self.links = ues[:, None] * slots + np.arange(slots)
        touched = np.zeros(problem.bs_count + 1, bool)
        touched[self.bs[problem.exists[ues]]] = True
        self.stations = np.flatnonzero(touched)
        affected = np.any(touched[problem.bs], axis=1) | scores_everyone
        affected[ues] = True
        self.scored = np.flatnonzero(affected)
        self.within_scored = np.searchsorted(self.scored, ues)


def ues_around(problem: Problem, state: Ints, rank: Ints, bs: int, most: int) -> Ints:
    """Return the BS's own UEs, and those it matters to most, up to `most` in all.

    `rank` is each link's place among the links of its UE, the strongest first.
    """
    ues = np.flatnonzero(problem.covered)
    slot = problem.slot[bs, ues]
    own = (state[ues, slot] == SERVED) & (slot >= 0)
    place = np.where(slot >= 0, rank[ues, slot], state.shape[1])
    order = np.argsort(np.where(own, -1, place), kind="stable")
    return np.sort(ues[order[: max(most, own.sum())]])
