"""Checking who was served: handovers, grants, and the queues of files."""

from collections.abc import Iterator

import numpy as np

from mmnet.bus.records import FrameLog, FrameRecord, Handover
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Bools, Rows
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster
from mmnet.topology.schema import SchedulerSettings

_SINGLE_ROUNDING = 1e-6  # rates are stored in single precision


class HandoverCheck:
    """Takes a run's frames in order.

    Attributes:
        outside: Where each UE was in no handover in the last frame, shaped (UEs, intervals).
    """

    def __init__(self, topology: Topology) -> None:
        self._ues, self._length = topology.roster.ue, topology.mobility.handover_intervals
        self.outside: Bools = np.ones((len(self._ues), 0), bool)
        self._unfinished: list[Handover] = []
        self._server = np.full(len(self._ues), UNSERVED)

    def problems(self, log: FrameLog) -> Iterator[str]:
        """Yield each UE that changed its BS with no handover on record, if one takes time."""
        frame, ues = log.frame, self._ues
        inside = [h for h in log.handovers if 0 <= h.ue < len(ues) and h.interval < frame.stop]
        for handover in inside:
            self._server[handover.ue] = handover.to_bs
        # A UE takes up a frame's schedule at some time or never, so the end shows which it was.
        last = [plan for _, stop, plan in log.departures if stop == frame.stop] or [frame.plan]
        serving = last[0].serving
        moved = (serving != self._server) & (serving != UNSERVED) & (self._server != UNSERVED)
        # The first release recorded no handovers, and there they took no time.
        for ue in np.flatnonzero(moved & (self._length > 0)).tolist():
            yield f"interval {frame.start}: {ues.ids[ue]} changed its BS with no handover"
        self._server = np.where(serving == UNSERVED, self._server, serving)
        recent = (*self._unfinished, *inside)
        self._unfinished = [h for h in recent if h.interval + self._length > frame.start]
        self.outside = np.ones((len(ues), frame.intervals), bool)
        for interval, ue, *_ in self._unfinished:
            first = interval - frame.start
            self.outside[ue, max(first, 0) : first + self._length] = False


class GrantCheck:
    """Takes a run's frames in order.

    Attributes:
        received: Where each UE had a grant in the last frame, shaped (UEs, intervals).
        sending: Where each BS had given one, shaped (BSs, intervals).
        sent: The grants so far.
    """

    def __init__(self, topology: Topology, scheduler: SchedulerSettings) -> None:
        roster, streams = topology.roster, topology.radio.streams
        self.received: Bools = np.zeros((len(roster.ue), 0), bool)
        self.sending: Bools = np.zeros((len(roster.bs), 0), bool)
        self.sent = 0
        self._roster, self._period = roster, scheduler.period_intervals
        self._max_streams = min(scheduler.max_streams or streams, streams)
        self._planned: set[tuple[int, int]] = set()  # serving links, in any frame so far
        self._until: dict[tuple[int, int], int] = {}  # where each link's last grant ended

    def problems(self, log: FrameLog, rows: Rows, has_data: Bools | None) -> Iterator[str]:
        """Yield what is wrong with a frame's grants. `has_data` is that of any `QueueCheck`."""
        frame, roster, period = log.frame, self._roster, self._period
        self._planned.update((bs, ue) for ue, bs in enumerate(frame.plan.serving.tolist()))
        self.received = np.zeros((len(roster.ue), frame.intervals), bool)
        streams, sent = np.zeros((len(roster.bs), frame.intervals), int), 0
        for start, count, bs, ue, received in sorted(rows.tolist()):
            in_frame = frame.start <= start < start + count <= frame.stop
            if not (in_frame and 0 <= bs < len(roster.bs) and 0 <= ue < len(roster.ue)):
                yield f"interval {frame.start}: a recorded grant lies outside its frame or network"
                continue
            place = f"interval {start}: the grant of {roster.bs.ids[bs]} to {roster.ue.ids[ue]}"
            span = slice(start - frame.start, start - frame.start + count)
            period_starts = slice(span.start + -start % period, span.stop, period)
            if (bs, ue) not in self._planned:
                yield f"{place} is to a UE that no plan gave it"
            if start % period and self._until.get((bs, ue)) != start:
                yield f"{place} begins within a period"
            if has_data is not None and not has_data[ue, period_starts].all():
                yield f"{place} is to a UE with no data waiting"
            if received and self.received[ue, span].any():
                yield f"{place} is booked twice"
            self.received[ue, span] |= bool(received)
            self._until[bs, ue] = start + count
            streams[bs, span] += 1
            sent += len(range(frame.intervals)[period_starts])
        for bs, at in _first_of_each(streams > self._max_streams):
            yield (
                f"interval {frame.start + at}: {roster.bs.ids[bs]} granted {streams[bs, at]} UEs, "
                f"over its limit of {self._max_streams}"
            )
        self.sending, self.sent = streams > 0, self.sent + sent
        if sent != log.tally.grants["sent"]:
            yield (
                f"interval {frame.start}: the frame counts {log.tally.grants['sent']} grants, "
                f"but {sent} are recorded"
            )


