"""How busy the network is, how old the cloud's knowledge is, and how long a gain will last."""

import math

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.mac.frames import Frame, Measurements
from mmnet.mac.plan import UNSERVED


class Conditions:
    """Follows the measurements. Times are in intervals.

    Attributes:
        now: where the last frame ended.
        age: for how long the network has been as it is. A change takes off a part of it.
        steady: whether a plan's rates keep one law, with no memory, until the network changes.
    """

    def __init__(self, briefing: Briefing, alone: bool) -> None:
        """With `alone`, other operators change their plans unseen."""
        self._briefing, self._memory = briefing, briefing.intervals(tuning.MEMORY_S)
        self.now, self.age = 0, 0.0
        radio, late = briefing.radio, briefing.backhaul_intervals.any()
        remembers = radio.stale_csi or radio.link_adaptation == "reported" or late
        self.steady = briefing.block_fading and not (
            alone or briefing.scheduler or remembers or briefing.moving
        )
        self._lossy_until = 0
        # Fading sums over time: of 1, of the shares of granted UEs and busy BSs, and of the drift.
        self._time = self._granted = self._busy = self._drift = 0.0

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Take note of lost reports, and of how often UEs are granted."""
        serving, kept = frame.plan.serving, math.exp(-frame.intervals / self._memory)
        served = serving != UNSERVED
        self.now, self.age = frame.stop, self.age + frame.intervals
        reports = sum(link.count for link in measurements.csi) + measurements.count.sum()
        due = frame.intervals * (2 * served.sum() + len(frame.plan.coordinate))
        if reports < due and not frame.gaps:
            self._lossy_until = frame.stop + self._memory
        granted = busy = 1.0
        if (load := measurements.load) is not None and (heard := served & load.reported).any():
            granted = load.period_granted[:, heard].mean()
            cells = serving[heard, None] == np.unique(serving[heard])
            busy = (load.period_granted[:, heard] @ cells).mean()
        self._time, self._drift = kept * self._time + frame.intervals, kept * self._drift
        self._granted = kept * self._granted + frame.intervals * float(granted)
        self._busy = kept * self._busy + frame.intervals * float(busy)

    def note_news(self, changed_share: float, drift_share: float = 0.0) -> None:
        """Take note that so much of the knowledge is out of date: at a stroke, or by movement."""
        self.age *= max(1 - changed_share - drift_share, 0) ** tuning.CHANGE_EXPONENT
        if changed_share:  # what is first learned of the change may be wrong
            self.age = min(
                self.age, self._briefing.intervals(tuning.FIRST_SEARCH_S) / changed_share
            )
        self._drift += drift_share

    @property
    def tenure(self) -> float:
        """For how long what is learned or chosen now can be expected to pay."""
        left = max(self._briefing.run.intervals - self.now, 1)
        return min(left, self._time / self._drift) if self._drift else left

    @property
    def independent(self) -> bool:
        """Whether the rates of one interval say nothing of the next. Losses may come in bursts."""
        handovers_are_free = self._briefing.handover.outage_intervals == 0
        return self.steady and handovers_are_free and self.now >= self._lossy_until

    @property
    def granted_share(self) -> float:
        """The share of the time in which a UE has a grant."""
        return self._share(self._granted)

    @property
    def busy_share(self) -> float:
        """The share of the time in which a BS that has UEs is sending."""
        return self._share(self._busy)

    def _share(self, total: float) -> float:
        if not self._time:
            return 0.01 if self._briefing.file_bits else 1.0  # queues are empty at first
        return max(total / self._time, 0.01)
