"""Which BSs are down, judged from their silence.

Every live BS reports at the end of each frame, even if it heard nothing, so lost CSI and lost
throughput reports never make it silent. Two other things do. A lost schedule silences it for one
frame, so a BS is down only after many frames in a row. A partition silences a whole operator, so a
frame counts against a BS only if another node of its operator was heard in it.
"""

import numpy as np

from mmnet.mac.frames import Frame, Measurements
from mmnet.ndarrays import Bools
from mmnet.topology.roster import Roster

# With half of all schedules lost, 20 are lost in a row once in a million times. The longest frame
# and these 20 short ones together take less than 1,000 intervals.
_MISSED_FRAMES = 20
_SILENT_INTERVALS = 380
_SHORT_FRAME, _LONGEST_FRAME = 20, 500


class Outages:
    """Follows the BSs' reports.

    Attributes:
        down: the BSs that are taken to have crashed, shaped (BSs,).
        reported: the BSs that reported the last frame.
        silent: the BSs that were present and did not.
        suspected: those of them that are not yet judged down, and whose operator was heard.
    """

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self.down = np.zeros(len(roster.bs), bool)
        self.reported, self.silent, self.suspected = np.zeros((3, len(roster.bs)), bool)
        self._missed = np.zeros(len(roster.bs), int)
        self._first_missed = np.zeros(len(roster.bs), int)

    @property
    def failing(self) -> Bools:
        """Mark the suspected BSs that have missed too many frames for chance to be likely."""
        return self.suspected & (self._missed >= 4)

    @property
    def longest_frame(self) -> int:
        """The most intervals that the next frame may have, so that a crash is found in time."""
        return _SHORT_FRAME if self.suspected.any() else _LONGEST_FRAME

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
        overdue = self.suspected & (frame.stop - self._first_missed >= _SILENT_INTERVALS)
        before = self.down
        self.down = (before | overdue & (self._missed >= _MISSED_FRAMES)) & ~reported
        self.suspected &= ~self.down
        return bool((self.down != before).any())
