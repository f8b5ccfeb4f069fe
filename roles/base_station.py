"""A base station: it turns CSI reports into precoders, and tells the cloud what it measured.

A block is precoded once each UE of the schedule has reported or been marked missing. Blocks fill
in order, so anything for an earlier one is a duplicate. The BS keeps to its last schedule until
another arrives, but it measures only within that schedule's frame, and only UEs that hold the same
one: anything else would be credited to the wrong plan.
"""

from itertools import pairwise

import numpy as np

from mmnet.bus.messages import (
    BsReport,
    BsSchedule,
    CsiMissing,
    CsiReport,
    FrameEnd,
    Message,
    Precoders,
    Throughput,
)
from mmnet.bus.node_settings import NodeSettings
from mmnet.mac.frames import CsiStatistics, batch_edges
from mmnet.ndarrays import Bools, Complexes
from mmnet.phy.transmitter import Transmitter

_BATCH_INTERVALS = 25  # the CSI of shorter blocks is put by, and measured together


class BaseStation:
    def __init__(self, index: int, settings: NodeSettings, transmitter: Transmitter) -> None:
        self._index = index
        self._antennas = settings.radio.bs_antennas
        self._transmitter = transmitter
        self._adopt(BsSchedule(index, 0, 0, (), 0, spatial=False))

    def handle(self, message: Message) -> list[Message]:
        if isinstance(message, CsiReport | CsiMissing):
            return self._gather(message)
        if isinstance(message, Throughput):
            row = self._rows.get(message.ue, self._schedule.streams)
            if row < self._schedule.streams and message.start < self._schedule.stop:
                self._meter.add_throughput(row, message)
        elif isinstance(message, FrameEnd):
            return [self._meter.report()]
        elif isinstance(message, BsSchedule):
            self._adopt(message)
        return []

    def _adopt(self, schedule: BsSchedule) -> None:
        self._schedule = schedule
        self._rows = {ue: row for row, ue in enumerate(schedule.told)}
        self._blocks: dict[int, dict[int, CsiReport | CsiMissing]] = {}
        self._precoded_until = 0
        self._meter = _Meter(schedule)

    def _gather(self, report: CsiReport | CsiMissing) -> list[Message]:
        start, schedule = report.start, self._schedule
        if start < self._precoded_until or report.ue not in self._rows:
            return []
        block = self._blocks.setdefault(start, {})
        block.setdefault(report.ue, report)
        if len(block) < len(self._rows):
            return []
        del self._blocks[start]
        intervals = report.intervals if isinstance(report, CsiMissing) else report.channel.shape[1]
        self._precoded_until = start + intervals
        csi = np.zeros((len(block), self._antennas, intervals), np.complex64)
        heard: Bools | None = None
        outdated = []
        for ue, row in self._rows.items():
            entry = block[ue]
            if isinstance(entry, CsiReport):
                csi[row] = entry.channel
                if not entry.on_plan:
                    outdated.append(row)
                if entry.heard is None:
                    continue
            if heard is None:
                heard = np.ones((len(block), intervals), bool)
            heard[row] = entry.heard if isinstance(entry, CsiReport) else False
        if start < schedule.stop:
            self._meter.add_csi(start, csi, heard, outdated)
        if not schedule.streams:
            return []
        # A user's precoder might write to its input, which the meter has put by.
        vectors = self._transmitter.precode(csi.copy(), schedule.streams, heard)
        return [Precoders(self._index, start, np.ascontiguousarray(vectors))]


class _Meter:
    """One frame's measurements. A report is stored by its intervals, so a repeat adds nothing."""

    def __init__(self, schedule: BsSchedule) -> None:
        self._schedule = schedule
        intervals = schedule.stop - schedule.start
        self._has_csi = np.zeros((len(schedule.told), intervals), bool)
        self._has_rate = np.zeros((schedule.streams, intervals), bool)
        self._rate_gbps = np.zeros((schedule.streams, intervals))
        self._links: dict[int, CsiStatistics] = {}
        self._put_by: list[Complexes] = []
        self._measured = self._filled = 0  # intervals from the frame's start

    def add_csi(self, start: int, csi: Complexes, heard: Bools | None, outdated: list[int]) -> None:
        first = start - self._schedule.start
        if first != self._filled:  # no block is opened while the whole network is idle
            self._measure_csi()
        if not self._put_by:
            self._measured = first
        self._filled = first + csi.shape[2]
        self._has_csi[:, first : self._filled] = True if heard is None else heard
        if outdated:
            self._has_csi[outdated, first : self._filled] = False
        self._put_by.append(csi)
        if self._filled - self._measured >= _BATCH_INTERVALS:
            self._measure_csi()

    def add_throughput(self, row: int, report: Throughput) -> None:
        first = report.start - self._schedule.start
        block = slice(first, first + len(report.rate_gbps))
        self._rate_gbps[row, block] = report.rate_gbps
        self._has_rate[row, block] = True if report.heard is None else report.heard

    def report(self) -> BsReport:
        self._measure_csi()
        schedule = self._schedule
        counted = self._has_rate & self._has_csi[: schedule.streams]
        rate = self._rate_gbps * counted
        sums = counted.sum(axis=1), rate.sum(axis=1), (rate * rate).sum(axis=1)
        batches = [slice(*edges) for edges in pairwise(batch_edges(rate.shape[1]))]
        counts = np.array([counted[:, batch].sum(axis=1) for batch in batches])
        rates = np.array([rate[:, batch].sum(axis=1) for batch in batches])
        links = tuple(self._links.values())
        return BsReport(schedule.bs, schedule.start, *sums, links, counts, rates)

    def _measure_csi(self) -> None:
        if not self._put_by:
            return
        schedule = self._schedule
        csi = self._put_by[0] if len(self._put_by) == 1 else np.concatenate(self._put_by, axis=2)
        self._put_by = []
        usable = self._has_csi[:, self._measured : self._filled]
        for row, count in enumerate(usable.sum(axis=1).tolist()):
            if count:
                ue = schedule.told[row]
                reports = csi[row] if count == csi.shape[2] else csi[row][:, usable[row]]
                link = CsiStatistics.of(schedule.bs, ue, reports, schedule.spatial)
                self._links[ue] = self._links[ue] + link if ue in self._links else link
