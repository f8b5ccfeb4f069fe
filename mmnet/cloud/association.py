"""Giving every UE a BS, within the BSs' capacity and the operators' budgets.

A `preference` is shaped like a state, and is higher for the links that a UE would rather use.
"""

from functools import partial

import numpy as np

from mmnet.cloud.problem import COORDINATED, SERVED, Problem
from mmnet.errors import InputError
from mmnet.ndarrays import Bools, Floats, Ints

_NODE_LIMIT = 20_000  # of branch and bound; a limit in seconds would make results unrepeatable
_INFEASIBLE = 2  # a status of `scipy.optimize.milp`


def associate(problem: Problem, preference: Floats) -> Ints | None:
    """Return the uncoordinated state that UEs prefer most, or None if not all can be served."""
    state = preferred_servers(problem, preference)
    return state if problem.feasible(state) else _assignment(problem, preference, serve_all=True)


def preferred_servers(problem: Problem, preference: Floats) -> Ints:
    """Put each UE on the link that it prefers, whatever that does to capacity and budgets."""
    state = np.zeros(problem.bs.shape, np.int8)
    best = np.where(problem.may_serve, preference, -np.inf).argmax(axis=1)
    state[problem.covered, best[problem.covered]] = SERVED
    return state


def most_served(problem: Problem, preference: Floats) -> Bools:
    """Mark the largest set of UEs that can be served together, shaped (UEs,).

    Among sets of that size, it is the one with the most preferred links.
    """
    if not problem.covered.any() or problem.feasible(preferred_servers(problem, preference)):
        return problem.covered
    usable = preference[problem.may_serve]
    tie_break = (preference - usable.min()) / ((np.ptp(usable) or 1) * (len(preference) + 1))
    state = _assignment(problem, 1 + tie_break, serve_all=False)
    return np.zeros(len(preference), bool) if state is None else np.any(state == SERVED, axis=1)


def carry_over(problem: Problem, earlier: Ints, preference: Floats) -> Ints:
    """Fit a state to a changed roster: keep what can be kept, and serve the newcomers."""
    bonus = 2 * np.ptp(preference[problem.may_serve]) + 1 if problem.covered.any() else 0
    state = associate(problem, preference + bonus * (earlier == SERVED))
    assert state is not None, "the network was checked before the run"
    ue, slot = np.nonzero((earlier == COORDINATED) & (state != SERVED) & problem.may_coordinate)
    return with_coordination(problem, state, ue, slot)


def with_coordination(problem: Problem, state: Ints, ue: Ints, slot: Ints) -> Ints:
    """Add links to a state in the order given, passing over those that a budget cannot take."""
    state, limit = state.copy(), problem.tariff.limit
    room = limit - problem.cost(state)
    for link in zip(ue.tolist(), slot.tolist(), strict=True):
        payer, price, before = problem.payer[link], problem.price[link], state[link]
        state[link] = COORDINATED
        if price <= room[payer]:
            room[payer] -= price
        # Under a scheduler a link adds less than its price if its UE is not among the dearest.
        elif problem.scheduled and ((left := limit - problem.cost(state)) >= 0).all():
            room = left
        else:
            state[link] = before
    return state


def _assignment(problem: Problem, value: Floats, serve_all: bool) -> Ints | None:
    """Choose the serving links of the most value by a mixed-integer program.

    There is a binary variable for each link. Links are grouped by BS and payer, and each group has
    two more variables: how many of its links are paid for, and whether the group is *full*. Under
    a scheduler a full group pays for `streams` links, however many it has.
    """
    from scipy import optimize, sparse  # slow to import, and only crowded networks need it

    tariff, operators = problem.tariff, len(problem.tariff.budget)
    ue, slot = np.nonzero(problem.may_serve)
    room = tariff.limit - tariff.power_report_cost
    if not len(ue) or room.min() < 0:
        return None
    bs = problem.bs[ue, slot]
    groups, group = np.unique(bs * operators + problem.payer[ue, slot], return_inverse=True)

    def members(of: Ints, count: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(of)), (of, np.arange(len(of)))), (count, len(of)))

    each, sizes = sparse.identity(len(groups)), np.bincount(group).astype(float)
    rows = [  # each holds the blocks of links, paid and full, then the least and the most sum
        (members(ue, len(problem.bs)), None, None, problem.covered * serve_all, problem.covered),
        (members(bs, problem.bs_count), None, None, 0, problem.capacity),
        (members(group, len(groups)), -each, -sparse.diags(sizes), -np.inf, 0),
        (None, -each, problem.streams * each, -np.inf, 0),
        (None, tariff.served_price * members(groups % operators, operators), None, 0, room),
    ]
    heights = [next(block for block in row[:3] if block is not None).shape[0] for row in rows]
    least, most = (
        np.concatenate([np.full(n, row[at], float) for n, row in zip(heights, rows, strict=True)])
        for at in (3, 4)
    )
    may_be_full = problem.scheduled & (sizes > problem.streams)
    solve = partial(
        optimize.milp,
        np.concatenate([-value[ue, slot], np.zeros(2 * len(groups))]),
        bounds=optimize.Bounds(0, np.concatenate([np.ones(len(ue)), sizes, may_be_full])),
        constraints=optimize.LinearConstraint(sparse.bmat([row[:3] for row in rows]), least, most),
    )
    # Unless a budget binds, this is a transportation problem, whose linear program has a whole
    # solution. On 100,000 links that takes a second, and branch and bound minutes and gigabytes.
    whole = np.repeat([True, False, True], [len(ue), len(groups), len(groups)])
    result = solve(options={"presolve": False})
    solved = result.x is not None and np.allclose(result.x[whole], result.x[whole].round(), 0, 1e-9)
    if not solved and result.status != _INFEASIBLE:
        result = solve(integrality=whole, options={"node_limit": _NODE_LIMIT})
    if result.status == _INFEASIBLE:
        return None
    if result.x is None:  # at the node limit, any assignment that was found will do
        raise InputError(
            "operator.*.budget: the solver found no way to serve the UEs within the budgets and "
            f"the BSs' streams, and could not rule one out ({result.message}); raise a budget"
        )
    state = np.zeros(problem.bs.shape, np.int8)
    state[ue, slot] = SERVED * (result.x[: len(ue)] > 0.5)
    return state
