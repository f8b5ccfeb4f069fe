"""Jumps out of a local optimum: silencing and waking whole BSs, and shuffling UEs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.problem import COORDINATED, IDLE, SERVED
from mmnet.cloud.search.moves import Neighbourhood
from mmnet.ndarrays import Bools, Floats, Ints


class Perturbation(NamedTuple):
    """A neighbourhood's new rows, and the links of the state whose service would undo the jump."""

    rows: Ints
    barred: Bools


def perturb(
    rng: np.random.Generator,
    area: Neighbourhood,
    state: Ints,
    strength: Floats,
    centre: int,
    choices: Sequence[int],
) -> Perturbation:
    """Switch `centre` and BSs near it on or off, one of `choices` in all, within their streams."""
    problem = area.problem
    rows, load = state[area.ues], problem.load(state)
    preference = strength[area.ues] + tuning.CELL_BIAS / 4 * rng.standard_normal(rows.shape)
    preference[~area.may_serve] = -np.inf
    own = (rows == SERVED).argmax(axis=1)
    everyone = np.arange(len(rows))

    def hand_over(ue: int, slot: int) -> None:
        if load[area.bs[ue, slot]] < problem.capacity:
            load[area.bs[ue, own[ue]]] -= 1
            load[area.bs[ue, slot]] += 1
            rows[ue, own[ue]], rows[ue, slot], own[ue] = IDLE, SERVED, slot

    toggled = np.zeros(len(load), bool)
    if toggles := choices[int(rng.integers(len(choices)))]:
        toggled[[centre, *_neighbours(rng, area, centre, toggles - 1)]] = True
    else:
        options = np.argwhere(area.may_serve & (rows != SERVED))
        for ue, slot in rng.permutation(options)[: rng.integers(1, 4)].tolist():
            hand_over(ue, slot)
        rows[(rows == COORDINATED) & (rng.random(rows.shape) < 0.5)] = IDLE
    silenced, woken = toggled & (load > 0), toggled & (load == 0)
    available = ((load > 0) | woken) & ~silenced
    for ue in np.flatnonzero(silenced[area.bs[everyone, own]] & problem.covered[area.ues]):
        choice = np.where(
            available[area.bs[ue]] & (load[area.bs[ue]] < problem.capacity), preference[ue], -np.inf
        )
        if np.isinf(choice.max()):  # then wake some other BS for it
            choice = np.where(silenced[area.bs[ue]], -np.inf, preference[ue])
        if np.isfinite(choice.max()):
            hand_over(int(ue), int(choice.argmax()))
    for bs in np.flatnonzero(woken):
        ues, slots = np.nonzero((area.bs == bs) & area.may_serve & (rows != SERVED))
        advantage = preference[ues, slots] - preference[ues, own[ues]]
        takers = np.argsort(-advantage)[: max((advantage > 0).sum(), rng.integers(1, 3) - load[bs])]
        for ue, slot in zip(ues[takers], slots[takers], strict=True):
            hand_over(ue, slot)
    rows[(rows == COORDINATED) & (load[area.bs] == 0)] = IDLE
    return Perturbation(rows, silenced[problem.bs])


def _neighbours(rng: np.random.Generator, area: Neighbourhood, centre: int, count: int) -> Ints:
    """Draw other BSs, the likelier the more UEs they share with `centre`."""
    shares = area.may_serve & (area.bs == centre).any(axis=1, keepdims=True) & (area.bs != centre)
    stations, shared = np.unique(area.bs[shares], return_counts=True)
    return stations[np.argsort(rng.exponential(size=len(stations)) / shared**2)[:count]]
