"""What each UE was granted so far: all the state that scheduling needs.

The history is by UE and not by BS, so it follows a UE through a handover. Periods begin at the
multiples of `period_intervals`. A period's bits are whole numbers, and enter the averages only
when it ends, so the history does not depend on how the intervals are cut into blocks.
"""

from typing import NamedTuple

import numpy as np

from mmnet.mac.queues import Queues, capacity_bits
from mmnet.ndarrays import Bools, Floats, Ints

NOT_YET = -1
_AVERAGING_PERIODS = 100  # the time constant of the proportional-fair average
_RATE_AVERAGING_GRANTS = 8
# A grant that carried nothing counts as this, or a UE whose CSI was lost once would starve.
_LEAST_RATE_GBPS = 1e-6


class ServiceHistory(NamedTuple):
    """Arrays are shaped (UEs,), and are never changed in place.

    Attributes:
        last_granted: the first interval of the last period in which the UE had a grant, or NOT_YET.
        period_bits: what its grant could carry so far in the period that is under way.
        granted_rate_gbps: the moving average of its rate over the periods with a grant.
        mean_rate_gbps: the moving average of its rate over all periods.
    """

    last_granted: Ints
    period_bits: Ints
    granted_rate_gbps: Floats
    mean_rate_gbps: Floats

    @classmethod
    def empty(cls, ues: int) -> "ServiceHistory":
        """Return the history of UEs that never had a grant."""
        return cls(np.full(ues, NOT_YET), np.zeros(ues, np.int64), np.zeros(ues), np.zeros(ues))

    def of(self, ues: Ints) -> "ServiceHistory":
        """Return the history of those UEs, in that order."""
        return ServiceHistory._make(column[ues] for column in self)

    def after(
        self, start: int, granted: Bools, rate_gbps: Floats, period: int, interval_s: float
    ) -> "ServiceHistory":
        """Return the history after a block of intervals under one set of grants.

        Args:
            start: the block's first interval. The block may span several periods.
            granted: which UEs had a grant throughout the block, shaped (UEs,).
            rate_gbps: their rates, and 0 for the others, shaped (UEs, intervals).
        """
        last, period_bits, granted_gbps, mean_gbps = self
        stop, bits = start + rate_gbps.shape[1], capacity_bits(rate_gbps, interval_s)
        for opens in range(start - start % period, stop, period):
            last = np.where(granted, opens, last)
            within = slice(max(opens - start, 0), opens + period - start)
            period_bits = period_bits + bits[:, within].sum(axis=1)
            if opens + period <= stop:
                had_grant = last == opens
                gbps = np.maximum(period_bits / (period * interval_s * 1e9), _LEAST_RATE_GBPS)
                step = had_grant / np.where(granted_gbps > 0, _RATE_AVERAGING_GRANTS, 1)
                granted_gbps = granted_gbps + step * (gbps - granted_gbps)
                mean_gbps = mean_gbps + (gbps * had_grant - mean_gbps) / _AVERAGING_PERIODS
                period_bits = np.zeros_like(period_bits)
        return ServiceHistory(last, period_bits, granted_gbps, mean_gbps)


class Service:
    """The step that the bus and `evaluate` both take. `queues` is None at full buffer."""

    def __init__(
        self, queues: Queues | None, history: ServiceHistory, period: int, interval_s: float
    ) -> None:
        self.queues, self.history = queues, history
        self._period, self._interval_s = period, interval_s

    @property
    def backlog_bits(self) -> Floats:
        """What a scheduler sees waiting for each UE, shaped (UEs,)."""
        if self.queues is None:
            return np.full(len(self.history.last_granted), np.inf)
        return self.queues.backlog_bits.astype(float)

    def serve(self, start: int, granted: Bools, rate_gbps: Floats) -> Ints | None:
        """Pass intervals at rates shaped (UEs, intervals), and return any files' bits that left."""
        self.history = self.history.after(start, granted, rate_gbps, self._period, self._interval_s)
        return None if self.queues is None else self.queues.serve(rate_gbps)
