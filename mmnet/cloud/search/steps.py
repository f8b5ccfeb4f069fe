"""The A-step and the C-step of block-coordinate descent.

Each scores a whole neighbourhood in one batch, has a solver combine the moves that help, and
scores the combinations again. A step returns a better state, or None: it never lowers the
objective, however poorly the moves' gains add up.
"""

from collections.abc import Sequence

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.problem import COORDINATED, IDLE, SERVED, Problem
from mmnet.cloud.search.knapsack import NO_STATION, Displacement, Knapsack, Solver
from mmnet.cloud.search.moves import Moves, Neighbourhood
from mmnet.cloud.search.objective import Objective, sensitivity
from mmnet.ndarrays import Bools, Floats, Ints


def affordable(problem: Problem, state: Ints, moves: Moves) -> Bools:
    """Mark the moves that keep every operator within its budget."""
    room = problem.tariff.limit - problem.cost(state)
    return np.all(moves.cost(problem, state) <= room, axis=1)


def best_move(
    objective: Objective, state: Ints, area: Neighbourhood, moves: Moves, least: float | None = None
) -> Ints | None:
    """Return the state after the best feasible move, or None if none gains more than `least`.

    That is the objective's `least_gain` unless it is given.
    """
    least = objective.least_gain if least is None else least
    moves = moves[affordable(objective.problem, state, moves)]
    gains = objective.gains(state, area, moves)
    for move in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > least)].tolist():
        after = moves.applied(state, move)
        if objective.problem.feasible(after) and objective.confirms(state, after):
            return after
    return None


def association_step(
    objective: Objective,
    solver: Solver,
    state: Ints,
    area: Neighbourhood,
    barred: Bools,
) -> Ints | None:
    """Move UEs between BSs, singly and in swaps, but onto none of the links marked `barred`.

    On a slow model it also marks there the handovers that lose much, for later passes to skip.
    """
    problem = objective.problem
    allowed = area.may_serve & (state[area.ues] != SERVED) & ~barred[area.ues]
    if not allowed.any():
        return None
    moves, stations = _handovers(objective, state, area, allowed, barred)
    cost, room = moves.cost(problem, state), problem.tariff.limit - problem.cost(state)
    fits = np.flatnonzero((cost <= room).all(axis=1))
    gains = objective.gains(state, area, moves[fits])
    good, gains = fits[gains > objective.least_gain], gains[gains > objective.least_gain]
    if not len(good):
        return None
    finalists = [moves[good[[gains.argmax()]]]]
    if len(good) > 1:
        selections = solver(Knapsack(gains, cost[good], room, stations[good]))
        finalists += [moves[good[chosen]].merged() for chosen in selections]
    return best_move(objective, state, area, Moves.join(finalists))


def _handovers(
    objective: Objective, state: Ints, area: Neighbourhood, allowed: Bools, barred: Bools
) -> tuple[Moves, Ints]:
    """Return the moves that fit the BSs' streams, and the two BSs that each one touches.

    There are three kinds: a plain handover, one after which the old BS keeps a null, and a swap.
    """
    problem = objective.problem
    ue, slot = np.nonzero(allowed)
    old_slot = (state[area.ues] == SERVED).argmax(axis=1)[ue]
    old, new = area.bs[ue, old_slot], area.bs[ue, slot]
    left, joined = area.links[ue, old_slot], area.links[ue, slot]
    first, second = np.nonzero((old[:, None] == new) & (new[:, None] == old) & (old < new)[:, None])
    plain = nulled = np.flatnonzero(problem.load(state)[new] < problem.capacity)
    handovers = Moves.of((left, IDLE), (joined, SERVED))
    if objective.model.work_per_rate > 1:
        gains = objective.gains(state, area, handovers)
        barred.ravel()[joined[gains < -tuning.HOPELESS_LOSS * problem.weight[area.ues[ue]]]] = True
        nulled = plain[np.argsort(-gains[plain], kind="stable")[: tuning.SHORTLIST]]
        pairs = np.argsort(-gains[first] - gains[second], kind="stable")[: tuning.SHORTLIST]
        plain, first, second = (
            plain[gains[plain] > objective.least_gain],
            first[pairs],
            second[pairs],
        )
    nulled = nulled[area.may_coordinate[ue, old_slot][nulled]]
    swaps = Moves.of(
        (left[first], IDLE), (joined[first], SERVED), (left[second], IDLE), (joined[second], SERVED)
    )
    with_null = Moves.of((left[nulled], COORDINATED), (joined[nulled], SERVED))
    handover = np.concatenate([plain, nulled, first])
    return Moves.join([handovers[plain], with_null, swaps]), np.stack([old, new], axis=1)[handover]


