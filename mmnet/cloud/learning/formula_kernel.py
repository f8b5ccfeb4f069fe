"""The sums of the `link-gain` formula after each of many moves, compiled."""

from typing import Any

import numpy as np

from mmnet.cloud.problem import IDLE, SERVED
from mmnet.compiled import helper, kernel
from mmnet.ndarrays import Floats, Ints


@helper
def cell_code(members: Any, served: Any, loads: int) -> Any:
    """Return a BS's part of its links' codes, from the UEs whose CSI it has and those it serves.

    UEs beyond the `loads - 1` that it can serve at once wait for a grant, and do not count.
    The counts are integers, or arrays by BS.
    """
    waiting = np.maximum(served - (loads - 1), 0)
    return 3 * ((members - waiting) * loads + served - waiting)


@kernel(
    "UniTuple(f4[:, ::1], 2)(UniTuple(i8[::1], 3), i8, UniTuple(f8[::1], 5), "
    "i1[::1], i8[:, ::1], i1[:, ::1], i8[::1])"
)
def sum_terms(
    links: tuple[Ints, Ints, Ints],
    loads: int,
    tables: tuple[Floats, ...],
    roles: Ints,
    move_links: Ints,
    move_roles: Ints,
    scored: Ints,
) -> tuple[Floats, Floats]:
    """Return S^k and D^p, each shaped (moves, scored), adding up only the BSs that a move changes.

    Args:
        links: `LinkTable.arrays`.
        loads: See `cell_code`.
        tables: The factors of S^k and of I^p by code, the same by link, and noise^p by UE.
        roles: Each link's role before any move.
        move_links: The numbers of the links that each move edits, or -1; (moves, edits).
        move_roles: Their new roles.
        scored: The UEs whose sums are wanted; a move changes no others.
    """
    first, link_ue, link_bs = links
    signal, interference, signal_gain, interference_gain, noise = tables
    place = np.full(len(noise), len(scored))  # the other UEs share a spare last place
    base = np.zeros((2, len(scored) + 1))
    for at in range(len(scored)):
        place[scored[at]], base[1, at] = at, noise[scored[at]]
    cell = np.empty(len(first) - 1, np.int64)
    for bs in range(len(cell)):
        cell[bs] = _code_of(roles, first[bs], first[bs + 1], loads)
    for link in range(len(roles)):
        at, code = place[link_ue[link]], cell[link_bs[link]] + roles[link]
        base[0, at] += signal_gain[link] * signal[code]
        base[1, at] += interference_gain[link] * interference[code]

    numerator = np.empty((len(move_links), len(scored)), np.float32)
    denominator = np.empty_like(numerator)
    new_roles, sums = roles.copy(), base.copy()
    summed_for = np.full(len(cell), -1)
    for move in range(len(move_links)):
        for edit in range(move_links.shape[1]):
            link = move_links[move, edit]
            if link >= 0:
                new_roles[link] = move_roles[move, edit]
        for edit in range(move_links.shape[1]):
            if move_links[move, edit] < 0:
                continue
            bs = link_bs[move_links[move, edit]]
            if summed_for[bs] != move:
                summed_for[bs], new_cell = (
                    move,
                    _code_of(new_roles, first[bs], first[bs + 1], loads),
                )
                for link in range(first[bs], first[bs + 1]):
                    at, old = place[link_ue[link]], cell[bs] + roles[link]
                    new = new_cell + new_roles[link]
                    sums[0, at] += signal_gain[link] * (signal[new] - signal[old])
                    sums[1, at] += interference_gain[link] * (interference[new] - interference[old])
        for at in range(len(scored)):
            numerator[move, at], denominator[move, at] = max(sums[0, at], 0.0), sums[1, at]
            sums[0, at], sums[1, at] = base[0, at], base[1, at]
        for edit in range(move_links.shape[1]):
            link = move_links[move, edit]
            if link >= 0:
                new_roles[link] = roles[link]
    return numerator, denominator


@helper
def _code_of(roles: Ints, first: int, stop: int, loads: int) -> Any:
    members = served = np.int64(0)
    for link in range(first, stop):
        members += roles[link] != IDLE
        served += roles[link] == SERVED
    return cell_code(members, served, loads)
