"""What the cloud knows of the links, whichever learner predicts the rates; and what has changed."""

from typing import NamedTuple

import numpy as np

from mmnet.cloud import tuning
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.evidence import log_power_variance
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.learning.power_tracker import PowerTracker
from mmnet.cloud.learning.residuals import Episode, Residuals
from mmnet.cloud.learning.spatial import SpatialMap
from mmnet.cloud.problem import IDLE
from mmnet.mac.frames import CsiStatistics, Measurements
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Bools, Floats, Ints


class News(NamedTuple):
    """What a frame has put out of date. Both are shaped (UEs,).

    Attributes:
        changed: marks the UEs whose rate, or one of whose links, has jumped.
        drift: the share of what was known of each UE that it has moved away from.
    """

    changed: Bools
    drift: Floats


class Knowledge:
    """Takes in CSI, power reports and rates. A change makes it forget only what it concerns.

    Attributes:
        fit: the links' mean gains.
        spatial: their covariances, as far as the BSs have reported those.
        directed: whether paths keep their directions; None while the data are too few.
        suspect: marks the links that have changed before, and are due to be measured again.
    """

    def __init__(self, briefing: Briefing, alone: bool = False) -> None:
        self._briefing, shape = briefing, briefing.log_snr.shape
        self.fit = GainFit(briefing, noise_spread_db=10 if alone else 0.5)
        self.spatial, self.residuals = SpatialMap(briefing), Residuals(shape[0])
        self.directed: bool | None = None
        self.suspect, self._has_changed = np.zeros((2, *shape), bool)
        self._tracker = PowerTracker(briefing)
        self._next_recheck = 0
        self._find_directions()

    def independent(self, count: Floats, spacing: int = 1) -> Floats:
        """Return as how many independent ones so many measurements count, that far apart."""
        if self._briefing.block_fading:
            return count
        share = spacing / self._briefing.intervals(tuning.COHERENCE_S)
        return np.minimum(count, 2 + share * count)

    def update(
        self, now: int, state: Ints, measurements: Measurements, rates: list[Episode], steady: bool
    ) -> News:
        """Take in a frame that ran `state` and has ended. `steady` is that of `Conditions`."""
        changed, drift = np.zeros(len(state), bool), self._follow_movement(state, measurements)
        for episode in rates:
            changed |= self.residuals.record(episode, steady)
        if now >= self._next_recheck:
            self.suspect = self._has_changed.copy()
            self._next_recheck = now + self._briefing.intervals(tuning.RECHECK_S)
        changed |= self._take_csi(state, measurements.csi, changed)
        self.residuals.forget(changed | (drift > 0))
        self._find_directions()
        return News(changed, drift)

    def _follow_movement(self, state: Ints, measurements: Measurements) -> Floats:
        if not measurements.power:
            return np.zeros(len(state))
        tracker = self._tracker
        drift = tracker.update(measurements.power, self._briefing.problem.serving(state))
        self.fit.evidence.age(drift.shift, drift.retained)
        self.spatial.measured.age(drift.shift, drift.retained)
        self.fit.add_power(drift.ues, tracker.listed, tracker.log_gain)
        return 1 - drift.retained

    def _take_csi(self, state: Ints, csi: tuple[CsiStatistics, ...], changed: Bools) -> Bools:
        """Add the reports, and mark the UEs of the links whose power has jumped."""
        briefing, problem = self._briefing, self._briefing.problem
        serving, reports = problem.serving(state), dict[tuple[int, ...], CsiStatistics]()
        for link in csi:
            server = serving[link.ue] if link.server == UNSERVED else link.server
            key = link.ue, problem.slot[link.bs, link.ue], problem.slot[server, link.ue]
            if min(key) >= 0:
                reports[key] = reports[key] + link if key in reports else link
        ue, slot, own_slot = np.array(list(reports), int).reshape(-1, 3).T
        links = list(reports.values())
        count = np.array([link.count for link in links], float)
        level = np.array([link.log_power_sum for link in links]) / count
        role = (slot == own_slot).astype(int)
        count = self.independent(count, briefing.radio.csi_period_intervals)

        expected, variance = self._expected_level(role, ue, slot, own_slot)
        sampling = log_power_variance(role, count)
        spread = np.sqrt(variance + sampling)
        tolerance = tuning.CHANGE_SIGMAS * spread + tuning.DEEP_FADES * sampling
        tolerance = np.where(self.suspect[ue, slot], tuning.RECHECK_SIGMAS * spread, tolerance)
        # The links of a moving UE always drift, which is no change.
        jumped = (np.abs(level - expected) > tolerance) & ~briefing.handover.moves[ue]
        outdated = np.zeros(state.shape, bool)
        outdated[ue[jumped], slot[jumped]] = True
        self._has_changed |= outdated
        # If a UE's rate moved and none of its reports did, the cause is a link not reported.
        outdated |= (changed & ~outdated.any(axis=1))[:, None] & (state == IDLE)
        if outdated.any() or changed.any():
            self.fit.forget(changed | outdated.any(axis=1), outdated)
            self.spatial.measured.forget(outdated)

        self.suspect[ue, slot] = False
        if rows := [row for row, link in enumerate(links) if link.covariance_sum is not None]:
            self.spatial.measured.add(
                ue[rows], slot[rows], own_slot[rows], [links[i] for i in rows]
            )
        # The frame in which a link jumped has reports from before the jump too.
        count = np.where(jumped, np.minimum(count, tuning.GAP_REPORTS), count)
        self.fit.add_csi(role, ue, slot, count, count * level)
        return np.any(outdated, axis=1)

    def _expected_level(
        self, role: Ints, ue: Ints, slot: Ints, own_slot: Ints
    ) -> tuple[Floats, Floats]:
        """Return the mean log power that earlier CSI on each link predicts, and its variance."""
        if self.directed is not False:
            earlier = self.spatial.measured.table[self.spatial.measured.rows(ue, slot, own_slot)]
            count = self.independent(earlier["count"], self._briefing.radio.csi_period_intervals)
            return earlier["level"], log_power_variance(role, count) + 0.1**2
        evidence, offset = self.fit.evidence, self.fit.csi_offset
        seen = evidence.csi_count[:, ue, slot].argmax(axis=0)  # the role with the most reports
        count = evidence.csi_count[seen, ue, slot]
        mean = evidence.csi_log_sum[seen, ue, slot] / np.maximum(count, 1e-12)
        slack = np.where(seen == role, 0.1, 0.5)
        return mean - offset[seen] + offset[role], log_power_variance(seen, count) + slack**2

    def _find_directions(self) -> None:
        if self.directed is None:
            self.directed = self.spatial.directions_persist()
            if self.directed:
                self.fit.csi_mismatch = np.array(tuning.BEAM_MISMATCH)
