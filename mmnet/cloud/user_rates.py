"""From the rates at which UEs are served to the rates that the utility counts."""

from collections.abc import Callable

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.load.load_estimate import LoadEstimate
from mmnet.cloud.load.queueing import FileQueue
from mmnet.mac.frames import Frame, Measurements
from mmnet.ndarrays import Floats
from mmnet.phy.rate_map import RateMap


class UserRates:
    """At full buffer the two are the same. Under file traffic the utility counts user throughput.

    A UE gets too few files for a trial to compare their throughputs. So a trial measures the rate
    at which the UE is served, and its queue's formula turns that into a throughput.

    Attributes:
        active: the UEs that have had data to receive, shaped (UEs,).
    """

    def __init__(self, briefing: Briefing) -> None:
        self._ues = briefing.problem.roster.ue
        self._floored = RateMap.named(briefing.radio.rate, briefing.bandwidth_hz).floored
        self._files: tuple[FileQueue, LoadEstimate] | None = None
        if briefing.scheduler is not None and briefing.file_bits is not None:
            self._files = (
                FileQueue.of(briefing.run, briefing.scheduler, briefing.file_bits),
                LoadEstimate(self._ues.operator, briefing.file_bits, briefing.run.interval_ms),
            )
        self.active = np.full(len(self._ues), self._files is None)

    def observe(self, frame: Frame, measurements: Measurements) -> bool:
        """Take in a frame, and return whether a load was seen to change."""
        if self._files is None or (load := measurements.load) is None:
            return False
        changed = self._files[1].observe(load, frame.intervals, self._ues.present(frame.start))
        self.active = self.active & (not changed) | (load.busy_intervals > 0)
        return changed

    def at_present_load(self) -> Callable[[Floats], Floats]:
        """Return the map under the loads as they are known now, for Gbit/s shaped (..., UEs)."""
        if self._files is None:
            return self._floored
        queue, load_gbps = self._files[0], self._files[1].load_gbps
        return lambda rates_gbps: self._floored(queue.user_throughput_gbps(rates_gbps, load_gbps))
