"""Giving every UE a BS, within the BSs' streams and the operators' budgets."""

import numpy as np

from mmnet.cloud.problem import COORDINATED, SERVED, Problem
from mmnet.ndarrays import Floats, Ints


def associate(problem: Problem, preference: Floats) -> Ints | None:
    """Return the uncoordinated state that UEs like best, or None if not all can be served."""
    state = favourites(problem, preference)
    return state if problem.feasible(state) else _assignment(problem, preference)


def favourites(problem: Problem, preference: Floats) -> Ints:
    """Put each UE on the link that it prefers, whatever that does to streams and budgets."""
    state = np.zeros(problem.bs.shape, np.int8)
    best = np.where(problem.may_serve, preference, -np.inf).argmax(axis=1)
    state[problem.covered, best[problem.covered]] = SERVED
    return state


def carry_over(problem: Problem, earlier: Ints, preference: Floats) -> Ints:
    """Fit a state to a changed roster: keep what can be kept, and serve the newcomers."""
    loyalty = 2 * np.ptp(preference[problem.may_serve]) + 1 if problem.covered.any() else 0
    state = associate(problem, preference + loyalty * (earlier == SERVED))
    assert state is not None, "the network was checked before the run"
    ue, slot = np.nonzero((earlier == COORDINATED) & (state != SERVED) & problem.may_coordinate)
    return with_coordination(problem, state, ue, slot)


def with_coordination(problem: Problem, state: Ints, ue: Ints, slot: Ints) -> Ints:
    """Add links to a state in the order given, passing over those that a budget cannot take."""
    state = state.copy()
    room = (problem.tariff.limit - problem.cost(state)).tolist()
    for link in zip(ue.tolist(), slot.tolist(), strict=True):
        payer, price = problem.payer[link], problem.price[link]
        if price <= room[payer]:
            room[payer] -= price
            state[link] = COORDINATED
    return state


def _assignment(problem: Problem, preference: Floats) -> Ints | None:
    from scipy import optimize, sparse  # slow to import, and only crowded networks need it

    ue, slot = np.nonzero(problem.may_serve)

    def each(group: Ints, groups: int, amount: float = 1) -> sparse.csr_array:
        entries = np.full(len(ue), amount), (group, np.arange(len(ue)))
        return sparse.csr_array(entries, shape=(groups, len(ue)))

    tariff = problem.tariff
    fees = each(problem.payer[ue, slot], len(tariff.budget), tariff.served_price)
    result = optimize.milp(
        -preference[ue, slot],
        integrality=np.ones(len(ue)),
        bounds=optimize.Bounds(0, 1),
        constraints=[
            optimize.LinearConstraint(each(ue, len(problem.bs)), problem.covered, problem.covered),
            optimize.LinearConstraint(
                each(problem.bs[ue, slot], problem.bs_count), 0, problem.streams
            ),
            optimize.LinearConstraint(fees, 0, tariff.limit),
        ],
    )
    if result.x is None:
        return None
    state = np.zeros(problem.bs.shape, np.int8)
    state[ue, slot] = SERVED * (result.x > 0.5)
    return state
