"""The paper's Optimize: block-coordinate descent, inside an iterated local search."""

from collections import deque
from collections.abc import Iterator
from itertools import chain

import numpy as np

from mmnet.cloud.association import associate
from mmnet.cloud.problem import SERVED
from mmnet.cloud.search.knapsack import Solver, greedy
from mmnet.cloud.search.moves import Moves
from mmnet.cloud.search.neighbourhood import Neighbourhood, ues_around
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.search.perturbation import perturb
from mmnet.cloud.search.steps import affordable, association_step, best_move, coordination_step
from mmnet.ndarrays import Bools, Ints

FEW_UES = 30  # up to here a random start can end better than a perturbed one
_AREA_UES = 40
_COSTLY_AREA_UES = 10
_PERTURBATIONS_SCREENED = 4  # of up to this many, the one that lands best is followed up
_RESTART_NOISE = 2.0  # on the log strength of each link and of each BS


class Search:
    """Improves states under one objective. No method returns a worse state than it was given."""

    def __init__(
        self, objective: Objective, rng: np.random.Generator, solver: Solver = greedy
    ) -> None:
        self.objective = objective
        self._problem = objective.problem
        self._rng = rng
        self._solver = solver
        self._area_ues = _AREA_UES if objective.costly is None else _COSTLY_AREA_UES
        self._stations = np.unique(self._problem.bs[self._problem.may_serve])

    def optimise(self, state: Ints, perturbations_per_bs: float = 0, restarts: int = 0) -> Ints:
        found = [self._refine(state, perturbations_per_bs)]
        if self.objective.costly is not None:
            perturbations_per_bs = 0  # its time is better spent on further starts
        found += [
            self._refine(self._random_start(state), perturbations_per_bs) for _ in range(restarts)
        ]
        return max(found, key=self.objective.value) if restarts else found[0]

    def descent(self, state: Ints) -> Iterator[Ints]:
        """Yield each iterate of plain BCD, until neither step finds a better one."""
        return self._descent(state, self._cover(state), self._solver)

    def _refine(self, state: Ints, perturbations_per_bs: float) -> Ints:
        state = settled = _last(state, self.descent(state))
        perturbations = int(np.ceil(perturbations_per_bs * len(self._stations)))
        for centre in np.resize(self._rng.permutation(self._stations), perturbations).tolist():
            state = self._perturbed(state, centre)
        return state if state is settled else _last(state, self.descent(state))

    def _descent(
        self, state: Ints, areas: list[Neighbourhood], solver: Solver, barred: Bools | None = None
    ) -> Iterator[Ints]:
        objective = self.objective
        moved = np.ones(len(state), bool)  # the UEs whose rows the last pass changed
        while moved.any():
            before = state
            if (better := coordination_step(objective, solver, state, areas)) is not None:
                yield (state := better)
            moved |= (state != before).any(axis=1)
            for area in (area for area in areas if moved[area.scored].any()):
                if (better := association_step(objective, solver, state, area, barred)) is not None:
                    yield (state := better)
            moved = (state != before).any(axis=1)

    def _perturbed(self, state: Ints, centre: int) -> Ints:
        """Jump, settle, and keep the result only if it is better."""
        objective, rng = self.objective, self._rng
        area = self._area(state, centre)
        tries = rng.integers(1, _PERTURBATIONS_SCREENED + 1)
        perturbations = [
            perturb(rng, area, state, objective.model.strength, centre) for _ in range(tries)
        ]
        moves = Moves.between(state, area.ues, np.stack([jump.rows for jump in perturbations]))
        usable = np.flatnonzero(affordable(self._problem, state, moves) & (moves.link[:, 0] >= 0))
        if not len(usable):
            return state
        best = usable[
            objective.gains(state, area, moves[usable]).argmax() if len(usable) > 1 else 0
        ]
        landed = moves.applied(state, best)
        # Thousands of these small descents run, so they always use the fast solver.
        landed = _last(landed, self._descent(landed, [area], greedy, perturbations[best].silenced))
        move = Moves.between(state, area.ues, landed[None, area.ues])
        better = best_move(objective, state, area, move)
        return state if better is None else better

    def _random_start(self, fallback: Ints) -> Ints:
        problem, rng = self._problem, self._rng
        noise = rng.standard_normal(problem.bs.shape) / 4
        noise += problem.by_slot(rng.standard_normal(problem.bs_count), 0)
        state = associate(problem, self.objective.model.strength + _RESTART_NOISE * noise)
        return fallback if state is None else state

    def _area(self, state: Ints, bs: int) -> Neighbourhood:
        if len(state) <= self._area_ues:
            return self.objective.whole
        rank = self.objective.rank
        return self.objective.area(ues_around(self._problem, state, rank, bs, self._area_ues))

    def _cover(self, state: Ints) -> list[Neighbourhood]:
        """Return areas that between them hold every UE."""
        areas: list[Neighbourhood] = []
        left = self._problem.covered.copy()
        for ue in self._rng.permutation(np.flatnonzero(left)).tolist():
            if left[ue]:
                areas.append(
                    self._area(state, self._problem.bs[ue, (state[ue] == SERVED).argmax()])
                )
                left[areas[-1].ues] = False
        return areas or [self.objective.whole]


def _last(start: Ints, iterates: Iterator[Ints]) -> Ints:
    return deque(chain([start], iterates), maxlen=1)[0]
