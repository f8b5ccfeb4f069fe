"""Handing moving UEs over on their power reports, as event A3 of TS 38.331 (5.5.4.4) does.

A UE on BS s goes to BS b once, in every report of the last time to trigger,

    power[b] - offset[b] > power[s] - offset[s] + margin.

With no offsets that is the policy `strongest`. The learning cloud gives each plan the offsets under
which its own choice of BSs is the strongest, so a plan lasts until the powers have really moved.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.problem import IDLE, SERVED, Problem
from mmnet.cloud.tuning import NEPERS_PER_DB
from mmnet.mac.frames import PowerMeasurement
from mmnet.ndarrays import Floats, Ints
from mmnet.topology.schema import MAX_INTERVALS

_UNHEARD_DB = -200.0


class Handovers:
    """The recent power reports, and the handovers that they call for.

    Attributes:
        snr_db: each link's power in the last report, shaped like a state; before the first
            report, the briefing's.
    """

    def __init__(self, briefing: Briefing) -> None:
        self._rules, self._problem = briefing.handover, briefing.problem
        self._period = briefing.period_intervals
        self.snr_db = briefing.log_snr / NEPERS_PER_DB
        self._recent: dict[int, deque[tuple[int, Floats]]] = {}  # by UE: interval, power by slot

    def next_report(self, start: int) -> int:
        """Return the first end of a period after `start` by which new reports have been sent."""
        if not self._rules.moves.any():
            return MAX_INTERVALS
        step, period = self._rules.step_intervals, self._period
        measured = -(-start // step) * step
        return (measured // period + 1) * period

    def observe(self, reports: Iterable[PowerMeasurement], serving: Ints) -> None:
        """Take in reports, the earliest first, of UEs that were on the BSs `serving`."""
        for report in reports:
            # A BS that is missing from a full list counts as the weakest on it, and so never leads.
            full = len(report.bs) >= self._rules.reported_bss
            by_bs = np.full(self._problem.bs_count + 1, report.snr_db[-1] if full else _UNHEARD_DB)
            by_bs[serving[report.ue]] = _UNHEARD_DB  # it is listed if it is heard at all
            by_bs[report.bs] = report.snr_db
            self.snr_db[report.ue] = snr_db = by_bs[self._problem.bs[report.ue]]
            recent = self._recent.setdefault(report.ue, deque())
            recent.append((report.interval, snr_db))
            since = report.interval - self._rules.time_to_trigger_intervals
            while len(recent) > 1 and recent[1][0] <= since:
                recent.popleft()

    def offsets_db(self, state: Ints, strength: Floats) -> Floats:
        """Return the least offsets under which no BS leads a UE's own, shaped like a state.

        A UE that stands still sends no reports. It goes by the ln SNRs in `strength`, and the
        margin is part of its offsets.
        """
        moves, serves = self._rules.moves[:, None], state == SERVED
        snr_db = np.where(moves, self.snr_db, strength / NEPERS_PER_DB)
        own_db = (snr_db * serves).sum(axis=1, keepdims=True)
        least = np.maximum(snr_db - own_db, 0) * (own_db > _UNHEARD_DB)
        return least + self._rules.margin_db * ~(moves | serves)

    def follow(self, problem: Problem, state: Ints, offsets_db: Floats | float = 0.0) -> Ints:
        """Return the state after the handovers that are due, as far as the problem allows them."""
        offsets_db, lead_db = np.broadcast_to(offsets_db, state.shape), np.zeros(state.shape)
        # A UE that comes back may do so elsewhere, where its old reports say nothing.
        self._recent = {ue: recent for ue, recent in self._recent.items() if problem.covered[ue]}
        for ue, recent in self._recent.items():
            if recent[-1][0] - recent[0][0] >= self._rules.time_to_trigger_intervals:
                powers_db = np.stack([snr_db for _, snr_db in recent]) - offsets_db[ue]
                leads_db = powers_db - powers_db[:, state[ue].argmax(), None]
                lead_db[ue] = leads_db[-1] * (leads_db > self._rules.margin_db).all(axis=0)
        return hand_over(problem, state, lead_db)


def hand_over(problem: Problem, state: Ints, lead: Floats) -> Ints:
    """Move each UE to the BS with the most `lead` above 0 that can take it, without its nulls."""
    due = problem.may_serve & (lead > 0) & (state == SERVED).any(axis=1, keepdims=True)
    for ue in np.flatnonzero(due.any(axis=1)).tolist():
        for slot in sorted(np.flatnonzero(due[ue]), key=lambda slot: -lead[ue, slot]):
            moved = state.copy()
            moved[ue] = IDLE
            moved[ue, slot] = SERVED
            if problem.feasible(moved):
                state = moved
                break
    return state
