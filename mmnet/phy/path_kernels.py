"""Effective channels and received powers, compiled, for 16 intervals at a time.

The main ones take the paths of some links as these arguments:
    gain: each path's amplitude, shaped (links, paths, intervals).
    aod: sin θ sin φ at the BS, in that shape or with one column for all intervals.
    elevation: cos θ at the BS, shaped (links, paths). A panel of one row ignores it.
    aoa: the sine at the UE's row of elements, shaped like `aod`.
    beam: the sine that the UE points at, shaped (links, intervals), or one row for all links.
    shape: the BS's rows and columns, and the UE's elements. With 1, `gain` holds the UE's pattern.

Those that give powers take the precoders as these:
    vectors: those of all BSs, shaped (streams, BS antennas, intervals).
    cells: for each link, its BS's first stream, its BS's number of streams, and which of them is
        meant for the link's UE (negative for none), shaped (links, 3).
They return |h w|² of that stream, and its sum over the others, shaped (links, 2, intervals).
"""

import numpy as np

from mmnet.compiled import helper, inner_helper, kernel
from mmnet.compiled.lane_math import phasor_pi, scratch, times
from mmnet.compiled.lanes import (
    LANES,
    Lanes,
    broadcast,
    everywhere,
    lane_sum,
    load,
    load_complex,
    load_some,
    nearest,
    select,
    store,
    store_complex,
    store_some,
)
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.lane_kernels import ENTRY, received_powers

_PATHS = (
    "const c8[:, :, ::1], const f4[:, :, ::1], const f4[:, ::1], const f4[:, :, ::1], "
    "const f4[:, ::1], UniTuple(i8, 3)"
)
CELLS = "const c8[:, :, ::1], const i8[:, ::1]"

Shape = tuple[int, int, int]


@kernel("f4[:, ::1](const c8[:, :, ::1], const f4[:, :, ::1])")
def strongest_arrivals(gain: Complexes, aoa: Floats) -> Floats:
    """Return `aoa` of the first path with the most power, shaped (links, intervals)."""
    links, paths, count = gain.shape
    arrivals = np.empty((links, count), np.float32)
    for link in range(links):
        for at in range(0, count, LANES):
            most, arrival = broadcast(-1), broadcast(0)
            for path in range(paths):
                real, imag = load_complex(gain, (link * paths + path) * count + at, count - at)
                # `abs` stops a fused multiply-add, so that a near tie falls as it does in NumPy.
                power = abs(real * real) + abs(imag * imag)
                arrival = select(most < power, _angle(aoa, link, path, at), arrival)
                most = select(most < power, power, most)
            store_some(arrivals, link * count + at, count - at, arrival)
    return arrivals


@kernel(f"c8[:, :, ::1]({_PATHS})")
def path_channels(
    gain: Complexes, aod: Floats, elevation: Floats, aoa: Floats, beam: Floats, shape: Shape
) -> Complexes:
    """Return the effective channels, shaped (links, BS antennas, intervals)."""
    links, _, count = gain.shape
    channel = np.empty((links, shape[0] * shape[1], count), np.complex64)
    row = scratch(shape[0] * shape[1] * ENTRY)
    for link in range(links):
        for at in range(0, count, LANES):
            _sum_paths(gain, aod, elevation, aoa, beam, shape, link, at, row)
            write_row(row, 0, channel, link, at)
    return channel


@kernel(f"f4[:, :, ::1]({_PATHS}, {CELLS})")
def path_powers(
    gain: Complexes,
    aod: Floats,
    elevation: Floats,
    aoa: Floats,
    beam: Floats,
    shape: Shape,
    vectors: Complexes,
    cells: Ints,
) -> Floats:
    """Return each link's signal and interference. No channel leaves the processor's cache."""
    links, _, count = gain.shape
    powers = np.empty((links, 2, count), np.float32)
    row, own = scratch(vectors.shape[1] * ENTRY), cell_scratch(vectors, cells)
    for at in range(0, count, LANES):
        for link in range(links):
            _sum_paths(gain, aod, elevation, aoa, beam, shape, link, at, row)
            through_cell(row, vectors, cells, own, link, at, powers)
    return powers


@kernel("void(const f4[:, :, ::1], const i8[:, ::1], i8, f4[:, :, ::1], f8[:, ::1])")
def add_up(by_link: Floats, ends: Ints, first: int, by_ue: Floats, caused: Floats) -> None:
    """Add links' powers to their UEs', in the links' order.

    Args:
        by_link: signal and interference, shaped (links, 2, intervals).
        ends: each link's BS, its UE, and the row of `by_ue` that its interference counts in.
        first: the column of `by_ue` at which the intervals begin.
        by_ue: `Reception.powers`.
        caused: `Reception.caused`.
    """
    count = by_link.shape[2]
    for link in range(len(by_link)):
        bs, ue, term = ends[link, 0], ends[link, 1], ends[link, 2]
        for part in range(2):
            target = (ue * by_ue.shape[1] + part * term) * by_ue.shape[2] + first
            summed = broadcast(0)
            for at in range(0, count, LANES):
                power = load_some(by_link, (2 * link + part) * count + at, count - at)
                before = load_some(by_ue, target + at, count - at)
                store_some(by_ue, target + at, count - at, before + power)
                summed += power
            caused[bs, ue] += lane_sum(summed) if part else 0


