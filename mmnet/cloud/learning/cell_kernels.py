"""Filling cells with received powers, and adding cells up to rates. Compiled.

`cell_lookup` describes the records that these kernels read.
"""

import numpy as np

from mmnet.cloud.learning.cell_lookup import (
    BS,
    HEADER,
    MEMBERS,
    MISSING,
    QUEUED,
    STREAMS,
    UNCHANGED,
)
from mmnet.compiled import kernel
from mmnet.compiled.lane_math import natural_log, scratch
from mmnet.compiled.lanes import LANES, broadcast, lane_sum, load, select, store
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.lane_kernels import ENTRY, received_powers, rzf_lanes
from mmnet.phy.rate_map import limited


@kernel(
    "void(i8[::1], i4[::1], i8[::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, :, ::1], f4[:, ::1])",
    rare=True,
)
def radiate(
    cells: Ints,
    records: Ints,
    bs_variant: Ints,
    true: Floats,
    reported: Floats,
    given: Floats,
    powers: Floats,
) -> None:
    """Fill the rows of `powers` that some cells have reserved.

    Args:
        bs_variant: The number of each BS's first variant, shaped (BSs + 1,).
        true: The effective channels in lanes, shaped (variants, blocks, antennas * ENTRY).
        reported: The same as the BSs get them.
        given: The cells' precoders in lanes, shaped (cells, blocks, streams, antennas * ENTRY).
            If it is empty, the precoder is RZF.
    """
    _, blocks, width = true.shape
    most = 0
    for cell in cells:
        most = max(most, records[cell + MEMBERS])
    basis = scratch(most * (width + most * ENTRY))
    vectors = given.reshape(given.size) if len(given) else scratch(most * width)
    todo = np.empty((len(true), 3), np.int64)  # a variant, its row, and its stream or -1
    for number in range(len(cells)):
        cell = cells[number]
        streams, members = records[cell + STREAMS], records[cell + MEMBERS]
        offset = bs_variant[records[cell + BS]]
        count = bs_variant[records[cell + BS] + 1] - offset
        member, missing, records[cell + QUEUED] = cell + HEADER + count, 0, 0
        for variant in range(count):
            if records[cell + HEADER + variant] < MISSING:
                records[cell + HEADER + variant] = ~records[cell + HEADER + variant]
                todo[missing, 0], todo[missing, 2] = offset + variant, -1
                todo[missing, 1] = records[cell + HEADER + variant]
                for stream in range(streams):
                    if records[member + stream] == variant:
                        todo[missing, 2] = stream
                missing += 1
        for block in range(blocks):
            first = (number * blocks + block) * streams * width if len(given) else 0
            if not len(given):
                for row in range(members):
                    start = ((offset + records[member + row]) * blocks + block) * width
                    for at in range(0, width, LANES):
                        store(
                            basis, row * (width + members * ENTRY) + at, load(reported, start + at)
                        )
                rzf_lanes(basis, members, streams, width, vectors)
            for item in range(missing):
                start, own = (todo[item, 0] * blocks + block) * width, todo[item, 2]
                signal, rest = received_powers(true, start, vectors, first, streams, width, own)
                store(powers, (todo[item, 1] * blocks + block) * LANES, rest)
                if own >= 0:
                    store(powers, ((todo[item, 1] + 1) * blocks + block) * LANES, signal)


@kernel(
    "f4[:, ::1](i8[::1], UniTuple(i8[::1], 4), i8[:, ::1], i4[::1], f4[:, ::1], f8[::1], "
    "i4[:, ::1], i4[:, ::1], i8[::1], f8, f8)",
    reorder=True,
    rare=True,
)
def mean_nats(
    link_bs: Ints,
    variants: tuple[Ints, Ints, Ints, Ints],
    ue_links: Ints,
    records: Ints,
    powers: Floats,
    noise: Floats,
    cells: Ints,
    serving: Ints,
    scored: Ints,
    lowest: float,
    highest: float,
) -> Floats:
    """Return the mean of ln(1 + SINR) over the samples, shaped (1 + moves, scored).

    The first five arguments are the `CellCache`'s, and `cells` and `serving` are as `look_up` gives
    them. `noise` is each UE's, with any interference that is in no cell.
    """
    first_variant, choice, _, _ = variants
    samples = powers.shape[1]
    nats = np.zeros((len(cells), len(scored)), np.float32)
    rows = np.empty(ue_links.shape[1], np.int64)
    small = broadcast(5e-4)
    for move in range(len(cells)):
        for place in range(len(scored)):
            ue = scored[place]
            own = serving[move, ue]
            if own < 0:
                nats[move, place] = nats[0, place] if own == UNCHANGED else 0
                continue
            heard = signal = 0
            for other in range(len(rows)):
                link = ue_links[ue, other]
                if link >= 0:
                    variant = first_variant[link] + choice[own]
                    rows[heard] = records[cells[move, link_bs[link]] + HEADER + variant] * samples
                    signal = rows[heard] + samples if link == own else signal
                    heard += rows[heard] > 0
            # Three blocks share a logarithm: `excess` is the product of 1 + SINR, less 1.
            total = broadcast(0)
            for group in range(0, samples, 3 * LANES):
                excess = broadcast(0)
                for block in range(group, min(group + 3 * LANES, samples), LANES):
                    interference = broadcast(noise[ue])
                    for other in range(heard):
                        interference = interference + load(powers, rows[other] + block)
                    sinr = limited(load(powers, signal + block) / interference, lowest, highest)
                    excess = excess + sinr + excess * sinr
                total = total + select(excess < small, excess, natural_log(excess + 1))
            nats[move, place] = lane_sum(total) / samples
    return nats
