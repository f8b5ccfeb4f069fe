"""The operators' side of scheduling in one frame: queues, backlogs and grants.

A UE's files and its service history stay with its operator, so they follow it through a handover
and outlive a BS that crashes. As a period begins, each BS with a waiting UE gets a backlog, and
answers with its grants. A grant lasts to the end of the period, also across the edge of a frame,
unless its BS goes down or stops serving the UE. Files are sent at the rate that the link carried,
so a grant that is lost only leaves them waiting.
"""

from itertools import pairwise

import numpy as np

from mmnet.bus.faults import NEVER
from mmnet.bus.messages import Backlog
from mmnet.bus.periods import period_starts
from mmnet.bus.records import GRANT_ROW, STANDING_GRANT_ROW, Carryover, SpanRows
from mmnet.bus.schedule_tracker import Segment
from mmnet.mac.frames import Frame, LoadStatistics
from mmnet.mac.plan import Link
from mmnet.mac.queues import Queues, QueueState
from mmnet.mac.service_history import Service, ServiceHistory
from mmnet.ndarrays import Bools, Floats


class Scheduling:
    """Call `open_period` when a period is `due`, and then `in_force` and `serve` in turn.

    Attributes:
        served_until: the first interval that has not been served.
    """

    def __init__(
        self, frame: Frame, period: int, interval_s: float, queues: Queues | None, past: Carryover
    ) -> None:
        """`queues` is None at full buffer. It is set back to the state in `past`."""
        ues = len(frame.plan.serving)
        self._start = frame.start
        self._period, self._interval_s = period, interval_s
        self._queues = queues
        self._queued_before = past.queues or QueueState.empty(ues)
        if queues is not None:
            queues.state = self._queued_before
        history = past.history or ServiceHistory.empty(ues)
        self._service = Service(queues, history, period, interval_s)
        standing = [] if past.grants is None else past.grants.tolist()
        self._arrival: dict[Link, int] = {(bs, ue): arrival for bs, ue, arrival in standing}
        self._opened = -1  # the last period that was opened in this frame
        self.served_until = frame.start
        self._received: list[Link] = []
        self.grant_rows = SpanRows(GRANT_ROW)
        self._granted_intervals = np.zeros(ues, np.int64)
        periods = len(period_starts(range(frame.start, frame.stop), period))
        self._period_granted = np.zeros((periods, ues), bool)
        self._files = np.zeros((ues, frame.intervals if queues else 0), np.int64)
        self._delivered_bits = np.zeros((ues, frame.intervals if queues else 0), np.int64)

    def period_stop(self, interval: int) -> int:
        """Return the end of the period that holds this interval."""
        return (interval // self._period + 1) * self._period

    def due(self, interval: int) -> bool:
        """Say whether a period begins in this interval, and has yet to be opened."""
        return interval % self._period == 0 and interval != self._opened

    def open_period(self, segment: Segment, start: int) -> list[Backlog]:
        """Return a backlog for each BS that has a UE with data waiting."""
        self._opened, self._arrival = start, {}
        bits, history = self._service.backlog_bits, self._service.history
        bss, ues = segment.served[bits[segment.served[:, 1]] > 0].T
        if not len(ues):
            return []
        edges = [0, *(np.flatnonzero(bss[1:] != bss[:-1]) + 1).tolist(), len(ues)]
        own = [(int(bss[first]), ues[first:stop]) for first, stop in pairwise(edges)]
        return [Backlog(bs, start, u, bits[u], history.of(u)) for bs, u in own]

    def grant(self, link: Link, arrival: int) -> None:
        """Take one grant of the open period, which its UE has from `arrival` on, or NEVER."""
        self._arrival[link] = min(arrival, NEVER)

    def begin(self, segment: Segment) -> None:
        """Withdraw the grants of BSs that are down, or that no longer serve the UE."""
        served = set(map(tuple, segment.served.tolist())) if self._arrival else set()
        self._arrival = {link: at for link, at in self._arrival.items() if link in served}

    def in_force(self, segment: Segment, start: int) -> tuple[list[Link], list[int], int]:
        """Return the granted links, the UEs that have their grant, and until when that holds."""
        streams = sorted(self._arrival)
        self._received = [
            (bs, ue)
            for bs, ue in streams
            if self._arrival[bs, ue] <= start and segment.server(ue) == bs
        ]
        late = (arrival for arrival in self._arrival.values() if arrival > start)
        listening = sorted(ue for _, ue in self._received)
        return streams, listening, min([self.period_stop(start), *late])

    def serve(self, stop: int, rate_gbps: Floats) -> None:
        """Pass the intervals up to `stop`, given the frame's rates shaped (UEs, intervals)."""
        span = range(self.served_until, stop)
        if not span:
            return
        columns = slice(span.start - self._start, stop - self._start)
        rate_gbps = rate_gbps[:, columns]
        granted = np.zeros(len(rate_gbps), bool)
        received = set(self._received)
        for bs, ue in self._arrival:
            granted[ue] = True
            self.grant_rows.add(span, bs, ue, (bs, ue) in received)
        if holders := [ue for _, ue in received]:
            self._granted_intervals[holders] += len(span)
            row = span.start // self._period - self._start // self._period
            self._period_granted[row, holders] = True
        if self._queues is not None:
            self._files[:, columns] = self._queues.coming_files(len(span))
        if (sent_bits := self._service.serve(span.start, granted, rate_gbps)) is not None:
            self._delivered_bits[:, columns] = sent_bits
        self.served_until = stop

    def delivered_gbps(self, rate_gbps: Floats) -> Floats:
        """Return what the queues sent at the frame's link rates, both shaped (UEs, intervals)."""
        if self._queues is None:
            return rate_gbps
        return (self._delivered_bits / (self._interval_s * 1e9)).astype(np.float32)

    def carryover(self) -> Carryover:
        """Return the state at the end of the intervals served."""
        standing = sorted(self._arrival.items()) if self.served_until % self._period else []
        grants = np.array([(*link, arrival) for link, arrival in standing], STANDING_GRANT_ROW)
        queues = self._queues.state if self._queues else None
        return Carryover(queues, self._service.history, grants)

    def load(self, rate_gbps: Floats, reported: Bools) -> LoadStatistics:
        """Sum up the frame for the cloud, which hears only of the UEs marked in `reported`.

        The rates by period are left at 0, since only the BSs' reports may tell the cloud of them.
        """
        ues, intervals = rate_gbps.shape
        offered = waiting = throughput_sum = np.zeros(ues)
        finished, busy = np.zeros(ues, np.int64), np.full(ues, intervals)
        if self._queues is None:
            delivered = rate_gbps.sum(axis=1, dtype=float) * self._interval_s * 1e9
        else:
            before, after = self._queued_before, self._queues.state
            size = self._queues.arrivals.file_bits
            offered = (after.offered_files - before.offered_files) * float(size)
            delivered = (after.delivered_bits - before.delivered_bits).astype(float)
            waiting = self._queues.waiting_bits.astype(float)
            finished = after.delivered_bits // size - before.delivered_bits // size
            throughput_sum = after.throughput_sum_gbps - before.throughput_sum_gbps
            growth = (self._files * size - self._delivered_bits).cumsum(axis=1)
            left_over = (before.offered_files * size - before.delivered_bits)[:, None] + growth
            busy = (left_over + self._delivered_bits > 0).sum(axis=1)
        return LoadStatistics(
            reported,
            offered * reported,
            delivered * reported,
            waiting * reported,
            busy * reported,
            self._granted_intervals * reported,
            finished * reported,
            throughput_sum * reported,
            self._period_granted & reported,
            np.zeros(self._period_granted.shape, np.int64),
            np.zeros(self._period_granted.shape),
        )