class QueueCheck:
    """Replays the queues one interval at a time, from the arrivals and what the links could carry.

    Attributes:
        offered_bits: So far, shaped (UEs,).
        waiting_bits: Of those, shaped (UEs,).
        has_data: Where each UE had a file in the last frame, shaped (UEs, intervals).
    """

    def __init__(self, topology: Topology) -> None:
        self._ues, self._arrivals = topology.roster.ue, FileArrivals.of(topology)
        self.offered_bits, self.waiting_bits = np.zeros((2, len(self._ues)), np.int64)
        self.has_data: Bools = np.zeros((len(self._ues), 0), bool)

    def problems(self, record: FrameRecord) -> Iterator[str]:
        """Yield each UE for which the bits offered are not those delivered plus those waiting."""
        frame, ids, file_bits = record.log.frame, self._ues.ids, self._arrivals.file_bits
        bits_per_gbps = self._arrivals.interval_s * 1e9
        coming = self._arrivals.files(frame.start, frame.intervals).T * file_bits
        capacity = np.nan_to_num(record.link_rate_gbps.astype(float) * bits_per_gbps)
        backlog, sent = np.empty((2, *coming.shape), np.int64)
        for at, room in enumerate(capacity.clip(0, 2**62).astype(np.int64)):
            backlog[at] = self.waiting_bits + coming[at]
            sent[at] = np.minimum(backlog[at], room)
            self.waiting_bits = backlog[at] - sent[at]
        self.offered_bits = self.offered_bits + coming.sum(axis=0)
        self.has_data = backlog.T > 0
        due_gbps = sent / bits_per_gbps
        wrong = ~np.isclose(record.rate_gbps, due_gbps, rtol=_SINGLE_ROUNDING, atol=0)
        for ue, at in _first_of_each(wrong.T):
            yield (
                f"interval {frame.start + at}: {ids[ue]} got {record.rate_gbps[at, ue]:g} Gbit/s, "
                f"but its queue and its link give {due_gbps[at, ue]:g}"
            )
        if (queues := record.log.carryover.queues) is None:
            yield f"interval {frame.start}: the frame has no record of the queues"
            return
        lost = queues.delivered_bits + self.waiting_bits != self.offered_bits
        miscounted = queues.offered_files * file_bits != self.offered_bits
        for ue in np.flatnonzero(lost | miscounted).tolist():
            yield (
                f"interval {frame.stop}: {ids[ue]} was offered {self.offered_bits[ue]:,} bits and "
                f"has {self.waiting_bits[ue]:,} waiting, but its queue records "
                f"{queues.offered_files[ue]:,} files offered and {queues.delivered_bits[ue]:,} "
                "bits delivered"
            )


def unserved_problems(record: FrameRecord, active: Bools, roster: Roster) -> Iterator[str]:
    """Yield each UE that had a rate where it was not `active`, shaped (UEs, intervals)."""
    for ue, at in _first_of_each((record.link_rate_gbps.T != 0) & ~active):
        yield (
            f"interval {record.log.frame.start + at}: {roster.ue.ids[ue]} was served, though it "
            "had no grant or was in a handover"
        )


def _first_of_each(marked: Bools) -> list[tuple[int, int]]:
    """Return each row that has a mark, with the column of its first."""
    return [(row, int(marked[row].argmax())) for row in np.flatnonzero(marked.any(axis=1)).tolist()]
