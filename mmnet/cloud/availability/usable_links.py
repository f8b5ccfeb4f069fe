"""Which links the cloud can use as things stand, and how it checks on those that it cannot."""

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.association import carry_over
from mmnet.cloud.availability.outages import BlockedLinks, Outages, usable
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.handover import Handovers
from mmnet.cloud.problem import SERVED, Problem
from mmnet.mac.frames import Frame, Measurements
from mmnet.ndarrays import Floats, Ints
from mmnet.topology.roster import span_at


class Availability:
    """Joins the roster, the BSs' outages and the blocked links into one `problem`."""

    def __init__(self, briefing: Briefing, rng: np.random.Generator) -> None:
        self.outages = Outages(briefing)
        self.handovers = Handovers(briefing)
        self._links = BlockedLinks(briefing)
        self._whole = briefing.problem
        self._rng = rng
        self._tie_break = 1e-6 * rng.random(briefing.log_snr.shape)
        self._span = span_at(self._whole.roster.changes, 0)
        self._recheck = briefing.intervals(tuning.RECHECK_S)
        self._next_operator_check, self._next_coverage_check = 0, self._recheck
        self._refresh()

    @property
    def preference(self) -> Floats:
        """Where a UE goes when it needs a BS: to the strongest known. Shaped like a state."""
        return self.handovers.snr_db + self._tie_break

    def move_to(self, interval: int) -> bool:
        """Move on to that interval, and return whether a node has joined or left meanwhile."""
        if interval in self._span:
            return False
        self._span = span_at(self._whole.roster.changes, interval)
        self._refresh()
        return True

    def observe(self, frame: Frame, measurements: Measurements) -> bool:
        """Take in a frame, and return whether a BS has gone down or has come back."""
        self.handovers.observe(measurements.power, frame.plan.serving)
        bs_changed = self.outages.observe(frame, measurements)
        if self._links.observe(measurements.csi, measurements.power) or bs_changed:
            self._refresh()
        if self.outages.suspected.any():
            self._next_operator_check = 0
        return bs_changed

    def check(self, now: int, operating: Ints) -> Ints | None:
        """Return a state to run for one short frame, if only that can settle a doubt."""
        if (
            now >= self._next_operator_check
            and (state := self._around_silence(operating)) is not None
        ):
            self._next_operator_check = now + self._recheck // 10  # a crash is urgent
            return state
        if now >= self._next_coverage_check:
            self._next_coverage_check = now + self._recheck
            return self._with_uncovered_ues(operating)
        return None

    def _around_silence(self, operating: Ints) -> Ints | None:
        """Put the UEs of an operator whose BSs are all silent on other operators' BSs.

        They are heard there if those BSs have crashed, and are not if the operator is cut off.
        """
        roster, outages = self._whole.roster, self.outages
        if not (doubted := outages.silent & ~outages.down).any():
            return None
        doubted &= ~np.isin(roster.bs.operator, roster.bs.operator[outages.reported])
        witnesses = np.isin(roster.ue.operator, roster.bs.operator[doubted])
        if not (self.problem.may_serve & ~self._whole.by_slot(doubted, True))[witnesses].any():
            return None
        problem = usable(self.problem, self.preference, self._links.blocked, doubted)
        return carry_over(problem, operating, self.preference)

    def _with_uncovered_ues(self, operating: Ints) -> Ints | None:
        """Try each UE whose links were all blocked on one of them, since a blockage may pass."""
        blocked = self._links.blocked
        lost = ~self.problem.covered & self._present.covered & blocked.any(axis=0)
        if not lost.any():
            return None
        preference = self._rng.random(operating.shape) + 2 * (operating == SERVED)
        problem = usable(self._present, preference, blocked & ~lost, self.outages.down)
        return carry_over(problem, operating, preference)

    def _refresh(self) -> None:
        self._present = self._whole.at(self._span.start)
        blocked, down = self._links.blocked, self.outages.down
        self.problem: Problem = usable(self._present, self.preference, blocked, down)
