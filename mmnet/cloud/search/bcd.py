"""The paper's Optimize: block-coordinate descent, inside an iterated local search."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.association import associate
from mmnet.cloud.problem import IDLE, SERVED
from mmnet.cloud.search.exhaustive import exhaustive
from mmnet.cloud.search.knapsack import Solver, greedy
from mmnet.cloud.search.moves import Moves, Neighbourhood, ues_around
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.search.perturbation import perturb
from mmnet.cloud.search.reattachment import reattachment_step
from mmnet.cloud.search.steps import affordable, association_step, coordination_step
from mmnet.ndarrays import Bools, Ints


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


class _Landing(NamedTuple):
    """Where a perturbation ends, what it adds to the utility, and the links that would undo it."""

    state: Ints
    gain: float
    area: Neighbourhood
    barred: Bools


class Search:
    """Improves states under one objective. No method returns a worse state than it was given.

    Every descent runs to its end. A restart or a jump is begun only while the search has done less
    than `work`, in the unit of `Objective.work`. So a small network gets many, and a large one few.
    """

    def __init__(
        self,
        objective: Objective,
        rng: np.random.Generator,
        solver: Solver = greedy,
        work: float = tuning.SEARCH_WORK,
    ) -> None:
        self.objective = objective
        self._problem = objective.problem
        self._rng = rng
        self._solver = solver
        self._work, self._work_before = work, objective.work
        self._area_ues = tuning.AREA_UES[objective.costly is not None]
        self._stations = np.unique(self._problem.bs[self._problem.may_serve])

    def optimise(self, state: Ints, perturbations_per_bs: float = 0, restarts: int = 0) -> Ints:
        """Return the best state found from a feasible one.

        It makes at most so many jumps out of the local optimum for each BS, and so many restarts
        from about the strongest BSs. With none of either, the search is plain BCD.
        """
        if not (perturbations_per_bs or restarts):
            return _last(state, self.descent(state))
        found = [self._settle(state)]
        for number in range(restarts):
            if not self._spent(0.5):
                found.append(self._settle(self._rescue(self._fresh_start(state, number > 0))))
        state = max(found, key=self.objective.value)
        if not self._spent() and (rescued := self._rescue(state)) is not state:
            state = max(state, self._settle(rescued), key=self.objective.value)
        return self._perturb(state, int(np.ceil(perturbations_per_bs * len(self._stations))))

    def descent(self, state: Ints) -> Iterator[Ints]:
        """Yield each iterate of plain BCD, until a pass of both steps gains next to nothing."""
        return self._descent(state, self._cover(state), self._solver)

    def _settle(self, state: Ints) -> Ints:
        """Descend; on a costly model, go on for as long as the compound moves gain."""
        objective = self.objective
        state = _last(state, self.descent(state))
        while objective.costly is not None:
            if (better := reattachment_step(objective, state, objective.whole)) is None:
                break
            gain = objective.value(better) - objective.value(state)
            if gain < objective.least_gain * len(state) / 4:
                return better
            state = _last(better, self.descent(better))
        return state

    def _rescue(self, state: Ints) -> Ints:
        """Descend as if there were no outage, where the rate map has one.

        A UE in outage counts as the floor whatever a move does for it, so a descent on the true
        rates never brings it back. Without the floor it counts most of all.
        """
        costly = self.objective.costly
        if costly is None or (model := costly.without_outage()) is None:
            return state
        search = Search(Objective(self._problem, model), self._rng, self._solver)
        state = _last(state, search.descent(state))
        self.objective.work += search.objective.work
        return state

    def _spent(self, share: float = 1.0) -> bool:
        return self.objective.work - self._work_before >= share * self._work

    def _perturb(self, start: Ints, perturbations: int) -> Ints:
        """Jump out of a local optimum, around each BS in turn."""
        state = self._switch_singly(start) if perturbations else start
        for centre in np.resize(self._rng.permutation(self._stations), perturbations).tolist():
            if not self._spent():
                state = self._perturbed(state, centre, tuning.TOGGLES)
        return state if state is start else self._settle(state)

    def _descent(
        self,
        state: Ints,
        areas: list[Neighbourhood],
        solver: Solver,
        barred: Bools | None = None,
        to_beat: float = -np.inf,
    ) -> Iterator[Ints]:
        """Yield BCD's iterates; give up once a pass like the last would not reach `to_beat`."""
        objective = self.objective
        value = objective.value(state)
        enough = objective.least_gain * sum(len(area.ues) for area in areas) / 4
        barred = np.zeros(state.shape, bool) if barred is None else barred
        moved = np.ones(len(state), bool)  # the UEs whose rows the last pass changed
        while moved.any():
            before = state
            if (better := coordination_step(objective, solver, state, areas)) is not None:
                yield (state := better)
            moved |= (state != before).any(axis=1)
            for area in (area for area in areas if moved[area.scored].any()):
                if (better := association_step(objective, solver, state, area, barred)) is not None:
                    yield (state := better)
            if state is before:
                return
            moved, earlier, value = (state != before).any(axis=1), value, objective.value(state)
            if value - earlier < max(enough, to_beat - value):
                return

    def _switch_singly(self, state: Ints) -> Ints:
        """Try each BS off or on, and descend from the likeliest. Chance would miss most of many."""
        landings = (
            (bs, self._land(state, bs, (1,))) for bs in self._stations.tolist() if not self._spent()
        )
        gains = {bs: landing.gain for bs, landing in landings if landing is not None}
        followed = int(np.ceil(tuning.SWITCHES_FOLLOWED * len(self._stations)))
        for bs in sorted(gains, key=gains.__getitem__, reverse=True)[:followed]:
            if not self._spent():
                state = self._perturbed(state, bs, (1,))
        return state

    def _perturbed(self, state: Ints, centre: int, toggles: Sequence[int]) -> Ints:
        """Take the best of a few jumps, and descend; return the result if it beats the state."""
        objective, tries = self.objective, int(self._rng.integers(1, 5))
        if (landing := self._land(state, centre, toggles, tries)) is None:
            return state
        value, landed = objective.value(state), self._with_nulls(landing.state, landing.area, state)
        # Thousands of these small descents run, so they always use the fast solver.
        landed = _last(landed, self._descent(landed, [landing.area], greedy, landing.barred, value))
        better = objective.value(landed) > value + objective.least_gain
        return landed if better and self._problem.feasible(landed) else state

    def _with_nulls(self, state: Ints, area: Neighbourhood, before: Ints) -> Ints:
        """Spend a budget that is far from used up on a BS that was silent `before`.

        A C-step gives a BS one more link, and a descent would silence it again before it has all.
        """
        problem = self._problem
        woken = (problem.load(state) > 0) & (problem.load(before) == 0)
        links = area.links[woken[area.bs] & area.may_coordinate]
        while len(links := links[state.take(links) == IDLE]):
            room = (problem.tariff.limit - problem.cost(state))[problem.payer.take(links)]
            if not (2 * problem.price.take(links) <= room).any():  # one link is left to the descent
                break
            better = coordination_step(self.objective, greedy, state, [area])
            if better is None or not better.take(links).any():
                break
            state = better
        return state

    def _land(
        self, state: Ints, centre: int, toggles: Sequence[int], tries: int = 1
    ) -> _Landing | None:
        """Return the best of so many perturbations, or None if none is within the budgets."""
        objective, area = self.objective, self._area(state, centre)
        strength = objective.model.strength
        jumps = [perturb(self._rng, area, state, strength, centre, toggles) for _ in range(tries)]
        moves = Moves.between(state, area.ues, np.stack([jump.rows for jump in jumps]))
        usable = np.flatnonzero(affordable(self._problem, state, moves) & (moves.link[:, 0] >= 0))
        if not len(usable):
            return None
        gains = objective.gains(state, area, moves[usable])
        best = usable[gains.argmax()]
        return _Landing(moves.applied(state, best), float(gains.max()), area, jumps[best].barred)

    def _fresh_start(self, fallback: Ints, noise: bool) -> Ints:
        """Put each UE on its strongest BS, by strengths with noise or without."""
        problem, rng, strength = self._problem, self._rng, self.objective.model.strength
        if noise:
            by_bs = problem.by_slot(rng.standard_normal(problem.bs_count), 0)
            strength = strength + tuning.CELL_BIAS * (by_bs + rng.standard_normal(by_bs.shape) / 4)
        state = associate(problem, strength)
        return fallback if state is None else state

    def _area(self, state: Ints, bs: int) -> Neighbourhood:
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
