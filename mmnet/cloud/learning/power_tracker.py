"""What the power reports of moving UEs say: their links' gains, and how far they have moved.

The cloud gets no positions. It measures a UE's movement by how much the powers that it reports
have changed, since shadowing and angles both decorrelate over some ten metres.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.tuning import DECORRELATION, NEPERS_PER_DB, NOTICED_DRIFT
from mmnet.mac.frames import PowerMeasurement
from mmnet.ndarrays import Bools, Floats, Ints

_NO_PATH = -40 * NEPERS_PER_DB
_LARGEST = (10 * NEPERS_PER_DB) ** 2  # of one link, so that a lost line of sight does not rule


class Drift(NamedTuple):
    """What one frame's power reports changed.

    Attributes:
        ues: The UEs that reported, shaped (UEs,).
        shift: How much each link's log gain rose, shaped (UEs, slots).
        retained: The share of each UE's earlier evidence that still counts, shaped (UEs,).
    """

    ues: Bools
    shift: Floats
    retained: Floats


class PowerTracker:
    """Each UE's last report.

    Attributes:
        listed: The links that it lists, shaped (UEs, slots).
        log_gain: Their log gains, and an upper bound on those of the others, which may be inf.
    """

    def __init__(self, briefing: Briefing) -> None:
        self._slot, self._may_serve = briefing.problem.slot, briefing.problem.may_serve
        self._most_listed = briefing.handover.reported_bss
        self.listed = np.zeros(briefing.log_snr.shape, bool)
        self.log_gain = np.full(briefing.log_snr.shape, np.nan)
        self._drift = np.zeros(briefing.log_snr.shape)  # shifts since the UE's evidence last faded

    def update(self, reports: Sequence[PowerMeasurement], serving: Ints) -> Drift:
        """Take in a frame's reports, in order of time, of UEs that were on the BSs `serving`."""
        before, listed_before = self.log_gain.copy(), self.listed.copy()
        ues = np.zeros(len(before), bool)
        for ue, report in {report.ue: report for report in reports}.items():
            slot, log_gain = self._slot[report.bs, ue], report.snr_db * NEPERS_PER_DB
            ues[ue], self.listed[ue] = True, False
            # The server and its best rival are listed however weak they are, and so bound nothing.
            others = report.bs != serving[ue]
            others[np.flatnonzero(others & (slot >= 0) & self._may_serve[ue, slot])[:1]] = False
            bound = log_gain[others][-1] if others.any() else np.inf
            self.log_gain[ue] = bound if len(slot) >= self._most_listed else _NO_PATH
            self.listed[ue, slot[slot >= 0]] = True
            self.log_gain[ue, slot[slot >= 0]] = log_gain[slot >= 0]
        # A link that joins or leaves the list has moved at least as far as from or to the bound.
        seen = (self.listed | listed_before) & ues[:, None] & np.isfinite(before + self.log_gain)
        shift = np.subtract(self.log_gain, before, out=np.zeros(seen.shape), where=seen)
        self._drift += shift
        squares = (np.minimum(self._drift**2, _LARGEST) * seen).sum(axis=1)
        change = squares / np.maximum(seen.sum(axis=1), 1)
        change[change < NOTICED_DRIFT**2] = 0
        self._drift[change > 0] = 0
        return Drift(ues, shift, np.exp(-change / DECORRELATION**2))
