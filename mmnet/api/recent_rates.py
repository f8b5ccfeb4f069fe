"""The rate at which each UE was last served, from which the environment makes its reward."""

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.mac.frames import Frame, Measurements
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Floats


class RecentRates:
    """A frame need not measure every UE: one may be idle, await its turn, or have lost its reports.

    So a UE keeps its last rate until it is measured again. The time for which it has had data
    since then counts as time without service, or it would pay to starve a weak UE.
    Until it is first measured, it has the rate of its known SNR under the first `plan`.

    Attributes:
        gbps: each UE's mean rate while it has data, shaped (UEs,).
        active: the UEs that have had data, shaped (UEs,).
    """

    def __init__(self, briefing: Briefing, plan: Plan) -> None:
        radio, ues = briefing.radio, np.arange(len(plan.serving))
        snr = np.exp(briefing.log_snr[ues, briefing.problem.slot[plan.serving, ues]])
        rate_map = briefing.rate_map.on(briefing.band.ue_bandwidth_hz)
        self.gbps = self._link_gbps = rate_map.of_sinr(snr * radio.bs_antennas * radio.ue_antennas)
        self.active = np.zeros(len(ues), bool)
        self._present = briefing.problem.roster.ue.present
        self._granted: Floats = np.ones(len(ues))  # intervals, in the frame that last measured it
        self._waited: Floats = np.zeros(len(ues))  # intervals, since that frame
        # The queue's formula already holds a new file's wait for the next period.
        self._wait_per_bit = (briefing.period_intervals - 1) / 2 / (briefing.file_bits or np.inf)

    def observe(self, frame: Frame, measured: Measurements) -> None:
        """Take in the next frame."""
        seen, load = measured.count > 0, measured.load
        busy = granted = np.where(self._present(frame.start), frame.intervals, 0)
        if load is not None:
            busy, granted = np.minimum(busy, load.busy_intervals), load.granted_intervals
            self._waited -= self._wait_per_bit * load.offered_bits
        self.active |= busy > 0
        self._waited += busy - granted * seen
        self._granted = np.where(seen, granted, self._granted)
        self._link_gbps = np.where(seen, measured.rate_gbps, self._link_gbps)
        gbps = self._link_gbps * self._granted / (self._granted + np.maximum(self._waited, 0))
        self.gbps = np.where(seen, gbps, np.minimum(gbps, self.gbps))
        self._waited[seen] = 0
