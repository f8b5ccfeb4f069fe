"""What a BS measures in one frame: its UEs' rates, and statistics of the CSI that reaches it.

Every sum is taken in an order that does not depend on how the frame was cut into blocks. So the
cloud hears the same numbers, to the last bit, at every block size.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmnet.bus.messages import BsReport, BsSchedule, CsiMissing, CsiReport, Throughput
from mmnet.bus.node_settings import NodeSettings
from mmnet.bus.periods import by_interval, period_starts
from mmnet.compiled import inner_helper, kernel
from mmnet.compiled.lane_math import scratch
from mmnet.compiled.lanes import LANES, load, load_complex, store_complex
from mmnet.mac.frames import FAINTEST_POWER, CsiStatistics, batch_edges
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Bools, Complexes, Floats, Ints

# The columns of a link's sums. The first four are the fields of `CsiStatistics`.
COUNT, LOG_POWER, PAIRS, CORRELATION, NEXT_PERIOD, COLUMNS = range(6)


class Meter:
    """Measures the frame of one schedule. It ignores later blocks, and repeats add nothing."""

    def __init__(self, schedule: BsSchedule, settings: NodeSettings) -> None:
        radio = settings.radio
        self._schedule, self._scheduler = schedule, settings.scheduler
        self._period, self._subbands = radio.csi_period_intervals, radio.subbands
        self._served = {ue: row for row, ue in enumerate(schedule.told[: schedule.streams])}
        self._row: dict[tuple[int, int], int] = {}  # of the sums, by UE and `CsiReport.server`
        shape = schedule.streams, schedule.stop - schedule.start
        self._has_csi, self._has_rate = np.zeros(shape, bool), np.zeros(shape, bool)
        self._rate_gbps = np.zeros(shape)
        # Each subband of a link is summed as a link of its own.
        links, antennas = (len(schedule.told) + 1) * radio.subbands, radio.bs_antennas
        self._sums = np.zeros((links, COLUMNS))
        self._covariances = np.zeros((links * schedule.spatial, antennas, antennas), np.complex64)
        paired = radio.stale_csi or settings.late_backhaul  # the cloud must know how CSI ages
        self._latest = np.zeros((links * paired, antennas), np.complex64)

    def add_csi(
        self, block: range, entries: Sequence[CsiReport | CsiMissing], csi: Complexes, heard: Bools
    ) -> None:
        """Take what came of each link in a block. Blocks must come in order.

        Args:
            entries: one for each link.
            csi: their reports, shaped (links, CSI entries, reports).
            heard: which of those arrived, shaped (links, reports).
        """
        schedule, period = self._schedule, self._period
        if block.start >= schedule.stop:
            return
        columns = slice(block.start - schedule.start, block.stop - schedule.start)
        rows, arrived = [-1] * len(entries), by_interval(heard, block, period)
        for link, entry in enumerate(entries):
            if isinstance(entry, CsiMissing) or not entry.on_plan:
                continue
            rows[link] = self._row_of(entry)
            if entry.server == UNSERVED and (row := self._served.get(entry.ue)) is not None:
                self._has_csi[row, columns] = entry.held.usable if entry.held else arrived[link]
        statistics = self._sums, self._covariances, self._latest
        subbands, parts = self._subbands, np.array(rows)
        if subbands > 1:
            parts = (parts[:, None] * subbands + np.arange(subbands)).ravel()  # -1 stays negative
            csi, heard = csi.reshape(len(parts), -1, csi.shape[2]), heard.repeat(subbands, axis=0)
        add_reports(csi, heard, parts, block.start // period, *statistics)

    def add_throughput(self, report: Throughput) -> None:
        """Take a UE's rates, which count only if this BS serves it."""
        schedule, row = self._schedule, self._served.get(report.ue)
        if row is not None and report.start < schedule.stop:
            first = report.start - schedule.start
            place = row, slice(first, first + len(report.rate_gbps))
            self._rate_gbps[place] = report.rate_gbps
            self._has_rate[place] = True if report.heard is None else report.heard

    def report(self) -> BsReport:
        """Return the frame's measurements."""
        schedule, rate, counted = self._schedule, self._rate_gbps, self._has_rate & self._has_csi
        frame = range(schedule.start, schedule.stop)
        count, rate_sum, square_sum = sums_between(counted, rate, np.array([0, len(frame)]))
        batch_count, batch_sum, _ = sums_between(counted, rate, batch_edges(len(frame)))
        period_count = period_sum = None
        if self._scheduler is not None:
            edges = np.array([*period_starts(frame, self._scheduler.period_intervals), frame.stop])
            period_count, period_sum, _ = sums_between(counted, rate, (edges - frame.start).clip(0))
        return BsReport(
            schedule.bs,
            schedule.start,
            count[0],
            rate_sum[0],
            square_sum[0],
            self._links(),
            batch_count,
            batch_sum,
            period_count,
            period_sum,
        )

    def _row_of(self, report: CsiReport) -> int:
        """Return a link's row of the sums, and double their room if they are full."""
        row = self._row.setdefault((report.ue, report.server), len(self._row))
        if row * self._subbands == len(self._sums):
            self._sums, self._latest = _doubled(self._sums), _doubled(self._latest)
            self._covariances = _doubled(self._covariances)
        return row

    def _links(self) -> tuple[CsiStatistics, ...]:
        schedule, sums, links = self._schedule, self._over_subbands(self._sums).tolist(), []
        covariances = self._over_subbands(self._covariances)
        for (ue, server), row in sorted(self._row.items()):
            count, log_power, pairs, correlation, _ = sums[row]
            if count:
                covariance = covariances[row] if schedule.spatial else None
                totals = int(count), log_power, covariance, int(pairs), correlation
                links.append(CsiStatistics(schedule.bs, ue, *totals, server))
        return tuple(links)

    def _over_subbands(self, rows: NDArray[Any]) -> NDArray[Any]:
        if self._subbands == 1:
            return rows
        return rows.reshape(-1, self._subbands, *rows.shape[1:]).mean(axis=1)


def _doubled(rows: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([rows, np.zeros_like(rows)])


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
