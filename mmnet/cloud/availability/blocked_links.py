"""Which links have no path, judged from the CSI and the power that UEs report.

A briefing under `map` or `none` does not say, so the cloud may put a UE on such a link at first.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mmnet.cloud.association import most_served
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.problem import Problem
from mmnet.mac.frames import CsiStatistics, PowerMeasurement
from mmnet.ndarrays import Bools, Floats


class BlockedLinks:
    """Follows the reports.

    Attributes:
        blocked: the links that had no path when they were last measured, shaped (BSs, UEs).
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