def coordination_step(
    objective: Objective, solver: Solver, state: Ints, parts: Sequence[Neighbourhood]
) -> Ints | None:
    """Spend the budgets on the links worth most. Several `parts` must cover all UEs."""
    problem = objective.problem
    area = parts[0] if len(parts) == 1 else objective.whole
    base, price = state[area.ues], problem.price[area.ues]
    coordinated, transmits = base == COORDINATED, problem.load(state)[area.bs] > 0
    new = area.may_coordinate & (base == IDLE) & transmits
    new &= price <= problem.tariff.limit[problem.payer[area.ues]]
    if objective.costly is not None:
        worth = _screened_worth(objective, state, area, coordinated & transmits, new)
    else:
        worth, unscored = np.zeros(base.shape), new | coordinated & transmits
        for part in parts:  # they overlap, and a link is scored in the first that holds it
            rows = np.searchsorted(area.ues, part.ues)
            worth[rows] += link_worth(objective, state, part, unscored[rows])
            unscored[rows] = False
    wanted = worth > np.where(coordinated, 0, objective.least_gain)
    if (wanted == coordinated).all():
        return None
    links, kept, dropped = (
        area.links[wanted],
        coordinated[wanted],
        area.links[coordinated & ~wanted],
    )
    operators = len(problem.tariff.budget)
    payer, price = problem.payer.take(links), problem.price.take(links)
    bare = state.copy()
    bare.ravel()[area.links[coordinated]] = IDLE
    knapsack = Knapsack(
        worth[wanted],
        price[:, None] * (payer[:, None] == np.arange(operators)),
        problem.tariff.limit - problem.cost(bare),
        np.where(kept, NO_STATION, area.bs[wanted])[:, None],
    )
    selections = [kept]
    if not kept.all():
        for chosen in solver(knapsack):
            selections += [chosen, *(np.where(payer == o, chosen, kept) for o in range(operators))]
    links = np.concatenate([links, dropped])
    roles = np.zeros((len(selections), len(links)), np.int8)
    roles[:, : len(kept)] = COORDINATED * np.array(selections)
    return best_move(objective, state, area, Moves.where(roles != state.take(links), links, roles))


def link_worth(objective: Objective, state: Ints, area: Neighbourhood, links: Bools) -> Floats:
    """Return what the CSI of each marked link adds if all else stays as it is, and 0 elsewhere."""
    added = state[area.ues][links] == IDLE
    moves = Moves.of((area.links[links], np.where(added, COORDINATED, IDLE)))
    worth = np.zeros(links.shape)
    worth[links] = objective.gains(state, area, moves) * np.where(added, 1, -1)
    return worth


def _screened_worth(
    objective: Objective, state: Ints, area: Neighbourhood, kept: Bools, new: Bools
) -> Floats:
    """Return the worth of the `kept` links, and of the `new` ones that could take their place.

    A new link is scored only if its upper bound beats the least worth that must be dropped to pay
    for it, and if that bound is among the highest at its price.
    """
    problem, worth = objective.problem, link_worth(objective, state, area, kept)
    assert objective.costly is not None
    price, payer = problem.price[area.ues], problem.payer[area.ues]
    weight = problem.weight
    if problem.floor_gbps:
        weight = sensitivity(problem, objective.rates_gbps(state))
    bound = objective.costly.nulling_gain(state, area) * weight[area.ues, None]
    cost = price[new, None] * (payer[new, None] == np.arange(len(problem.tariff.budget)))
    bound[new] -= Displacement(problem, state, area.links[kept], worth[kept]).loss(cost)
    new = new & (bound > objective.least_gain)
    shortlist = np.zeros_like(new)
    for level in np.unique(price[new]):
        order = np.argsort(
            np.where(new & (price == level), -bound, np.inf), axis=None, kind="stable"
        )
        shortlist.flat[order[: max(tuning.SHORTLIST, len(area.ues) // 2)]] = True
    return worth + link_worth(objective, state, area, new & shortlist)
