"""A step that gives one or two UEs a new BS and new nulls at once, and drops other nulls to pay.

With narrow beams a gain often takes several changes together: a handover with a null at the BS
that the UE then faces, nulls at two interferers of like strength, or a handover into a cell that a
UE in the same direction leaves (an ejection chain). The A-step and the C-step try one change at a
time, and cannot buy anything once the budgets are spent.
"""

from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.problem import COORDINATED, IDLE, SERVED
from mmnet.cloud.search.knapsack import Displacement
from mmnet.cloud.search.moves import STAY, Moves, Neighbourhood
from mmnet.cloud.search.objective import Objective, utility
from mmnet.cloud.search.steps import link_worth
from mmnet.ndarrays import Floats, Ints

_MOST_NULLS = 3
_SUBSETS = (np.arange(2**_MOST_NULLS)[:, None] >> np.arange(_MOST_NULLS)) % 2 == 1


class _Attachments(NamedTuple):
    """Ways to serve single UEs. Arrays are by way.

    Attributes:
        ue: The UE.
        slot: Its serving slot.
        row: Its whole row of the state, with the most promising nulls; (ways, slots).
        bound: About the most that this can gain, after paying for the nulls.
        victim: The other UE that loses most by it.
        conflict: How much of its log rate that UE loses.
    """

    ue: Ints
    slot: Ints
    row: Ints
    bound: Floats
    victim: Ints
    conflict: Floats


def reattachment_step(objective: Objective, state: Ints, area: Neighbourhood) -> Ints | None:
    """Return a better state, or None. The objective's model must be a `CostlyModel`.

    Closed-form bounds rank the moves, and only the most promising are scored on the model.
    """
    problem, base, least = objective.problem, state[area.ues], objective.least_gain
    kept = base == COORDINATED
    worth = link_worth(objective, state, area, kept)
    displacement = Displacement(problem, state, area.links[kept], worth[kept])
    allowed = area.may_serve & (problem.load(state)[area.bs] < problem.capacity)
    place, slot = np.nonzero(allowed | (base == SERVED))
    if not len(place):
        return None
    ways = _attachments(objective, state, area, displacement, area.ues[place], slot)
    most = tuning.SHORTLIST + len(area.ues) // 2
    changes = (ways.row != state[ways.ue]).any(axis=1)
    single = _best(np.where(changes, ways.bound, 0), least)[:most]
    singles = Moves.of_rows(state, ways.ue[single], ways.row[single])
    moves = Moves.join([singles, _ejections(objective, state, ways, most)])
    gains = objective.gains(state, area, moves) - displacement.loss(moves.cost(problem, state))

    start, moved = state, np.zeros(len(state), bool)
    for move in _best(gains, least).tolist():
        ues = moves.ues(state, move)
        if not moved[ues].any():
            after = moves.applied(state, move)
            after.ravel()[displacement.dropped(after, ues)] = IDLE
            edits = Moves.between(state, area.ues, after[None, area.ues])
            if problem.feasible(after) and objective.gains(state, area, edits)[0] > least:
                state, moved[ues] = after, True
    return None if state is start else state


def _attachments(
    objective: Objective,
    state: Ints,
    area: Neighbourhood,
    displacement: Displacement,
    ue: Ints,
    slot: Ints,
) -> _Attachments:
    """Score each UE on each slot with no null, and bound what nulls at its interferers add."""
    assert objective.costly is not None
    problem, way = objective.problem, np.arange(len(ue))
    rows = np.zeros((len(ue), state.shape[1]), np.int8)
    rows[way, slot] = SERVED
    moves = Moves.of_rows(state, ue, rows)
    rates = objective.rates_after(state, area, Moves.join([STAY, moves]))
    values = utility(problem, rates, area.scored)
    within = rates[:, area.within_scored] + 1e-9
    lost = np.log(within[0] / within[1:]) * (area.ues != ue[:, None])

    slots, nulling_gain = objective.costly.joint_nulling_gain(state, moves, ue, _SUBSETS)
    bound = (values[1:] - values[0])[:, None] + nulling_gain * problem.weight[ue, None]
    links = ue[:, None], slots
    pays = problem.payer[links][..., None] == np.arange(len(problem.tariff.budget))
    cost = moves.cost(problem, state)[:, None] + _SUBSETS @ (pays * problem.price[links][..., None])
    bound -= displacement.loss(cost.reshape(bound.size, -1)).reshape(bound.shape)
    usable = (slots >= 0) & problem.may_coordinate[links]
    bound[(_SUBSETS & ~usable[:, None]).any(axis=2)] = -np.inf
    nulled, null = np.nonzero(_SUBSETS[bound.argmax(axis=1)])
    rows[nulled, slots[nulled, null]] = COORDINATED
    victim = area.ues[lost.argmax(axis=1)]
    return _Attachments(ue, slot, rows, bound.max(axis=1), victim, lost.max(axis=1))


def _ejections(objective: Objective, state: Ints, ways: _Attachments, most: int) -> Moves:
    """Pair handovers with ways in which their victims could escape, and return the likeliest.

    Each pair comes twice: as it is, and with a null toward the victim at the BS that is joined.
    """
    problem, bs = objective.problem, objective.problem.bs[ways.ue, ways.slot]
    conflicts = np.flatnonzero(
        (ways.conflict > tuning.LEAST_CONFLICT) & (state[ways.ue, ways.slot] != SERVED)
    )
    first, second = np.nonzero(
        (ways.victim[conflicts, None] == ways.ue) & (bs[conflicts, None] != bs)
    )
    first = conflicts[first]
    victim, slot = ways.ue[second], problem.slot[bs[first], ways.ue[second]]
    # Two UEs that a BS cannot tell apart cost each other alike, so parting them gains twice.
    regained = ways.conflict[first] * problem.weight[victim] * (1 + (state[victim, slot] == SERVED))
    pairs = _best(ways.bound[first] + ways.bound[second] + regained, objective.least_gain)[:most]
    first, victim, slot, plain = first[pairs], victim[pairs], slot[pairs], ways.row[second[pairs]]
    nulled, pair = plain.copy(), np.arange(len(pairs))
    nulled[pair, slot] = COORDINATED
    useful = (slot >= 0) & (plain[pair, slot] == IDLE) & problem.may_coordinate[victim, slot]
    pair = np.concatenate([pair, pair[useful]])
    joins = Moves.of_rows(state, ways.ue[first[pair]], ways.row[first[pair]])
    return joins.beside(Moves.of_rows(state, victim[pair], np.vstack([plain, nulled[useful]])))


def _best(values: Floats, least: float) -> Ints:
    """Return the places of the values above `least`, the highest first."""
    return np.argsort(-values, kind="stable")[: np.count_nonzero(values > least)]
