"""Which BSs are down, judged from their silence.

Every live BS reports at the end of each frame, even if it heard nothing, so lost CSI and lost
throughput reports never make it silent. Two other things do. A lost schedule silences it for one
frame, so a BS is down only after many frames in a row. A partition silences a whole operator, so a
frame counts against a BS only if another node of its operator was heard in it.
"""

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.mac.frames import Frame, Measurements
from mmnet.ndarrays import Bools


class Outages:
    """Follows the BSs' reports.

    Attributes:
        down: the BSs that are taken to have crashed, shaped (BSs,).
        reported: the BSs that reported the last frame.
        silent: the BSs that were present and did not.
        suspected: those of them that are not yet judged down, and whose operator was heard.
    """

    def __init__(self, briefing: Briefing) -> None:
        self._roster = roster = briefing.problem.roster
        self._short, self._long = map(
            briefing.intervals, (tuning.SHORT_FRAME_S, tuning.LONGEST_FRAME_S)
        )
        self.down = np.zeros(len(roster.bs), bool)
        self.reported, self.silent, self.suspected = np.zeros((3, len(roster.bs)), bool)
        self._missed = np.zeros(len(roster.bs), int)
        self._first_missed = np.zeros(len(roster.bs), int)

    @property
    def failing(self) -> Bools:
        """Mark the suspected BSs that have missed too many frames for chance to be likely."""
        return self.suspected & (self._missed >= tuning.MISSED_FRAMES // 5)

    @property
    def longest_frame(self) -> int:
        """The most intervals that the next frame may have, so that a crash is found in time."""
        return self._short if self.suspected.any() else self._long

    def observe(self, frame: Frame, measurements: Measurements) -> bool:
        """Take in a frame, and return whether a BS has gone down or has come back."""
        reported, bs, ue = measurements.reported, self._roster.bs, self._roster.ue
        if reported is None:
            return False
        reached = np.zeros(len(self._roster.operators), bool)
        reached[bs.operator[reported]] = True
        reached[ue.operator[[link.ue for link in measurements.csi]]] = True
        self.reported = reported
        self.silent = ~reported & bs.present(frame.start) & bs.present(frame.stop - 1)
        self.suspected = self.silent & reached[bs.operator] & ~self.down
        self._first_missed[self._missed == 0] = frame.stop
        self._missed = (self._missed + self.suspected) * ~reported
        silent_for = (tuning.MISSED_FRAMES - 1) * self._short
        overdue = self.suspected & (frame.stop - self._first_missed >= silent_for)
        before = self.down
        self.down = (before | overdue & (self._missed >= tuning.MISSED_FRAMES)) & ~reported
        self.suspected &= ~self.down
        return bool((self.down != before).any())
