"""The sums of a BS's meter, compiled. Each adds its terms one by one, in the order of time."""

import numpy as np

from mmnet.compiled import inner_helper, kernel
from mmnet.compiled.lane_math import scratch
from mmnet.compiled.lanes import LANES, load, load_complex, store_complex
from mmnet.mac.frames import FAINTEST_POWER
from mmnet.ndarrays import Bools, Complexes, Floats, Ints

# The columns of a link's sums. The first four are the fields of `CsiStatistics`.
COUNT, LOG_POWER, PAIRS, CORRELATION, NEXT_PERIOD, COLUMNS = range(6)


@kernel(
    "void(const c8[:, :, ::1], const b1[:, ::1], const i8[::1], i8, "
    "f8[:, ::1], c8[:, :, ::1], c8[:, ::1])"
)
def add_reports(
    csi: Complexes,
    heard: Bools,
    rows: Ints,
    first_period: int,
    sums: Floats,
    covariances: Complexes,
    latest: Complexes,
) -> None:
    """Add a block's CSI reports to their links' statistics.

    Args:
        csi: shaped (links, antennas, reports).
        heard: which reports arrived, shaped (links, reports).
        rows: each link's row of the last three arrays, or a negative one to pass it over.
        first_period: the number of the first report's CSI period.
        sums: shaped (rows, COLUMNS).
        covariances: shaped (rows, antennas, antennas), or empty if they are not wanted.
        latest: each row's newest report, shaped (rows, antennas), or empty if no pairs are wanted.
    """
    _, antennas, reports = csi.shape
    width = antennas + -antennas % LANES
    real, imag = scratch(reports * width), scratch(reports * width)  # of new reports, one a row
    for link, row in enumerate(rows):
        new = 0
        for report in range(reports if row >= 0 else 0):
            # A period that was cut into two blocks brings its report twice.
            period = first_period + report
            if not heard[link, report] or period < sums[row, NEXT_PERIOD]:
                continue
            power = 0.0
            for antenna in range(antennas):
                h = csi[link, antenna, report]
                real[new * width + antenna], imag[new * width + antenna] = h.real, h.imag
                power += h.real * h.real + h.imag * h.imag
            if len(latest):
                if period == sums[row, NEXT_PERIOD]:
                    _add_pair(csi, link, report, power, latest, sums, row)
                for antenna in range(antennas):
                    latest[row, antenna] = csi[link, antenna, report]
            sums[row, COUNT] += 1
            sums[row, LOG_POWER] += np.log(power + FAINTEST_POWER)
            sums[row, NEXT_PERIOD], new = period + 1, new + 1
        if new and len(covariances):
            _add_products(real, imag, new, width, covariances, row)


@inner_helper
def _add_pair(
    csi: Complexes, link: int, report: int, power: float, latest: Complexes, sums: Floats, row: int
) -> None:
    """Add |h^H g|^2 / (|h|^2 |g|^2) of the report before, h, and this one, unless one is zero."""
    product, earlier = 0j, 0.0
    for antenna in range(latest.shape[1]):
        h = complex(latest[row, antenna])
        product += h.conjugate() * csi[link, antenna, report]
        earlier += h.real * h.real + h.imag * h.imag
    if earlier * power > 0:
        sums[row, PAIRS] += 1
        sums[row, CORRELATION] += (product.real**2 + product.imag**2) / (earlier * power)


@inner_helper
def _add_products(
    real: Floats, imag: Floats, reports: int, width: int, covariances: Complexes, row: int
) -> None:
    """Add h[i] conj(h[j]) of each report, for 16 values of j at a time."""
    antennas = covariances.shape[1]
    for i in range(antennas):
        for j in range(0, antennas, LANES):
            at = (row * antennas + i) * antennas + j
            x, y = load_complex(covariances, at, antennas - j)
            for first in range(0, reports * width, width):
                a, b = real[first + i], imag[first + i]
                c, d = load(real, first + j), load(imag, first + j)
                x, y = x + (a * c + b * d), y + (b * c - a * d)
            store_complex(covariances, at, antennas - j, x, y)


@kernel("Tuple((i8[:, ::1], f8[:, ::1], f8[:, ::1]))(const b1[:, ::1], const f8[:, ::1], i8[::1])")
def sums_between(counted: Bools, rate: Floats, edges: Ints) -> tuple[Ints, Floats, Floats]:
    """Return the intervals that count, and the sums of their rates and of the squares of those.

    The first two arguments are shaped (UEs, intervals), and the results (parts, UEs).
    """
    shape = len(edges) - 1, len(rate)
    count, total, squares = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
    for ue in range(len(rate)):
        for part in range(len(edges) - 1):
            for interval in range(edges[part], edges[part + 1]):
                if counted[ue, interval]:
                    count[part, ue] += 1
                    total[part, ue] += rate[ue, interval]
                    squares[part, ue] += rate[ue, interval] ** 2
    return count, total, squares
