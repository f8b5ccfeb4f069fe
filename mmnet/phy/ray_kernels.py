"""The hundreds of rays of a TR 38.901 link, compiled: their sum, and their mean power."""

import numpy as np

from mmnet.channel.waves import Waves, half_turns, scrambled, wave_times
from mmnet.compiled import inner_helper, kernel
from mmnet.compiled.lane_math import phasor_pi, scratch, times
from mmnet.compiled.lanes import (
    LANES,
    Lanes,
    broadcast,
    load,
    load_some,
    store,
    store_complex,
    store_some,
)
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.lane_kernels import ENTRY
from mmnet.phy.path_kernels import (
    CELLS,
    cell_scratch,
    read_cell,
    read_row,
    row_pattern,
    through_cell,
)

RAYS_AT_ONCE = 2 * LANES  # their responses and phasors stay in the first cache

_TABLE = "const f4[:, :, ::1]"


@kernel(
    f"c8[:, :, ::1]({_TABLE}, {_TABLE}, {_TABLE}, const u4[:, :, ::1], const i8[::1], "
    "const f4[:, ::1], UniTuple(i8, 4), const i8[::1], const i8[::1], b1)"
)
def ray_channels(
    amplitude: Floats,
    departure: Floats,
    arrival: Floats,
    waves: Waves,
    links: Ints,
    pointing: Floats,
    shape: tuple[int, int, int, int],
    intervals: Ints,
    offsets: Ints,
    scramble: bool,
) -> Complexes:
    """Return effective channels, shaped (links, BS antennas, columns).

    A link's is the matrix product of its rays' responses (antennas, rays), weighted by the UE's
    beam, and their phasors (rays, columns). Both are made a few rays at a time and never stored.
    Seen from a panel's centre, opposite antennas respond with x + j y and x - j y. So the sums of x
    and of y times the phasors give both antennas, which halves the work.

    Args:
        amplitude, departure, arrival: a table of `PanelRays`, padded to whole RAYS_AT_ONCE.
        waves: the rays' waves, and their angles for one step of `offsets`: (table rows, 3, rays).
        links: each link's row of the table, shaped (links,).
        pointing: the UE's panel, and its beam's two direction cosines, shaped (links, 3).
        shape: the BS's rows and columns, and the UE's.
        intervals: each column's interval, shaped (columns,).
        offsets: each column's distance from the carrier, in whole steps.
        scramble: whether the phases are independent from interval to interval.
    """
    antennas, count, clock = shape[0] * shape[1], len(intervals), wave_times(intervals)
    steps = wave_times(offsets)
    pairs = (antennas + 1) // 2
    width = 2 * pairs * ENTRY
    channel = np.empty((len(links), antennas, count), np.complex64)
    responses, phasors = scratch(RAYS_AT_ONCE * 2 * pairs), scratch(RAYS_AT_ONCE * ENTRY)
    sums, centres = scratch(-(-count // LANES) * width), scratch(RAYS_AT_ONCE)
    for link in range(len(links)):
        row = links[link]
        for entry in range(0, len(sums), LANES):
            store(sums, entry, broadcast(0))
        rays = amplitude.shape[2]
        while rays and amplitude[row, 0, rays - 1] == 0:
            rays -= 1
        for first in range(0, rays, RAYS_AT_ONCE):
            groups = -(-min(RAYS_AT_ONCE, rays - first) // LANES)
            for group in range(groups):
                ray = first + group * LANES
                weight = _weight(amplitude, arrival, row, ray, pointing, link, shape)
                across, down = _of_rays(departure, row, 0, ray), _of_rays(departure, row, 1, ray)
                centre = 0.5 * (shape[1] - 1) * across + 0.5 * (shape[0] - 1) * down
                store(centres, group * LANES, centre)
                cosine, sine = phasor_pi(-1 * centre)
                corner = weight * cosine, weight * sine
                _respond(corner, across, down, shape[1], pairs, responses, group * pairs * ENTRY)
            for at in range(0, count, LANES):
                place = load(clock, at), load(steps, at)
                _turn(waves, row, first, centres[: groups * LANES], place, scramble, phasors)
                _add_product(responses, phasors, groups, pairs, sums, at // LANES * width)
        for at in range(0, count, LANES):
            _write_pairs(sums, at // LANES * width, channel, link, at)
    return channel


@kernel(f"f4[:, ::1]({_TABLE}, {_TABLE}, {_TABLE}, const f4[:, ::1], UniTuple(i8, 4))")
def covariance_lags(
    amplitude: Floats,
    departure: Floats,
    arrival: Floats,
    pointing: Floats,
    shape: tuple[int, int, int, int],
) -> Floats:
    """Return R(m, n), the sum over rays of power exp(j π (m cos θ + n sin θ sin φ)).

    The power is that behind the UE's beam. The lags run over 0 <= m < rows and |n| < columns. Those
    with m > 0 are doubled, since they also stand for their conjugates at (-m, -n).

    Args:
        amplitude, departure, arrival: the `PanelRays` of some links of one UE.
        pointing: the UE's panel, and its beam's two direction cosines, shaped (1, 3).
        shape: the BS's rows and columns, and the UE's.

    Returns:
        The real and the imaginary part of each lag in turn, shaped (links, 2 lags).
    """
    (links, _, rays), columns = amplitude.shape, 2 * shape[1] - 1
    lags = np.empty((links, 2 * shape[0] * columns), np.float32)
    terms, sums = scratch(lags.shape[1] * LANES), scratch(lags.shape[1] * LANES)
    for link in range(links):
        for entry in range(0, len(sums), LANES):
            store(sums, entry, broadcast(0))
        for ray in range(0, rays, LANES):
            power = _weight(amplitude, arrival, link, ray, pointing, 0, shape)
            power *= power
            across, down = _of_rays(departure, link, 0, ray), _of_rays(departure, link, 1, ray)
            cosine, sine = phasor_pi((1 - shape[1]) * across)
            first = power * cosine, power * sine
            _respond(first, across, down, columns, shape[0] * columns, terms, 0)
            for entry in range(0, len(sums), LANES):
                store(sums, entry, load(sums, entry) + load(terms, entry))
        for value in range(lags.shape[1]):
            total = np.float32(0)
            for lane in range(LANES):
                total += sums[value * LANES + lane]
            lags[link, value] = total if value < 2 * columns else 2 * total
    return lags


@kernel(f"f4[:, ::1](const f4[:, ::1], const i8[::1], i8, {CELLS})")
def mean_powers(
    covariance: Floats, links: Ints, rows: int, vectors: Complexes, cells: Ints
) -> Floats:
    """Return the power of all of a BS's streams, averaged over each link's fading.

    That is the sum over streams of w^T R w*, for the covariance R = E[h^T h*]. On a uniform panel
    R(i, j) depends only on the lag from element j to i, so the sum is the inner product of R's lags
    with the precoders' autocorrelation. A link then costs less than one of its rays would.

    Args:
        covariance: `covariance_lags` of all links, shaped (all links, 2 lags).
        links: each link's row of it, shaped (links,).
        rows: of the BS's panel.
        vectors, cells: the precoders, as in `path_kernels`.

    Returns:
        The powers, shaped (links, intervals).
    """
    count, values = vectors.shape[2], covariance.shape[1]
    powers = np.empty((len(links), count), np.float32)
    own, correlation = cell_scratch(vectors, cells), scratch(values * LANES)
    for at in range(0, count, LANES):
        for link in range(len(links)):
            if read_cell(vectors, cells, link, at, own):
                _correlate(own, cells[link, 1], rows, vectors.shape[1] // rows, correlation)
            lags = links[link]
            plus, minus = broadcast(0), broadcast(0)
            for value in range(0, values, 2):
                plus += covariance[lags, value] * load(correlation, value * LANES)
                minus += covariance[lags, value + 1] * load(correlation, (value + 1) * LANES)
            store_some(powers, link * count + at, count - at, abs(plus - minus))
    return powers


@kernel(f"f4[:, :, ::1](const c8[:, :, ::1], {CELLS})")
def channel_powers(channel: Complexes, vectors: Complexes, cells: Ints) -> Floats:
    """Return each link's signal and interference, from channels (links, antennas, intervals)."""
    links, antennas, count = channel.shape
    powers = np.empty((links, 2, count), np.float32)
    row, own = scratch(antennas * ENTRY), cell_scratch(vectors, cells)
    for at in range(0, count, LANES):
        for link in range(links):
            read_row(channel, link, at, row, 0)
            through_cell(row, vectors, cells, own, link, at, powers)
    return powers


@inner_helper
def _correlate(own: Floats, streams: int, rows: int, columns: int, correlation: Floats) -> None:
    """Write the sum over streams and elements j of w(j + lag) w*(j), lag by lag."""
    entry = 0
    for down in range(rows):
        for across in range(1 - columns, columns):
            a, b, c, d = broadcast(0), broadcast(0), broadcast(0), broadcast(0)
            lag, length = (down * columns + across) * ENTRY, (columns - abs(across)) * ENTRY
            for stream in range(streams):
                for row in range(stream * rows, (stream + 1) * rows - down):
                    first = (row * columns + max(-across, 0)) * ENTRY
                    for at in range(first, first + length, ENTRY):
                        p, q = load(own, at + lag), load(own, at + lag + LANES)
                        x, y = load(own, at), load(own, at + LANES)
                        a, b, c, d = a + p * x, b + q * y, c + q * x, d + p * y
            store(correlation, entry, a + b)
            store(correlation, entry + LANES, c - d)
            entry += ENTRY


@inner_helper
def _weight(
    amplitude: Floats,
    arrival: Floats,
    row: int,
    ray: int,
    pointing: Floats,
    link: int,
    shape: tuple[int, int, int, int],
) -> Lanes:
    """Return the amplitudes of 16 rays behind the UE's beam."""
    panel = int(pointing[link, 0])
    horizontal = (1 - 2 * panel) * _of_rays(arrival, row, 0, ray)
    vertical = _of_rays(arrival, row, 1, ray)
    return (
        _of_rays(amplitude, row, panel, ray)
        * row_pattern(broadcast(pointing[link, 1]), horizontal, shape[3])
        * row_pattern(broadcast(pointing[link, 2]), vertical, shape[2])
    )


@inner_helper
def _of_rays(table: Floats, row: int, part: int, ray: int) -> Lanes:
    _, parts, rays = table.shape
    return load_some(table, (row * parts + part) * rays + ray, rays - ray)


@inner_helper
def _respond(
    weight: tuple[Lanes, Lanes],
    across: Lanes,
    down: Lanes,
    columns: int,
    elements: int,
    responses: Floats,
    entry: int,
) -> None:
    """Write the weighted responses of a panel's first elements to 16 rays, from `entry` on."""
    right, below = phasor_pi(across), phasor_pi(down)
    real, imag = weight
    for first in range(0, elements, columns):
        x, y = real, imag
        for _ in range(min(columns, elements - first)):
            store(responses, entry, x)
            store(responses, entry + LANES, y)
            x, y = times(x, y, right[0], right[1])
            entry += ENTRY
        real, imag = times(real, imag, below[0], below[1])


@inner_helper
def _turn(
    waves: Waves,
    row: int,
    first: int,
    centres: Floats,
    place: tuple[Lanes, Lanes],
    scramble: bool,
    phasors: Floats,
) -> None:
    """Write the phasors of some rays from `first` on, with a time and a frequency in each lane.

    `centres` is each ray's phase at the panel's centre over that at its corner, in half turns.
    """
    clock, step = place
    for ray in range(len(centres)):
        own = np.uint64(first + ray)
        angle = clock * waves[row, 1, own] + waves[row, 0, own]
        angle = scrambled(angle) if scramble else angle
        cosine, sine = phasor_pi(half_turns(angle + step * waves[row, 2, own]) + centres[ray])
        store(phasors, ray * ENTRY, cosine)
        store(phasors, ray * ENTRY + LANES, sine)


@inner_helper
def _add_product(
    responses: Floats, phasors: Floats, groups: int, pairs: int, sums: Floats, first: int
) -> None:
    """Add each pair's x and y times the phasors (rays, 16 columns) to two entries of `sums`."""
    for pair in range(pairs):
        at = first + 2 * pair * ENTRY
        a, b = load(sums, at), load(sums, at + LANES)
        c, d = load(sums, at + ENTRY), load(sums, at + ENTRY + LANES)
        for group in range(groups):
            # An unsigned index spares numba its test for a negative one.
            own, turning = np.uint64((group * pairs + pair) * ENTRY), group * LANES * ENTRY
            for ray in range(LANES):
                entry = turning + ray * ENTRY
                cosine, sine = load(phasors, entry), load(phasors, entry + LANES)
                x, y = responses[own + np.uint64(ray)], responses[own + np.uint64(ray + LANES)]
                a, b, c, d = a + x * cosine, b + x * sine, c + y * cosine, d + y * sine
        for offset, total in enumerate((a, b, c, d)):
            store(sums, at + offset * LANES, total)


@inner_helper
def _write_pairs(sums: Floats, first: int, channel: Complexes, link: int, at: int) -> None:
    """Turn the sums of `_add_product` into 16 columns of a link's channel."""
    _, antennas, count = channel.shape
    for pair in range((antennas + 1) // 2):
        entry = first + 2 * pair * ENTRY
        a, b = load(sums, entry), load(sums, entry + LANES)
        c, d = load(sums, entry + ENTRY), load(sums, entry + ENTRY + LANES)
        near, far = link * antennas + pair, (link + 1) * antennas - 1 - pair
        store_complex(channel, near * count + at, count - at, a - d, b + c)
        store_complex(channel, far * count + at, count - at, a + d, b - c)
