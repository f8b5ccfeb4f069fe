"""A base station: it grants streams, turns CSI into precoders, and reports what it measured.

A backlog in: the scheduler's grants out.
CSI in: precoders out, once each UE that it awaits has reported or been marked missing. It awaits
the UEs of its schedule, or those of the last allocation since. Blocks fill in order, so anything
for an earlier one is a duplicate. A sounding is only measured.
The end of a frame in: its measurements out.

The BS keeps to its last schedule until another arrives, but it measures only within that
schedule's frame, and only UEs that hold the same one: anything else would be credited to the wrong
plan.
"""

import numpy as np

from mmnet.bus.messages import (
    Backlog,
    BsAllocation,
    BsSchedule,
    CsiMissing,
    CsiReport,
    FrameEnd,
    GrantList,
    Message,
    Precoders,
    Throughput,
)
from mmnet.bus.meter import Meter
from mmnet.bus.node_settings import NodeSettings
from mmnet.bus.periods import by_interval, period_starts
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Bools, Complexes
from mmnet.phy.transmitter import Transmitter

_Entry = CsiReport | CsiMissing


class BaseStation:
    """The BS with the roster index `index`, which precodes with `transmitter`."""

    def __init__(self, index: int, settings: NodeSettings, transmitter: Transmitter) -> None:
        self._index = index
        self._settings = settings
        self._transmitter = transmitter
        self._scheduler = settings.build_scheduler()
        self._adopt(BsSchedule(index, 0, 0, (), 0, spatial=False))

    def handle(self, message: Message) -> list[Message]:
        if isinstance(message, CsiReport) and message.server != UNSERVED:
            self._meter.add_csi(message.span, [message], *self._stack(message.span, [message]))
        elif isinstance(message, _Entry):
            return self._gather(message)
        elif isinstance(message, Throughput):
            self._meter.add_throughput(message)
        elif isinstance(message, Backlog) and self._scheduler is not None:
            granted = self._scheduler.grant(
                self._index, message.start, message.ues, message.waiting_bits, message.history
            )
            return [GrantList(self._index, message.start, tuple(granted.tolist()))]
        elif isinstance(message, BsAllocation):
            self._awaited, self._streams = dict.fromkeys(message.ues), message.streams
        elif isinstance(message, FrameEnd):
            return [self._meter.report()]
        elif isinstance(message, BsSchedule):
            self._adopt(message)
        return []

    def _adopt(self, schedule: BsSchedule) -> None:
        self._schedule = schedule
        self._awaited, self._streams = dict.fromkeys(schedule.told), schedule.streams
        self._blocks: dict[int, dict[int, _Entry]] = {}
        self._precoded_until = 0
        self._meter: Meter = Meter(schedule, self._settings)

    def _gather(self, entry: _Entry) -> list[Message]:
        if entry.start < self._precoded_until or entry.ue not in self._awaited:
            return []
        gathered = self._blocks.setdefault(entry.start, {})
        gathered.setdefault(entry.ue, entry)
        if len(gathered) < len(self._awaited):
            return []
        del self._blocks[entry.start]
        block, entries = entry.span, [gathered[ue] for ue in self._awaited]
        self._precoded_until = block.stop
        csi, heard = self._stack(block, entries)
        self._meter.add_csi(block, entries, csi, heard)
        if not self._streams:
            return []
        return [Precoders(self._index, block.start, self._precode(block, entries, csi, heard))]

    def _precode(
        self, block: range, entries: list[_Entry], csi: Complexes, usable: Bools
    ) -> Complexes:
        period = self._settings.radio.csi_period_intervals
        held = [(row, entry.held) for row, entry in enumerate(entries) if entry.held is not None]
        if held:  # what it holds can change within a CSI period
            csi, usable = by_interval(csi, block, period), by_interval(usable, block, period)
            for row, kept in held:
                csi[row], usable[row] = kept.channel, kept.usable
            period = 1
        if self._schedule.exclusive:  # a slice has that much less noise than the whole band
            band = self._settings.band
            csi *= float(1 / band.slice_share[band.bs_operator[self._index]]) ** 0.5
        vectors = self._transmitter.precode(csi, self._streams, usable)
        return np.ascontiguousarray(by_interval(vectors, block, period))

    def _stack(self, block: range, entries: list[_Entry]) -> tuple[Complexes, Bools]:
        """Return the CSI, shaped (UEs, CSI entries, reports), and which of those reports came."""
        radio = self._settings.radio
        reports = len(period_starts(block, radio.csi_period_intervals))
        csi = np.zeros((len(entries), radio.csi_entries, reports), np.complex64)
        heard = np.zeros((len(entries), reports), bool)
        for row, entry in enumerate(entries):
            if isinstance(entry, CsiReport):
                csi[row], heard[row] = entry.channel, True if entry.heard is None else entry.heard
        return csi, heard
