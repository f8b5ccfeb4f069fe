"""What a BS measures in one frame: its UEs' rates, and statistics of the CSI that reaches it.

Every sum is taken in an order that does not depend on how the frame was cut into blocks. So the
cloud hears the same numbers, to the last bit, at every block size.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mmnet.bus.messages import BsReport, BsSchedule, CsiMissing, CsiReport, Throughput
from mmnet.bus.node_settings import NodeSettings
from mmnet.bus.periods import by_interval, period_starts
from mmnet.mac.frames import CsiStatistics, batch_edges
from mmnet.ndarrays import Complexes, Floats, Ints

_REPORTS_AT_ONCE = 500  # a link's reports are kept until there are this many, and then summed


class Meter:
    """Measures the frame of one schedule. It ignores later blocks, and repeats add nothing."""

    def __init__(self, schedule: BsSchedule, settings: NodeSettings) -> None:
        self._schedule = schedule
        self._radio, self._scheduler = settings.radio, settings.scheduler
        self._row = {ue: row for row, ue in enumerate(schedule.told[: schedule.streams])}
        shape = schedule.streams, schedule.stop - schedule.start
        self._has_csi, self._has_rate = np.zeros(shape, bool), np.zeros(shape, bool)
        self._rate_gbps = np.zeros(shape)
        self._links: dict[int, _LinkMeter] = {}

    def add_csi(self, block: range, entries: Iterable[CsiReport | CsiMissing]) -> None:
        """Take what came of each link in a block. Blocks must come in order."""
        schedule, period = self._schedule, self._radio.csi_period_intervals
        if block.start >= schedule.stop:
            return
        columns = slice(block.start - schedule.start, block.stop - schedule.start)
        for entry in entries:
            if isinstance(entry, CsiMissing) or not entry.on_plan:
                continue
            if (link := self._links.get(entry.ue)) is None:
                link = self._links[entry.ue] = _LinkMeter(schedule, entry.ue, self._radio.stale_csi)
            link.add(entry, block.start // period)
            if (row := self._row.get(entry.ue)) is None:
                continue
            if entry.held is not None:
                self._has_csi[row, columns] = entry.held.usable
            elif entry.heard is not None:
                self._has_csi[row, columns] = by_interval(entry.heard, block, period)
            else:
                self._has_csi[row, columns] = True

    def add_throughput(self, report: Throughput) -> None:
        """Take a UE's rates, which count only if this BS serves it."""
        if (row := self._row.get(report.ue)) is None or report.start >= self._schedule.stop:
            return
        first = report.start - self._schedule.start
        columns = slice(first, first + len(report.rate_gbps))
        self._rate_gbps[row, columns] = report.rate_gbps
        self._has_rate[row, columns] = True if report.heard is None else report.heard

    def report(self) -> BsReport:
        """Return the frame's measurements."""
        schedule = self._schedule
        counted = self._has_rate & self._has_csi
        rate = self._rate_gbps * counted
        links = (link.statistics() for _, link in sorted(self._links.items()))
        report = BsReport(
            schedule.bs,
            schedule.start,
            counted.sum(axis=1),
            rate.sum(axis=1),
            (rate * rate).sum(axis=1),
            tuple(link for link in links if link is not None),
            *_sums_between(batch_edges(rate.shape[1]), counted, rate),
        )
        if self._scheduler is None:
            return report
        frame = range(schedule.start, schedule.stop)
        edges = np.array([*period_starts(frame, self._scheduler.period_intervals), frame.stop])
        count, rate_sum = _sums_between(np.maximum(edges - frame.start, 0), counted, rate)
        return replace(report, period_count=count, period_rate_sum_gbps=rate_sum)


def _sums_between(edges: Ints, counted: np.ndarray, rate: Floats) -> tuple[Ints, Floats]:
    """Sum two arrays shaped (UEs, intervals) between edges, into the shape (parts, UEs)."""
    filled = (edges[1:] > edges[:-1])[:, None]  # `reduceat` gives an element for an empty part
    return (
        np.add.reduceat(counted, edges[:-1], axis=1, dtype=np.int64).T * filled,
        np.add.reduceat(rate, edges[:-1], axis=1).T * filled,
    )


class _LinkMeter:
    def __init__(self, schedule: BsSchedule, ue: int, correlated: bool) -> None:
        self._bs, self._ue, self._spatial = schedule.bs, ue, schedule.spatial
        self._correlated = correlated
        self._channels: list[Complexes] = []  # not yet summed, each shaped (antennas, reports)
        self._periods: list[int] = []  # the number of the CSI period of each of their reports
        self._next_period = 0
        self._sums: CsiStatistics | None = None

    def add(self, report: CsiReport, first_period: int) -> None:
        channel = report.channel
        periods: Iterable[int] = range(first_period, first_period + channel.shape[1])
        # A period that was cut into two blocks brings its report twice.
        seen, self._next_period = self._next_period, first_period + channel.shape[1]
        if report.heard is not None or first_period < seen:
            numbers = np.array(periods)
            new = (numbers >= seen) & (True if report.heard is None else report.heard)
            channel, periods = channel[:, new], numbers[new].tolist()
        self._channels.append(channel)
        self._periods += periods
        while len(self._periods) >= _REPORTS_AT_ONCE:
            self._sum_up(_REPORTS_AT_ONCE)

    def statistics(self) -> CsiStatistics | None:
        if self._periods:
            self._sum_up(len(self._periods))
        return self._sums

    def _sum_up(self, count: int) -> None:
        channels = self._channels
        channel = channels[0] if len(channels) == 1 else np.concatenate(channels, axis=1)
        periods, self._periods = self._periods[:count], self._periods[count:]
        self._channels = [channel[:, count:]] if self._periods else []
        channel = np.ascontiguousarray(channel[:, :count], np.complex64)
        sums = CsiStatistics.of(self._bs, self._ue, channel, self._spatial)
        if self._correlated:
            correlation = _correlation(channel, np.flatnonzero(np.diff(periods) == 1))
            sums = replace(sums, pairs=len(correlation), correlation_sum=float(correlation.sum()))
        self._sums = sums if self._sums is None else self._sums + sums


def _correlation(channel: Complexes, firsts: Ints) -> Floats:
    """Return |h^H g|^2 / (|h|^2 |g|^2) of the columns `firsts` and the next, unless one is zero."""
    h, g = channel[:, firsts].astype(complex), channel[:, firsts + 1].astype(complex)
    norms = (abs(h) ** 2).sum(axis=0) * (abs(g) ** 2).sum(axis=0)
    return abs((h.conj() * g).sum(axis=0))[norms > 0] ** 2 / norms[norms > 0]
