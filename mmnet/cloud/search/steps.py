"""The A-step and the C-step of block-coordinate descent.

Each scores a whole neighbourhood in one batch, has a solver combine the moves that help, and
scores the combinations again. A step returns a better state, or None: it never lowers the
objective, however poorly the moves' gains add up.
"""

from collections.abc import Sequence

import numpy as np

from mmnet.cloud.problem import COORDINATED, IDLE, SERVED
from mmnet.cloud.search.knapsack import NO_CLAIM, Knapsack, Solver
from mmnet.cloud.search.neighbourhood import Neighbourhood
from mmnet.cloud.search.objective import Objective
from mmnet.ndarrays import Bools, Floats, Ints

LEAST_GAIN = 2e-6  # above the rounding error of a single-precision rate model
_SHORTLIST = 12  # moves of each kind that a costly model scores
_EXCHANGES = 3  # the best links to add that are each tried against the weakest to drop


def association_step(
    objective: Objective,
    solver: Solver,
    state: Ints,
    area: Neighbourhood,
    barred: Bools | None = None,
) -> Ints | None:
    """Move UEs between BSs, singly and in swaps, but to none of the BSs marked `barred`."""
    base = state[area.ues]
    allowed = area.may_serve & (base != SERVED)
    if barred is not None:
        allowed &= ~barred[area.bs]
    rows, claims = _handovers(objective, state, area, allowed)
    spare = area.spare(state)
    usage = area.usage(rows) - area.usage(base[None])
    fits = (usage <= spare).all(axis=1)
    rows, claims, usage = rows[fits], claims[fits], usage[fits]
    if not len(rows):
        return None
    gains = objective.gains(state, area, rows)
    good = np.flatnonzero(gains > LEAST_GAIN)
    if len(good) < 2:
        return area.put(state, rows[good[0]]) if len(good) else None
    budgets = slice(len(objective.problem.tariff.budget))
    knapsack = Knapsack(gains[good], usage[good, budgets], spare[budgets], claims[good])
    joint = [base + (rows[good[s]] - base).sum(axis=0, dtype=np.int8) for s in solver(knapsack)]
    return _best(objective, state, area, np.stack([rows[gains.argmax()], *joint]))


def _handovers(
    objective: Objective, state: Ints, area: Neighbourhood, allowed: Bools
) -> tuple[Ints, Ints]:
    """Return candidate rows, and the two BSs that each one touches.

    There are three kinds: a plain handover, one after which the old BS keeps a null, and a swap.
    """
    base = state[area.ues]
    ue, slot = np.nonzero(allowed)
    old_slot = (base == SERVED).argmax(axis=1)[ue]
    old, new = area.bs[ue, old_slot], area.bs[ue, slot]
    move = np.arange(len(ue))
    plain = np.repeat(base[None], len(ue), axis=0)
    plain[move, ue, old_slot], plain[move, ue, slot] = IDLE, SERVED
    first, second = np.nonzero((old[:, None] == new) & (new[:, None] == old) & (old < new)[:, None])
    nulled = move
    if objective.costly is not None:
        gains = objective.gains(state, area, plain)
        nulled = np.argsort(-gains)[:_SHORTLIST]
        pairs = np.argsort(-gains[first] - gains[second])[:_SHORTLIST]
        first, second = first[pairs], second[pairs]
    with_null = plain[nulled]
    with_null[np.arange(len(nulled)), ue[nulled], old_slot[nulled]] = COORDINATED
    rows = np.concatenate([plain, with_null, plain[first] + plain[second] - base])
    return rows, np.stack([old, new], axis=1)[np.concatenate([move, nulled, first])]


def coordination_step(
    objective: Objective, solver: Solver, state: Ints, parts: Sequence[Neighbourhood]
) -> Ints | None:
    """Spend the budgets on the links worth most. Several `parts` must cover all UEs."""
    problem = objective.problem
    area = parts[0] if len(parts) == 1 else objective.whole
    worth = np.zeros(state.shape)
    transmits = problem.load(state) > 0
    for part in parts:
        worth[part.ues] = _link_worth(objective, state, part, transmits)
    worth, base = worth[area.ues], state[area.ues]
    told = base == COORDINATED
    ue, slot = np.nonzero(worth > np.where(told, 0, LEAST_GAIN))
    kept = told[ue, slot]
    if kept.all() and len(kept) == told.sum():
        return None
    bare = np.where(told, IDLE, base).astype(np.int8)
    operators = len(problem.tariff.budget)
    payer, price = problem.payer[area.ues[ue], slot], problem.price[area.ues[ue], slot]
    knapsack = Knapsack(
        worth[ue, slot],
        price[:, None] * (payer[:, None] == np.arange(operators)),
        problem.tariff.limit - problem.cost(area.put(state, bare)),
        np.where(kept, NO_CLAIM, area.bs[ue, slot])[:, None],
    )
    selections = [kept]
    if not kept.all():
        for chosen in solver(knapsack):
            selections += [chosen, *(np.where(payer == o, chosen, kept) for o in range(operators))]
        selections += _exchanges(knapsack, kept, payer)
    rows = np.repeat(bare[None], len(selections), axis=0)
    rows[:, ue, slot] = COORDINATED * np.array(selections)
    return _best(objective, state, area, rows)


def _link_worth(objective: Objective, state: Ints, area: Neighbourhood, transmits: Bools) -> Floats:
    """Return what each non-serving link adds when it is told, all else being as it is."""
    problem, base = objective.problem, state[area.ues]
    affordable = problem.price[area.ues] <= problem.tariff.limit[problem.payer[area.ues]]
    useful = area.may_coordinate & (base != SERVED) & transmits[area.bs] & affordable
    if objective.costly is not None:
        relief = objective.costly.relief(state, area) * (useful & (base == IDLE))
        price, promising = problem.price[area.ues], base == COORDINATED
        for same_price in (price == level for level in np.unique(price[useful])):
            promising.flat[np.argsort(-(relief * same_price), axis=None)[:_SHORTLIST]] = True
        useful &= promising
    ue, slot = np.nonzero(useful)
    rows = np.repeat(base[None], len(ue), axis=0)
    told = base[ue, slot] == COORDINATED
    rows[np.arange(len(ue)), ue, slot] = np.where(told, IDLE, COORDINATED)
    worth = np.zeros(base.shape)
    worth[ue, slot] = objective.gains(state, area, rows) * np.where(told, -1, 1)
    return worth


def _exchanges(knapsack: Knapsack, kept: Bools, payer: Ints) -> list[Bools]:
    """Add one link and drop at most one: small changes, for when large ones misjudge the gain."""
    price, selections = knapsack.cost.sum(axis=1), []
    spare = knapsack.room - kept @ knapsack.cost
    best_first = np.argsort(-knapsack.value, kind="stable")
    for operator in np.unique(payer):
        own = best_first[payer[best_first] == operator]
        weakest_first = own[kept[own]][::-1]
        affordable = price[own] <= spare[operator] + price[weakest_first].max(initial=0)
        for add in own[~kept[own] & affordable][:_EXCHANGES]:
            added = kept.copy()
            added[add] = True
            selections.append(added)
            for drop in weakest_first[price[weakest_first] + spare[operator] >= price[add]][:2]:
                selections.append(added.copy())
                selections[-1][drop] = False
    return selections


def _best(objective: Objective, state: Ints, area: Neighbourhood, rows: Ints) -> Ints | None:
    rows = rows[area.fits(state, rows)]
    gains = objective.gains(state, area, rows)
    return area.put(state, rows[gains.argmax()]) if (gains > LEAST_GAIN).any() else None
