"""Finding the cells that moves need, and listing those that are not yet worked out. Compiled.

A cell is a record in one integer array: a header, then for each variant of its BS the row of
`CellCache.powers` that holds its interference, then the variants whose CSI the BS has, the served
ones first. A served variant's signal is in the row after its interference. A row that is reserved
but not yet filled is stored as its bitwise complement.
"""

import numpy as np

from mmnet.cloud.problem import IDLE, SERVED
from mmnet.compiled import helper, kernel
from mmnet.ndarrays import Ints

BS, STREAMS, MEMBERS, QUEUED, HEADER = range(5)
SILENT = 0  # the cell of any BS that serves nobody; all its variants point at a row of zeros
MISSING = -1
UNCHANGED, UNSERVED = -1, -2  # in place of a UE's serving link
RECORDS_USED, ROWS_USED, CELLS_USED, CELLS_QUEUED = range(4)


@kernel(
    "i8(UniTuple(i8[::1], 3), UniTuple(i8[::1], 4), i8[:, ::1], i8[:, ::1], i4[::1], i8[::1], "
    "i8[::1], i8, i1[::1], i8[:, ::1], i1[:, ::1], i8[::1], i4[:, ::1], i4[:, ::1])",
    rare=True,
)
def look_up(
    links: tuple[Ints, Ints, Ints],
    variants: tuple[Ints, Ints, Ints, Ints],
    ue_links: Ints,
    index: Ints,
    records: Ints,
    used: Ints,
    queue: Ints,
    rows: int,
    roles: Ints,
    move_links: Ints,
    move_roles: Ints,
    scored: Ints,
    cells: Ints,
    serving: Ints,
) -> int:
    """Find each BS's cell before any move and after each, and queue those that lack rows.

    The arguments up to `queue` are the `CellCache`'s, whose `index` is a hash table of (key, cell)
    pairs. The moves edit the links' `roles`, and change the rates of no UEs but the `scored`.

    Args:
        cells: Receives each BS's cell, (1 + moves, BSs). The first row is for no move.
        serving: Receives the serving link of each UE whose rate must be worked out, (1 + moves,
            UEs). It comes filled with UNCHANGED.

    Returns:
        How many moves were looked up before the cache was full.
    """
    first, link_ue, link_bs = links
    first_variant, choice, bs_variant, _ = variants
    stations = len(first) - 1
    own = np.full(len(ue_links), UNSERVED)
    for link in range(len(roles)):
        if roles[link] == SERVED:
            own[link_ue[link]] = link
    new_own, new_roles = own.copy(), roles.copy()
    changed = np.ones(stations, np.bool_)
    wanted = np.zeros(len(own), np.bool_)
    for ue in scored:
        wanted[ue] = True
    most_records = 2 * bs_variant[stations] + HEADER * stations
    for at in range(len(move_links) + 1):
        if (
            used[RECORDS_USED] + most_records > len(records)
            or used[ROWS_USED] + 2 * len(roles) > rows
            or 2 * (used[CELLS_USED] + stations) > len(index)
        ):
            return at - 1
        edits = move_links.shape[1] if at else 0
        for edit in range(edits):
            link = move_links[at - 1, edit]
            if link >= 0:
                new_roles[link], changed[link_bs[link]] = move_roles[at - 1, edit], True
                if new_roles[link] == SERVED:
                    new_own[link_ue[link]] = link
                elif new_own[link_ue[link]] == link:
                    new_own[link_ue[link]] = UNSERVED
        for edit in range(edits):  # a UE that moves turns its combiner, which changes its CSI
            link = move_links[at - 1, edit]
            if link >= 0:
                ue = link_ue[link]
                for other in range(ue_links.shape[1] if new_own[ue] != own[ue] else 0):
                    if ue_links[ue, other] >= 0 and new_roles[ue_links[ue, other]] != IDLE:
                        changed[link_bs[ue_links[ue, other]]] = True
        for bs in range(stations):
            if changed[bs]:
                cells[at, bs] = _cell(bs, links, variants, new_roles, new_own, index, records, used)
            else:
                cells[at, bs] = cells[0, bs]
            if changed[bs] and (at == 0 or cells[at, bs] != cells[0, bs]):
                for link in range(first[bs], first[bs + 1]):
                    ue = link_ue[link]
                    if wanted[ue]:
                        serving[at, ue] = new_own[ue]
                        if new_own[ue] >= 0:
                            variant = first_variant[link] + choice[new_own[ue]]
                            served = link == new_own[ue]
                            _reserve(cells[at, bs], variant, served, records, used, queue)
            changed[bs] = False
        for edit in range(edits):  # and it meets the other BSs' beams with another channel
            link = move_links[at - 1, edit]
            if link >= 0:
                ue = link_ue[link]
                moved = new_own[ue] != own[ue] and new_own[ue] >= 0
                for place in range(ue_links.shape[1] if moved else 0):
                    other = ue_links[ue, place]
                    if other >= 0:
                        variant = first_variant[other] + choice[new_own[ue]]
                        served = other == new_own[ue]
                        _reserve(cells[at, link_bs[other]], variant, served, records, used, queue)
                new_roles[link], new_own[ue] = roles[link], own[ue]
    return len(move_links)


@helper
def _cell(
    bs: int,
    links: tuple[Ints, Ints, Ints],
    variants: tuple[Ints, Ints, Ints, Ints],
    roles: Ints,
    own: Ints,
    index: Ints,
    records: Ints,
    used: Ints,
) -> int:
    """Return a BS's cell, and make its record if it is new."""
    first, link_ue, _ = links
    first_variant, choice, bs_variant, variant_keys = variants
    key = streams = members = 0
    for link in range(first[bs], first[bs + 1]):
        if roles[link] != IDLE and own[link_ue[link]] >= 0:
            # A variant is served if its link is the serving one, so the variants say everything.
            key ^= variant_keys[bs_variant[bs] + first_variant[link] + choice[own[link_ue[link]]]]
            members += 1
            streams += roles[link] == SERVED
    if streams == 0:
        return SILENT
    place = key & (len(index) - 1)
    while index[place, 1] != SILENT and index[place, 0] != key:
        place = (place + 1) & (len(index) - 1)
    if index[place, 1] == SILENT:
        cell, count = used[RECORDS_USED], bs_variant[bs + 1] - bs_variant[bs]
        index[place, 0], index[place, 1] = key, cell
        used[RECORDS_USED] += HEADER + count + members
        used[CELLS_USED] += 1
        records[cell + BS], records[cell + STREAMS] = bs, streams
        records[cell + MEMBERS], records[cell + QUEUED] = members, 0
        for variant in range(count):
            records[cell + HEADER + variant] = MISSING
        next_served, next_other = cell + HEADER + count, cell + HEADER + count + streams
        for link in range(first[bs], first[bs + 1]):
            if roles[link] == SERVED:
                records[next_served] = first_variant[link] + choice[link]
                next_served += 1
            elif roles[link] != IDLE and own[link_ue[link]] >= 0:
                records[next_other] = first_variant[link] + choice[own[link_ue[link]]]
                next_other += 1
    return index[place, 1]


@helper
def _reserve(cell: int, variant: int, served: bool, records: Ints, used: Ints, queue: Ints) -> None:
    """Give a variant its rows in a cell if it has none, and queue the cell."""
    if records[cell + HEADER + variant] == MISSING:
        records[cell + HEADER + variant] = ~used[ROWS_USED]
        used[ROWS_USED] += 2 if served else 1
        if not records[cell + QUEUED]:
            records[cell + QUEUED], queue[used[CELLS_QUEUED]] = 1, cell
            used[CELLS_QUEUED] += 1
