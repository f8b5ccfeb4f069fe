"""What each UE of a run got in windows of time, read in pieces so that any run fits in memory."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.queues import Queues
from mmnet.ndarrays import Floats, Ints
from mmnet.topology.network import Topology

Reader = Callable[[str, int, int], Floats]  # a run's array by name, from an interval up to another

_PIECE_VALUES = 2**16  # intervals times UEs


class Windows(NamedTuple):
    """Consecutive windows. Arrays are shaped (windows, UEs), unless stated.

    Attributes:
        start: Each one's first interval, shaped (windows,).
        stop: The interval after its last, in the same shape.
        sinr_db: The mean in dB over the intervals in which the UE had a stream, or NaN.
        rate_gbps: The mean rate that was delivered.
        backlogged_share: The share of the intervals in which the UE had data to receive.
        waiting_bits: What its queue held at the window's end; NaN at full buffer.
    """

    start: Ints
    stop: Ints
    sinr_db: Floats
    rate_gbps: Floats
    backlogged_share: Floats
    waiting_bits: Floats


def windows(topology: Topology, read: Reader, intervals: int, length: int) -> Iterator[Windows]:
    """Yield a run's windows of this length, some at a time. The last may be shorter."""
    ues, queues, carried = topology.roster.ue, None, np.zeros(1)
    if topology.traffic.files and topology.scheduler is not None:
        queues = Queues(FileArrivals.of(topology), topology.scheduler.period_intervals)
    piece = max(_PIECE_VALUES // max(len(ues), 1), 1)
    for first in range(0, intervals, piece):
        times = np.arange(first, min(first + piece, intervals))
        span = first, first + len(times)
        rate_gbps, sinr_db = read("rate_gbps", *span), read("sinr_db", *span)
        backlogged = ues.present_during(times, times + 1)
        waiting_bits = np.full(rate_gbps.shape, np.nan)
        if queues is not None:  # a run keeps the queues of each frame only, so they are replayed
            before = queues.waiting_bits
            offered = queues.coming_files(len(times)).T * queues.arrivals.file_bits
            sent = queues.serve(read("link_rate_gbps", *span).T).T
            waiting_bits[:] = before + (offered - sent).cumsum(axis=0)
            backlogged &= waiting_bits + sent > 0
        measures = np.nan_to_num(sinr_db), ~np.isnan(sinr_db), rate_gbps, backlogged
        sums = carried + np.cumsum(measures, axis=1, dtype=float)
        ends = ((times + 1) % length == 0) | (times + 1 == intervals)
        carried = sums[:, -1:] - sums[:, ends][:, -1:].sum(axis=1, keepdims=True)
        start, stop = times[ends] // length * length, times[ends] + 1
        means = np.diff(sums[:, ends], axis=1, prepend=0) / (stop - start)[:, None]
        mean_db = means[0] / np.where(means[1] > 0, means[1], np.nan)
        yield Windows(start, stop, mean_db, means[2], means[3], waiting_bits[ends])
