"""Each UE's queue of files, which are sent in the order in which they came.

All files have one size, and their arrival times can be drawn again. So a queue is a few counters
however long it grows. Bits are whole numbers, which makes

    bits offered = bits delivered + bits waiting

exact, and keeps every result independent of how the intervals are cut into blocks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmnet.mac.arrivals import FileArrivals
from mmnet.ndarrays import Floats, Ints

# Arrivals are drawn for this long around the present, and again for any head that is older.
_DRAW_BACK_INTERVALS, _DRAW_AHEAD_INTERVALS = 256, 1024


class QueueState(NamedTuple):
    """All that the queues remember. Arrays are shaped (UEs,), and are never changed in place.

    Attributes:
        interval: the first interval that has not been served.
        offered_files: the files that came before that interval.
        delivered_bits: the bits that were sent before it.
        head_interval: when the oldest unfinished file came; it means nothing if none waits.
        files_before_head: the files that came before `head_interval`.
        throughput_sum_gbps: the sum, over the finished files, of size / time taken.
        quick_files: the finished files that took less than a scheduling period.
    """

    interval: int
    offered_files: Ints
    delivered_bits: Ints
    head_interval: Ints
    files_before_head: Ints
    throughput_sum_gbps: Floats
    quick_files: Ints

    @classmethod
    def empty(cls, ues: int, interval: int = 0) -> "QueueState":
        """Return the state of queues that open in `interval`."""
        none = np.zeros(ues, np.int64)
        return cls(interval, none, none, none + interval, none, np.zeros(ues), none)


def capacity_bits(rate_gbps: Floats, interval_s: float) -> Ints:
    """Return the whole bits that one interval carries at each rate."""
    return np.multiply(rate_gbps, interval_s * 1e9, dtype=float).astype(np.int64)


class Queues:
    """The queues of all UEs.

    Attributes:
        state: what to store. Assign a stored one to go on from there.
    """

    def __init__(
        self, arrivals: FileArrivals, period_intervals: int, state: QueueState | None = None
    ) -> None:
        self.arrivals = arrivals
        self.state = state or QueueState.empty(len(arrivals.keys))
        self._period_intervals = period_intervals
        self._drawn_from = 0
        self._drawn: Ints = np.zeros((len(arrivals.keys), 0), np.int64)

    @property
    def offered_bits(self) -> Ints:
        """The bits that came before `state.interval`, shaped (UEs,)."""
        return self.state.offered_files * self.arrivals.file_bits

    @property
    def waiting_bits(self) -> Ints:
        """The bits that the intervals served so far have left over, shaped (UEs,)."""
        return self.offered_bits - self.state.delivered_bits

    @property
    def backlog_bits(self) -> Ints:
        """What a scheduler sees: `waiting_bits`, and the files that come in `state.interval`."""
        return self.waiting_bits + self.coming_files(1)[:, 0] * self.arrivals.file_bits

    def coming_files(self, count: int) -> Ints:
        """Return the arrivals of the next `count` intervals, shaped (UEs, count)."""
        first = self.state.interval - self._drawn_from
        if not 0 <= first <= self._drawn.shape[1] - count:
            first = min(self.state.interval, _DRAW_BACK_INTERVALS)
            self._drawn_from, ahead = self.state.interval - first, max(count, _DRAW_AHEAD_INTERVALS)
            self._drawn = self.arrivals.files(self._drawn_from, first + ahead)
        return self._drawn[:, first : first + count]

    def serve(self, rate_gbps: Floats) -> Ints:
        """Pass intervals at rates shaped (UEs, intervals), and return the bits delivered in each.

        A file can be sent from the interval in which it comes. With A the bits offered and C the
        capacity, both summed up to an interval, Lindley's recursion gives the bits delivered as

            D(t) = C(t) + min(D(start), min over s <= t of A(s) - C(s)).
        """
        before, size = self.state, self.arrivals.file_bits
        count = rate_gbps.shape[1]
        offered = before.offered_files[:, None] + self.coming_files(count).cumsum(axis=1)
        capacity = capacity_bits(rate_gbps, self.arrivals.interval_s).cumsum(axis=1)
        slack = np.minimum.accumulate(offered * size - capacity, axis=1)
        delivered = capacity + np.minimum(slack, before.delivered_bits[:, None])
        self.state = before._replace(
            interval=before.interval + count,
            offered_files=offered[:, -1].copy(),
            delivered_bits=delivered[:, -1].copy(),
        )
        finished = before.delivered_bits // size
        opened = (finished == before.offered_files) & (offered[:, -1] > finished)
        moved = np.flatnonzero(opened | (delivered[:, -1] // size > finished))
        if len(moved):
            self._move_heads(before, moved, delivered[moved] // size)
        delivered[:, 1:] -= delivered[:, :-1].copy()
        delivered[:, 0] -= before.delivered_bits
        return delivered

    def user_throughput_gbps(self) -> Floats:
        """Return each UE's mean, over its files, of size / time taken, shaped (UEs,).

        A file's time runs from the start of the interval in which it came to the end of the one
        that completes it. An unfinished file counts as its delivered bits over the time that it
        has waited, which is 0 for all but the oldest. A UE that was offered no file has NaN.
        """
        state, arrivals = self.state, self.arrivals
        waited = np.minimum(state.interval, arrivals.until_interval) - state.head_interval
        head_bits = state.delivered_bits % arrivals.file_bits
        head_gbps = head_bits / (np.maximum(waited, 1) * arrivals.interval_s * 1e9)
        files = np.where(state.offered_files > 0, state.offered_files, np.nan)
        return (state.throughput_sum_gbps + head_gbps) / files

    def _move_heads(self, before: QueueState, ues: Ints, finished: Ints) -> None:
        """Account for the files that a block finished, and find the files that are next.

        Args:
            before: the state as the block began.
            ues: those that finished a file, or got one with none waiting.
            finished: their files finished by the end of each interval, shaped (ues, intervals).
        """
        size, interval_s = self.arrivals.file_bits, self.arrivals.interval_s
        heads, files_before = before.head_interval.copy(), before.files_before_head.copy()
        sums_gbps, quick = before.throughput_sum_gbps.copy(), before.quick_files.copy()
        for ue, totals in zip(ues.tolist(), finished.tolist(), strict=True):
            done, offered = int(before.delivered_bits[ue]) // size, self.state.offered_files[ue]
            if done < before.offered_files[ue]:
                batches = self._batches(ue, int(heads[ue]), int(files_before[ue]))
            else:
                batches = self._batches(ue, before.interval, done)
            came, numbers = next(batches)
            for ends, total in enumerate(totals, before.interval + 1):
                while done < total:
                    files = min(total, numbers.stop) - done
                    sums_gbps[ue] += files * size / ((ends - came) * interval_s * 1e9)
                    quick[ue] += files * (ends - came < self._period_intervals)
                    done += files
                    if numbers.stop == done < offered:
                        came, numbers = next(batches)
            heads[ue], files_before[ue] = came, numbers.start
        self.state = self.state._replace(
            head_interval=heads,
            files_before_head=files_before,
            throughput_sum_gbps=sums_gbps,
            quick_files=quick,
        )

    def _batches(self, ue: int, start: int, number: int) -> Iterator[tuple[int, range]]:
        """Yield each interval from `start` on in which files come, with the files' numbers."""
        while True:
            first = start - self._drawn_from
            if 0 <= first < self._drawn.shape[1]:
                files = self._drawn[ue, first:]
            else:
                (files,) = self.arrivals.files(start, _DRAW_BACK_INTERVALS, slice(ue, ue + 1))
            for offset in np.flatnonzero(files):
                numbers = range(number, number + int(files[offset]))
                yield start + int(offset), numbers
                number = numbers.stop
            start += len(files)
