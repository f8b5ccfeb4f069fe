"""The A-step and the C-step of block-coordinate descent.

Each scores a whole neighbourhood in one batch, has a solver combine the moves that help, and
scores the combinations again. A step returns a better state, or None: it never lowers the
objective, however poorly the moves' gains add up.
"""

from collections.abc import Sequence

import numpy as np

from mmnet.cloud.problem import COORDINATED, IDLE, SERVED, Problem
from mmnet.cloud.search.knapsack import NO_STATION, Knapsack, Solver
from mmnet.cloud.search.moves import Moves
from mmnet.cloud.search.neighbourhood import Neighbourhood
from mmnet.cloud.search.objective import Objective
from mmnet.ndarrays import Bools, Floats, Ints

LEAST_GAIN = 2e-6  # above the rounding error of a single-precision rate model
_SHORTLIST = 12  # moves of each kind that a costly model scores
_EXCHANGES = 3  # the best links to add that are each tried against the weakest to drop


def affordable(problem: Problem, state: Ints, moves: Moves) -> Bools:
    """Mark the moves that keep every operator within its budget."""
    room = problem.tariff.limit - problem.cost(state)
    return np.all(moves.cost(problem, state) <= room, axis=1)


def best_move(
    objective: Objective, state: Ints, area: Neighbourhood, moves: Moves, least: float = LEAST_GAIN
) -> Ints | None:
    """Return the state after the best feasible move, or None if none gains more than `least`."""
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
    barred: Bools | None = None,
) -> Ints | None:
    """Move UEs between BSs, singly and in swaps, but to none of the BSs marked `barred`."""
    problem = objective.problem
    allowed = area.may_serve & (state[area.ues] != SERVED)
    if barred is not None:
        allowed &= ~barred[area.bs]
    if not allowed.any():
        return None
    moves, stations = _handovers(objective, state, area, allowed)
    cost, room = moves.cost(problem, state), problem.tariff.limit - problem.cost(state)
    fits = np.flatnonzero((cost <= room).all(axis=1))
    gains = objective.gains(state, area, moves[fits])
    good, gains = fits[gains > LEAST_GAIN], gains[gains > LEAST_GAIN]
    if not len(good):
        return None
    finalists = [moves[good[[gains.argmax()]]]]
    if len(good) > 1:
        selections = solver(Knapsack(gains, cost[good], room, stations[good]))
        finalists += [moves[good[chosen]].merged() for chosen in selections]
    return best_move(objective, state, area, Moves.join(finalists))


def _handovers(
    objective: Objective, state: Ints, area: Neighbourhood, allowed: Bools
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
    if objective.costly is not None:
        gains = objective.gains(state, area, handovers)
        nulled = plain[np.argsort(-gains[plain], kind="stable")[:_SHORTLIST]]
        pairs = np.argsort(-gains[first] - gains[second], kind="stable")[:_SHORTLIST]
        plain, first, second = plain[gains[plain] > LEAST_GAIN], first[pairs], second[pairs]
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
    worth = np.zeros(state.shape)
    transmits, unscored = problem.load(state) > 0, np.ones(len(state), bool)
    for part in parts:  # they overlap, and a link is scored in the first that holds it
        open_links = transmits[part.bs] & unscored[part.ues, None]
        links, gains = _link_worth(objective, state, part, open_links)
        worth.ravel()[links], unscored[part.ues] = gains, False
    worth, coordinated = worth[area.ues], state[area.ues] == COORDINATED
    wanted = worth > np.where(coordinated, 0, LEAST_GAIN)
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
        selections += _exchanges(knapsack, kept, payer)
    links = np.concatenate([links, dropped])
    roles = np.zeros((len(selections), len(links)), np.int8)
    roles[:, : len(kept)] = COORDINATED * np.array(selections)
    return best_move(objective, state, area, Moves.where(roles != state.take(links), links, roles))


def _link_worth(
    objective: Objective, state: Ints, area: Neighbourhood, open_links: Bools
) -> tuple[Ints, Floats]:
    """Return some non-serving links, and what the CSI of each adds if all else stays as it is."""
    problem, base = objective.problem, state[area.ues]
    price = problem.price[area.ues]
    within_budget = price <= problem.tariff.limit[problem.payer[area.ues]]
    new = open_links & area.may_coordinate & (base == IDLE) & within_budget
    if objective.costly is not None and new.any():
        bound, promising = objective.costly.nulling_gain(state, area), np.zeros_like(new)
        for alike in (new & (price == level) for level in np.unique(price[new])):
            promising.flat[np.argsort(-(bound * alike), axis=None, kind="stable")[:_SHORTLIST]] = 1
        new &= promising
    links = area.links[new | open_links & (base == COORDINATED)]
    added = state.take(links) == IDLE
    gains = objective.gains(state, area, Moves.of((links, np.where(added, COORDINATED, IDLE))))
    return links, np.where(added, gains, -gains)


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
