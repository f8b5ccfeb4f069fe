"""Serving the UEs under one set of grants: the step that the bus and `evaluate` both take."""

import numpy as np

from mmnet.mac.queues import Queues
from mmnet.mac.service_history import ServiceHistory
from mmnet.ndarrays import Bools, Floats, Ints


class Service:
    """The operators' queues, which are None at full buffer, and what each UE was granted."""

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
