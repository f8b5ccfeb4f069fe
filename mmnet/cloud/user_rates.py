"""From the rates at which UEs are served to the rates that the utility counts."""

from collections.abc import Callable

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.load.load_estimate import LoadEstimate
from mmnet.cloud.load.queueing import FileQueue
from mmnet.mac.frames import Frame, Measurements
from mmnet.ndarrays import Floats


class UserRates:
    """At full buffer the two are the same. Under file traffic the utility counts user throughput.

    A UE gets too few files for a trial to compare their throughputs. So a trial measures the rate
    at which the UE is served, and its queue's formula turns that into a throughput. `active` marks
    the UEs that have had data to receive.
    """

    def __init__(self, briefing: Briefing) -> None:
        self._ues = briefing.problem.roster.ue
        self._floored = briefing.rate_map.floored
        self._files: tuple[FileQueue, LoadEstimate] | None = None
        self._wait_per_bit = 0.0  # in intervals
        if briefing.scheduler is not None and briefing.file_bits is not None:
            self._wait_per_bit = (briefing.scheduler.period_intervals - 1) / 2 / briefing.file_bits
            self._files = (
                FileQueue.of(briefing.run, briefing.scheduler, briefing.file_bits),
                LoadEstimate(self._ues.operator, briefing.file_bits, briefing.run.interval_ms),
            )
        self._backlog_gbit = np.zeros(len(self._ues))
        self.active = np.full(len(self._ues), self._files is None)

    def observe(self, frame: Frame, measurements: Measurements) -> bool:
        """Take in a frame, and return whether a load was seen to change."""
        if self._files is None or (load := measurements.load) is None:
            return False
        changed = self._files[1].observe(load, frame.intervals, self._ues.present(frame.start))
        # One file is in service.
        self._backlog_gbit = np.maximum(load.waiting_bits / 1e9 - self._files[0].file_gbit, 0)
        self.active = self.active & (not changed) | (load.busy_intervals > 0)
        return changed

    @property
    def load_known(self) -> bool:
        """Whether enough files have come for a trial, which takes the load on trust."""
        return self._files is None or self._files[1].files >= tuning.LEAST_FILES

    @property
    def load_gbps(self) -> Floats | None:
        """What a plan has to carry for each UE, shaped (UEs,); None at full buffer.

        That is its offered load and its backlog. Long queues keep BSs sending, so a network can
        stay jammed under a plan that would carry its load if it began empty.
        """
        if self._files is None:
            return None
        return self._files[1].load_gbps + self._backlog_gbit / tuning.BACKLOG_S

    def served_gbps(self, measurements: Measurements) -> Floats:
        """Return each UE's mean rate in a frame over the time in which it had data, or NaN.

        The time that it spent waiting for its turn counts. A new file's wait for the next period
        does not, since the queue's formula has that.
        """
        if (load := measurements.load) is None:
            return measurements.rate_gbps
        waited = (
            load.busy_intervals - load.granted_intervals - self._wait_per_bit * load.offered_bits
        )
        granted = np.maximum(load.granted_intervals, 1)
        return measurements.rate_gbps * granted / (granted + np.maximum(waited, 0))

    def at_present_load(self) -> Callable[[Floats], Floats]:
        """Return the map under the loads as they are known now, for Gbit/s shaped (..., UEs)."""
        if self._files is None or (load_gbps := self.load_gbps) is None:
            return self._floored
        queue = self._files[0]
        return lambda rates_gbps: self._floored(queue.user_throughput_gbps(rates_gbps, load_gbps))
