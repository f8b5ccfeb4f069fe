"""One attempt at running one frame.

The frame's stretches run one after another. Within a stretch several blocks are open at once,
which changes no result, since no block depends on another. A block awaits one message of each
kind from each node that takes part, and closes when it has them all. CSI reports are not awaited:
a UE's combiner closes its reports, and a BS is told of any that it expected and will not get.
After the last block the BSs report, and the frame is done.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from mmnet.bus import messages as m
from mmnet.bus.faults import Faults
from mmnet.bus.ledger import Ledger, Link
from mmnet.bus.message_checks import fits_block, fits_schedule
from mmnet.bus.records import Tally
from mmnet.bus.schedule_tracker import Segment
from mmnet.mac.frames import BATCHES, Frame, Measurements
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Bools
from mmnet.topology.network import Topology

# Sees each message that passes, with its price and how many of its intervals were lost and refused.
Observer = Callable[[m.Message, float, int, int], None]

_Report = TypeVar("_Report", m.CsiReport, m.Throughput)
_Step = tuple[type[m.Message], int]  # a kind of message, and the node that it is from or for

_OPEN_INTERVALS = 500  # bounds what is in flight, and so the memory of queues that never drop
_MAX_OPEN_BLOCKS = 50


@dataclass(slots=True)
class _OpenBlock:
    intervals: int
    awaited: set[_Step]
    reported: set[Link] = field(default_factory=set)


class FrameRun:
    def __init__(
        self,
        topology: Topology,
        tariff: Tariff,
        faults: Faults,
        frame: Frame,
        segments: list[Segment],
        briefed: set[m.Message],
    ) -> None:
        """`briefed` holds the schedules that the nodes already have, and is kept up to date."""
        self.frame = frame
        self.tally = Tally()
        self.ledger = Ledger(tariff, frame)
        self.rate_gbps = np.zeros((len(topology.roster.ue), frame.intervals), np.float32)
        self.observer: Observer | None = None
        self._faults = faults
        self._briefed = briefed
        self._bs_count, self._antennas = len(topology.roster.bs), topology.radio.bs_antennas
        self._block_intervals = topology.run.block
        self._window = min(max(_OPEN_INTERVALS // topology.run.block, 2), _MAX_OPEN_BLOCKS)
        self._coming = deque(segments)
        self._segment = segments[0]
        self._opened = self._segment_stop = frame.start
        self._steps: set[_Step] = set()
        self._expecting: dict[int, list[int]] = {}  # by UE, the BSs that await its CSI
        self._silent: list[int] = []  # those of these UEs that will send nothing
        self._blocks: dict[int, _OpenBlock] = {}
        self._unreported: set[int] | None = None  # BSs, once they have been asked
        self._reports: dict[int, m.BsReport] = {}

    @property
    def done(self) -> bool:
        return self._unreported is not None and not self._unreported

    @property
    def idle(self) -> bool:
        """Nothing is in flight, so only `advance` can move the frame on."""
        return not self._blocks and not self._unreported

    def awaited(self) -> list[str]:
        """Return the addresses of those who hold up the oldest block."""
        if not self._blocks:
            return [m.bs_address(bs) for bs in sorted(self._unreported or ())]
        steps = self._blocks[min(self._blocks)].awaited
        for step in (m.Pilots, m.Combiner, m.Precoders, m.Received, m.Throughput):
            if nodes := sorted(node for kind, node in steps if kind is step):
                role = step.route[0]
                return [role] if role == m.AIR else [f"{role}/{node}" for node in nodes]
        return []

    def advance(self, horizon: int) -> list[m.Message]:
        """Open what can be opened, short of the interval `horizon`."""
        out: list[m.Message] = []
        while len(self._blocks) < self._window and self._unreported is None:
            if self._opened < self._segment_stop:
                intervals = min(self._block_intervals, self._segment_stop - self._opened)
                if self._opened + intervals > horizon:
                    break
                out += self._open_block(self._opened, intervals)
                self._opened += intervals
            elif self._blocks:
                break
            else:
                out += self._begin(self._coming.popleft()) if self._coming else self._end()
        for message in out:
            self.count(message)
        return out

    def route(self, message: m.Message) -> list[m.Message]:
        """Take a role's message, and return what is to be delivered."""
        if type(message) is m.BsReport:
            return self._collect(message)
        start = getattr(message, "start", -1)
        block = self._blocks.get(start)
        if block is None:
            return self._reject("unexpected")
        if type(message) is m.CsiReport:
            return self._route_csi(message, block)
        step = type(message), getattr(message, "bs" if type(message) is m.Precoders else "ue", -1)
        if step not in block.awaited:
            return self._reject("duplicate" if step in self._steps else "unexpected")
        if not fits_block(message, block.intervals, self._segment, self._antennas):
            return self._reject("malformed")
        block.awaited.remove(step)
        if type(message) is m.Throughput:
            out = self._route_throughput(message, block.intervals)
        else:
            self.count(message)
            out = [message]
            if type(message) is m.Combiner:
                for missing in self._missing(message.ue, start, block):
                    self.count(missing)
                    out.append(missing)
        if not block.awaited:
            self.ledger.settle(start, block.intervals)
            del self._blocks[start]
        return out

    def count(self, message: m.Message, price: float = 0, lost: int = 0, refused: int = 0) -> None:
        self.tally.messages[message.kind] += 1
        self.tally.bytes[message.kind] += message.payload_bytes
        if self.observer is not None:
            self.observer(message, price, lost, refused)

    def measurements(self) -> Measurements:
        ues = len(self.rate_gbps)
        count, rate_sum, square_sum = np.zeros(ues, int), np.zeros(ues), np.zeros(ues)
        batch_count, batch_sum = np.zeros((BATCHES, ues), int), np.zeros((BATCHES, ues))
        for bs, report in self._reports.items():
            schedule = self._segment.bs[bs]
            served = list(schedule.told[: schedule.streams])
            count[served], rate_sum[served] = report.count, report.rate_sum_gbps
            square_sum[served] = report.rate_square_sum
            if report.batch_count is not None and report.batch_rate_sum_gbps is not None:
                batch_count[:, served] = report.batch_count
                batch_sum[:, served] = report.batch_rate_sum_gbps
        links = [link for report in self._reports.values() for link in report.csi]
        links.sort(key=lambda link: (link.bs, link.ue))
        reported = np.isin(np.arange(self._bs_count), list(self._reports))
        return Measurements(
            count, rate_sum, square_sum, tuple(links), reported, batch_count, batch_sum
        )

    def _begin(self, segment: Segment) -> list[m.Message]:
        self._segment, self._segment_stop = segment, segment.stop
        self.ledger.begin(segment)
        self._expecting = {}
        for bs, schedule in segment.bs.items():
            for ue in schedule.told:
                self._expecting.setdefault(ue, []).append(bs)
        listeners = [ue for ue, schedule in segment.ue.items() if schedule.told]
        of_ues = m.Pilots, m.Combiner, m.Received, m.Throughput
        self._steps = {(kind, ue) for ue in listeners for kind in of_ues}
        self._steps |= {(m.Precoders, bs) for bs, s in segment.bs.items() if s.streams}
        self._silent = [ue for ue in self._expecting if (m.Combiner, ue) not in self._steps]
        schedules: list[m.Message] = [*segment.bs.values(), *segment.ue.values()]
        news = [schedule for schedule in schedules if schedule not in self._briefed]
        self._briefed.clear()
        self._briefed.update(schedules)
        activity = m.Activity(segment.start, segment.stop, segment.listening, segment.streams)
        return [*news, *segment.repeated, activity]

    def _open_block(self, start: int, intervals: int) -> list[m.Message]:
        if not self._steps:
            return []
        block = self._blocks[start] = _OpenBlock(intervals, self._steps.copy())
        missing = [mark for ue in self._silent for mark in self._missing(ue, start, block)]
        return [m.Tick(start, intervals), *missing]

    def _end(self) -> list[m.Message]:
        start = self.frame.start
        asked = [bs for bs, s in self._segment.bs.items() if s.told and s.start == start]
        self._unreported = set(asked)
        return [m.FrameEnd(bs, start) for bs in asked]

    def _missing(self, ue: int, start: int, block: _OpenBlock) -> list[m.Message]:
        return [
            m.CsiMissing(ue, bs, start, block.intervals)
            for bs in self._expecting.get(ue, ())
            if (bs, ue) not in block.reported
        ]

    def _route_csi(self, report: m.CsiReport, block: _OpenBlock) -> list[m.Message]:
        link, intervals, csi = (report.bs, report.ue), block.intervals, self.tally.csi
        known = 0 <= report.bs < self._bs_count and 0 <= report.ue < len(self.rate_gbps)
        if not known or not fits_block(report, intervals, self._segment, self._antennas):
            return self._reject("malformed")
        if link in block.reported:
            return self._reject("duplicate")
        block.reported.add(link)
        # After the UE's combiner, the BS has been told not to wait for this report.
        in_time = (m.Combiner, report.ue) in block.awaited
        expected = in_time and report.bs in self._expecting.get(report.ue, ())
        csi["sent"] += intervals
        price = self.ledger.charge(link, report.start, intervals)
        if price is None:
            csi["refused"] += intervals
            self.count(report, refused=intervals)
            return [m.CsiMissing(report.ue, report.bs, report.start, intervals)] if expected else []
        out, lost = self._impair(report, intervals, 0) if expected else ([], intervals)
        csi["delivered"] += intervals - lost
        if lost:
            csi["lost"] += lost
            self.ledger.note_lost(link, lost)
        self.count(report, price, lost)
        return out

    def _route_throughput(self, report: m.Throughput, intervals: int) -> list[m.Message]:
        first = report.start - self.frame.start
        self.rate_gbps[report.ue, first : first + intervals] = report.rate_gbps
        out: list[m.Message] = []
        lost = intervals
        if report.bs in self._expecting.get(report.ue, ()):
            out, lost = self._impair(report, intervals, self.frame.stop)
        self.count(report, lost=lost)
        return out

    def _impair(self, report: _Report, intervals: int, due: int) -> tuple[list[m.Message], int]:
        """Apply the faults. A report is of use in its own interval, or any before `due`."""
        if not self._faults.strikes(report.kind):
            return [report], 0
        ends, start = (report.receiver, report.sender), report.start
        delay, repeated = self._faults.fate(report.kind, ends, start, intervals, self.tally.faults)
        heard: Bools = (delay == 0) | (np.arange(start, start + intervals) + delay < due)
        lost = intervals - int(np.count_nonzero(heard))
        if lost and isinstance(report, m.CsiReport):
            report = replace(report, channel=report.channel * heard, heard=heard)
        elif lost and isinstance(report, m.Throughput):
            report = replace(report, rate_gbps=report.rate_gbps * heard, heard=heard)
        return [report, report] if repeated else [report], lost

    def _collect(self, report: m.BsReport) -> list[m.Message]:
        unreported = self._unreported or set()
        if report.bs not in unreported or report.start != self.frame.start:
            return self._reject("unexpected")
        if not fits_schedule(report, self._segment.bs[report.bs], self._antennas):
            return self._reject("malformed")
        unreported.remove(report.bs)
        cut_off = self._faults.cut_off(report.sender, self.frame.stop - 1)
        if cut_off:
            self.tally.faults["measurements.partition"] += 1
        else:
            self._reports[report.bs] = report
        self.count(report, lost=self.frame.intervals * cut_off)
        return []

    def _reject(self, reason: str) -> list[m.Message]:
        self.tally.rejected[reason] += 1
        return []
