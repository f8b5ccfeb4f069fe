"""Spending a training frame's budgets on the CSI that would teach the most."""

from typing import NamedTuple

import numpy as np

from mmnet.cloud.association import with_coordination
from mmnet.cloud.problem import COORDINATED, IDLE, SERVED, Problem
from mmnet.ndarrays import Floats, Ints

_LOWEST_SINR_OF_NOTE = 7.0  # ln: a link this far under the UE's signal hardly matters to it


class LinksToSound(NamedTuple):
    """Links that are worth measuring. Every array is shaped (questions,).

    Attributes:
        ue: the link's UE.
        slot: the link's slot.
        own_slot: the slot on which the UE must be served meanwhile, since its beam follows that.
        worth: how much the answer could matter; only its order among the questions counts.
    """

    ue: Ints
    slot: Ints
    own_slot: Ints
    worth: Floats


def relevance(
    problem: Problem, best: Ints, optimistic: Floats, log_array_gain: float, ue: Ints, slot: Ints
) -> Floats:
    """Return how much each of some links could matter, as an interferer or as a server.

    Args:
        problem: the links.
        best: the best state known.
        optimistic: a high estimate of each link's ln SNR, shaped like a state.
        log_array_gain: the ln of the antennas of a BS times those of a UE.
        ue: the links' UEs, shaped (links,) as the result is.
        slot: their slots.
    """
    own = (optimistic * (best == SERVED)).sum(axis=1)[ue]
    negligible = np.maximum(own + log_array_gain - _LOWEST_SINR_OF_NOTE, 0)
    as_interferer = np.logaddexp(0, optimistic[ue, slot] - negligible)
    as_interferer *= np.where(problem.load(best)[problem.bs[ue, slot]] > 0, 1, 0.5)
    as_server = 3 * promise(best, optimistic, ue, slot) * problem.may_serve[ue, slot]
    return np.maximum(as_interferer, as_server)


def promise(best: Ints, optimistic: Floats, ue: Ints, slot: Ints) -> Floats:
    """Return roughly how likely each link is to serve its UE in the end; see `relevance`."""
    own = (optimistic * (best == SERVED)).sum(axis=1)[ue]
    rival = 0.6 * np.exp(0.4 * np.minimum(optimistic[ue, slot] - own, 0))
    return np.where(best[ue, slot] == SERVED, 1, rival)


def survey(problem: Problem, best: Ints, questions: LinksToSound) -> Ints | None:
    """Return a state near `best` that answers the worthiest questions; None if it can answer none.

    A silent BS can receive CSI too, so a link can be measured without being used. What is left of
    the budgets goes to the coordination of `best`.
    """
    state = np.where(best == COORDINATED, IDLE, best).astype(np.int8)
    own, load = (state == SERVED).argmax(axis=1).tolist(), problem.load(state)
    room, fee = (problem.tariff.limit - problem.cost(state)).tolist(), problem.tariff.served_price
    price = np.where(questions.slot == questions.own_slot, 0, problem.price[questions[:2]])
    # Dear links go first unless cheap ones are worth far more: those fit in the change.
    order = np.argsort(-questions.worth * (1 + price) ** 0.25, kind="stable")
    columns = *questions[:3], price, problem.payer[questions[:2]]
    pinned: set[int] = set()
    for ue, slot, own_slot, cost, payer in zip(*(a[order].tolist() for a in columns), strict=True):
        moves = own_slot != own[ue]
        if cost > room[payer] or (moves and ue in pinned):
            continue
        left = room.copy()
        left[payer] -= cost
        left[problem.payer[ue, own[ue]]] += fee
        left[problem.payer[ue, own_slot]] -= fee
        if min(left) < 0 or (moves and load[problem.bs[ue, own_slot]] >= problem.capacity):
            continue
        load[problem.bs[ue, own[ue]]] -= 1
        load[problem.bs[ue, own_slot]] += 1
        state[ue, own[ue]], state[ue, slot] = IDLE, COORDINATED
        state[ue, own_slot], own[ue], room = SERVED, own_slot, left
        pinned.add(ue)
    if not pinned:
        return None
    return with_coordination(problem, state, *np.nonzero((best == COORDINATED) & (state == IDLE)))
