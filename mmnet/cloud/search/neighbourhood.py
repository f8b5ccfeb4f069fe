"""A part of the network that one step of the search may change."""

from functools import cached_property

import numpy as np

from mmnet.cloud.problem import COORDINATED, SERVED, Problem
from mmnet.ndarrays import Bools, Floats, Ints


class Neighbourhood:
    """Some UEs whose rows of the state may change while all others stand still.

    Candidates for an area are *rows*, shaped (candidates, UEs of the area, slots). Working area
    by area keeps the cost of a step the same however large the network is.
    """

    def __init__(self, problem: Problem, ues: Ints, everyone_feels_it: bool = False) -> None:
        self.problem = problem
        self.ues = ues
        self.bs = problem.bs[ues]
        self.may_serve = problem.may_serve[ues]
        self.may_coordinate = problem.may_coordinate[ues]
        self.stations = np.unique(self.bs[problem.exists[ues]])
        touched = np.zeros(problem.bs_count + 1, bool)
        touched[self.stations] = True
        felt = np.any(touched[problem.bs], axis=1) | everyone_feels_it
        felt[ues] = True
        self.scored = np.flatnonzero(felt)  # the UEs whose rates a change here can move
        self.within_scored = np.searchsorted(self.scored, ues)

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        """What each link uses when it serves, and what it costs when it is told."""
        problem = self.problem
        pays = problem.payer[self.ues].reshape(-1, 1) == np.arange(len(problem.tariff.budget))
        streams = self.bs.reshape(-1, 1) == self.stations
        serving = np.hstack([pays * problem.tariff.served_price, streams], dtype=float)
        return serving, pays * problem.price[self.ues].reshape(-1, 1)

    def usage(self, rows: Ints) -> Floats:
        """Return what each candidate uses: of each budget, then of each station's streams."""
        serving, telling = self._tables
        flat = rows.reshape(len(rows), len(serving))
        usage = (flat == SERVED).astype(float) @ serving
        usage[:, : telling.shape[1]] += (flat == COORDINATED).astype(float) @ telling
        return usage

    def spare(self, state: Ints) -> Floats:
        """Return what the state leaves unused, in the order of `usage`."""
        problem = self.problem
        budget = problem.tariff.limit - problem.cost(state)
        return np.concatenate([budget, problem.streams - problem.load(state)[self.stations]])

    def fits(self, state: Ints, rows: Ints) -> Bools:
        """Mark the candidates that keep within budgets and streams."""
        room = self.spare(state) + self.usage(state[None, self.ues])
        return np.all(self.usage(rows) <= room, axis=1)

    def put(self, state: Ints, rows: Ints) -> Ints:
        """Return the state with one candidate's rows in place."""
        changed = state.copy()
        changed[self.ues] = rows
        return changed


def ues_around(problem: Problem, state: Ints, bs: int, most: int) -> Ints:
    """Return the BS's own UEs, and those it matters to most, up to `most` in all."""
    linked = np.flatnonzero((problem.slot[bs] >= 0) & problem.covered)
    slot = problem.slot[bs, linked]
    own = state[linked, slot] == SERVED
    order = np.argsort(np.where(own, -1, slot), kind="stable")
    return np.sort(linked[order[: max(most, own.sum())]])
