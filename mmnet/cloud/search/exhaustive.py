"""The true optimum of a tiny problem, by trying every plan."""

import math
from itertools import product

import numpy as np

from mmnet.cloud.problem import COORDINATED, IDLE, SERVED, Problem
from mmnet.cloud.search.moves import Moves
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.search.steps import best_move
from mmnet.errors import InputError
from mmnet.ndarrays import Ints

MOST_PLANS = 1_000_000
_BATCH = 2048


def check_size(problem: Problem) -> None:
    """Raise InputError if there are too many plans to try."""
    plans = math.prod(
        int(may_serve.sum()) * 2 ** max(int(may_coordinate.sum()) - 1, 0)
        for may_serve, may_coordinate in zip(problem.may_serve, problem.may_coordinate, strict=True)
        if may_serve.any()
    )
    if plans > MOST_PLANS:
        raise InputError(
            f"cloud.solver: 'exhaustive' tries at most {MOST_PLANS:,} plans, and this network has "
            f"about 10^{math.log10(plans):.0f}"
        )


def exhaustive(objective: Objective, state: Ints) -> Ints:
    """Return the best feasible state; `state` is any feasible one."""
    problem, whole = objective.problem, objective.whole
    check_size(problem)
    options = [_rows_of(problem, ue) for ue in range(len(state))]
    plans = math.prod(map(len, options))
    for first in range(0, plans, _BATCH):
        number, columns = np.arange(first, min(first + _BATCH, plans)), []
        for rows in options:
            number, digit = np.divmod(number, len(rows))
            columns.append(rows[digit])
        batch = np.stack(columns, axis=1)
        own = (batch == SERVED)[..., None] & (problem.bs[..., None] == np.arange(problem.bs_count))
        batch = batch[own.sum(axis=(1, 2)).max(axis=1, initial=0) <= problem.capacity]
        better = best_move(objective, state, whole, Moves.between(state, whole.ues, batch), 0)
        state = state if better is None else better
    return state


def _rows_of(problem: Problem, ue: int) -> Ints:
    """Return every row that one UE may have."""
    choices = [
        (IDLE, COORDINATED) if may_coordinate else (IDLE,)
        for may_coordinate in problem.may_coordinate[ue]
    ]
    rows = [
        row
        for own in np.flatnonzero(problem.may_serve[ue])
        for row in product(*choices[:own], (SERVED,), *choices[own + 1 :])
    ]
    return np.array(rows or [(IDLE,) * len(choices)], np.int8)