@inner_helper
def row_pattern(beam: Lanes, arrival: Lanes, elements: int) -> Lanes:
    """Return `linear_array.beam_pattern`: sin(N x) / (√N sin x), for x = π (beam - arrival) / 2."""
    half = 0.5 * (beam - arrival)
    wraps = nearest(half)
    half -= wraps  # stay clear of 0/0 at the grating lobes
    half = select(abs(half) < 1e-12, broadcast(1e-12), half)
    pattern = phasor_pi(elements * half)[1] / phasor_pi(half)[1] * (1 / np.sqrt(elements))
    return pattern if elements % 2 else pattern * (1 - 2 * abs(wraps))


@inner_helper
def read_row(array: Complexes, row: int, at: int, target: Floats, first: int) -> None:
    """Copy 16 intervals of one row of (rows, antennas, intervals) to `target[first:]`, as lanes."""
    _, antennas, count = array.shape
    for antenna in range(antennas):
        real, imag = load_complex(array, (row * antennas + antenna) * count + at, count - at)
        store(target, first + antenna * ENTRY, real)
        store(target, first + antenna * ENTRY + LANES, imag)


@inner_helper
def write_row(source: Floats, first: int, array: Complexes, row: int, at: int) -> None:
    """Undo `read_row`."""
    _, antennas, count = array.shape
    for antenna in range(antennas):
        entry = first + antenna * ENTRY
        real, imag = load(source, entry), load(source, entry + LANES)
        store_complex(array, (row * antennas + antenna) * count + at, count - at, real, imag)


@helper
def cell_scratch(vectors: Complexes, cells: Ints) -> Floats:
    """Return room for the precoders of any one BS."""
    most = 0
    for link in range(len(cells)):
        most = max(most, cells[link, 1])
    return scratch(most * vectors.shape[1] * ENTRY)


@inner_helper
def read_cell(vectors: Complexes, cells: Ints, link: int, at: int, own: Floats) -> bool:
    """Copy the precoders of a link's BS to `own`, unless the link before had them; say if so."""
    if link and cells[link, 0] == cells[link - 1, 0]:
        return False
    for stream in range(cells[link, 1]):
        read_row(vectors, cells[link, 0] + stream, at, own, stream * vectors.shape[1] * ENTRY)
    return True


@inner_helper
def through_cell(
    row: Floats, vectors: Complexes, cells: Ints, own: Floats, link: int, at: int, powers: Floats
) -> None:
    """Write 16 intervals of a link's powers, from its channel `row`; `own` is `cell_scratch`."""
    count = powers.shape[2]
    read_cell(vectors, cells, link, at, own)
    signal, others = received_powers(row, 0, own, 0, cells[link, 1], len(row), cells[link, 2])
    store_some(powers, 2 * link * count + at, count - at, signal)
    store_some(powers, (2 * link + 1) * count + at, count - at, others)


@inner_helper
def _sum_paths(
    gain: Complexes,
    aod: Floats,
    elevation: Floats,
    aoa: Floats,
    beam: Floats,
    shape: Shape,
    link: int,
    at: int,
    row: Floats,
) -> None:
    """Write h(m, n) = sum over paths of g pattern(beam, aoa) exp(j π (m elevation + n aod))."""
    (_, paths, count), (rows, columns, ue_elements) = gain.shape, shape
    for entry in range(0, len(row), LANES):
        store(row, entry, broadcast(0))
    for path in range(paths):
        real, imag = load_complex(gain, (link * paths + path) * count + at, count - at)
        if everywhere(abs(real) + abs(imag) < 1e-37):  # most paths are only padding
            continue
        if ue_elements > 1:
            pointing = load_some(beam, (link if len(beam) > 1 else 0) * count + at, count - at)
            pattern = row_pattern(pointing, _angle(aoa, link, path, at), ue_elements)
            real, imag = real * pattern, imag * pattern
        across = phasor_pi(_angle(aod, link, path, at))
        for first in range(0, rows * columns * ENTRY, columns * ENTRY):
            if first:
                down = phasor_pi(broadcast(elevation[link, path]))
                real, imag = times(real, imag, down[0], down[1])
            x, y = real, imag
            for entry in range(first, first + columns * ENTRY, ENTRY):
                store(row, entry, load(row, entry) + x)
                store(row, entry + LANES, load(row, entry + LANES) + y)
                x, y = times(x, y, across[0], across[1])


@inner_helper
def _angle(angles: Floats, link: int, path: int, at: int) -> Lanes:
    _, paths, count = angles.shape
    if count == 1:
        return broadcast(angles[link, path, 0])
    return load_some(angles, (link * paths + path) * count + at, count - at)
