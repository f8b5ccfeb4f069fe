"""Which BSs are down, judged from their silence, and which links have no path.

Every live BS reports at the end of each frame, even if it heard nothing, so lost CSI and lost
throughput reports never make it silent. Two other things do. A lost schedule silences it for one
frame, so a BS is down only after many frames in a row. A partition silences a whole operator, so a
frame counts against a BS only if another node of its operator was heard in it.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.association import most_served
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.problem import Problem
from mmnet.mac.frames import CsiStatistics, Frame, Measurements, PowerMeasurement
from mmnet.ndarrays import Bools, Floats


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


class BlockedLinks:
    """Follows the reports, since a briefing under `map` or `none` does not say what has a path.

    Attributes:
        blocked: the links that had none when they were last measured, shaped (BSs, UEs).
    """

    def __init__(self, briefing: Briefing) -> None:
        roster = briefing.problem.roster
        self.blocked = np.zeros((len(roster.bs), len(roster.ue)), bool)
        self._reported_bss = briefing.handover.reported_bss

    def observe(self, csi: Iterable[CsiStatistics], power: Iterable[PowerMeasurement]) -> bool:
        """Take in a frame's reports, and return whether a link has lost or gained its path."""
        before = self.blocked.copy()
        for link in csi:
            self.blocked[link.bs, link.ue] = not link.has_path
        for report in power:
            if len(report.bs) < self._reported_bss:  # the list has room, so it is complete
                self.blocked[:, report.ue] = True
            self.blocked[report.bs, report.ue] = False
        return bool((self.blocked != before).any())


def usable(
    problem: Problem, preference: Floats, blocked: Bools, down: Bools | None = None
) -> Problem:
    """Return the problem on what works, in which some plan serves every UE that is in coverage.

    Args:
        problem: the links among the nodes that are present.
        preference: shaped like a state. If streams or budgets do not suffice for all UEs, those
            with the lowest are left out of coverage.
        blocked: links that may not serve, shaped (BSs, UEs). They can still be measured.
        down: BSs that may not be used at all, shaped (BSs,).
    """
    alive = problem.exists if down is None else ~problem.by_slot(down, True)
    may_serve = problem.may_serve & alive & ~problem.by_slot(blocked, True)
    served = most_served(replace(problem, may_serve=may_serve), preference)[:, None]
    may_coordinate = problem.may_coordinate & alive & served
    return replace(problem, may_serve=may_serve & served, may_coordinate=may_coordinate)
