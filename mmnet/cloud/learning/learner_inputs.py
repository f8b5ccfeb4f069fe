"""What a learner may be given beside plans and rates: the briefing, CSI statistics and the load."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.mac.frames import CsiStatistics, Measurements
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Complexes, Floats, Ints

_DB_PER_NEPER = 10 / np.log(10)


@dataclass(frozen=True, eq=False)
class LearnerBriefing:
    """What the cloud knows before the first frame, as far as `cloud.knowledge` discloses it.

    Attributes:
        snr_db: each link's mean SNR with one antenna element at either end, shaped (BSs, UEs). It
            is minus infinity where the cloud knows of no link.
        knowledge: the level of `cloud.knowledge`, which says how far `snr_db` can be trusted.
        bs_antennas: the elements of a BS's array.
        ue_antennas: the elements of a UE's array.
        streams: the most UEs that a BS can serve at once.
        bandwidth_hz: the widest band that a UE uses.
        seed: a seed for the learner's own random draws. It keys nothing else in the run.
        band_share: each UE's band over the widest, shaped (UEs,).
    """

    snr_db: Floats
    knowledge: str
    bs_antennas: int
    ue_antennas: int
    streams: int
    bandwidth_hz: float
    seed: int
    band_share: Floats | float = 1.0

    @classmethod
    def of(cls, briefing: Briefing) -> Self:
        """Restate the cloud's own briefing by BS and UE."""
        problem, radio = briefing.problem, briefing.radio
        snr_db = np.full((problem.bs_count, len(problem.bs)), -np.inf)
        ue, slot = np.nonzero(problem.exists)
        snr_db[problem.bs[ue, slot], ue] = _DB_PER_NEPER * briefing.log_snr[ue, slot]
        return cls(
            snr_db,
            briefing.cloud.knowledge,
            radio.bs_antennas,
            radio.ue_antennas,
            (briefing.scheduler and briefing.scheduler.max_streams) or radio.streams,
            briefing.bandwidth_hz,
            briefing.run.seed,
            briefing.band_share,
        )


@dataclass(frozen=True, eq=False)
class FrameStatistics:
    """What the bus told the cloud of one frame, beside the UEs' mean rates.

    Attributes:
        measured_intervals: over how many intervals each UE's rate was measured, shaped (UEs,).
        csi_reports: how many CSI reports arrived on each link, shaped (BSs, UEs).
        csi_power_db: their mean power over the noise, averaged in dB and summed over the BS's
            antennas, shaped (BSs, UEs). It is NaN where none arrived.
        csi_covariance: by (BS, UE), their mean covariance, shaped (antennas, antennas). It is empty
            unless the learner has the attribute `wants_covariance = True`.
        reported_snr_db: the last mean SNR that a moving UE reported of each link, in the unit of
            the briefing's, shaped (BSs, UEs). It is NaN where there was no report.
        offered_bits: the size of the files that arrived for each UE, shaped (UEs,). This and the
            next two are None without a scheduler.
        busy_intervals: the intervals in which each UE had data waiting, shaped (UEs,).
        granted_intervals: the intervals in which it held a grant, shaped (UEs,).
    """

    measured_intervals: Ints
    csi_reports: Ints
    csi_power_db: Floats
    csi_covariance: dict[tuple[int, int], Complexes]
    reported_snr_db: Floats
    offered_bits: Floats | None
    busy_intervals: Ints | None
    granted_intervals: Ints | None

    @classmethod
    def of(cls, measured: Measurements, bs_count: int, serving: Ints) -> Self:
        """Restate a frame's measurements by BS and UE, as far as they hold under its servers."""
        reports = np.zeros((bs_count, len(measured.count)), int)
        power_db, snr_db = np.full((2, *reports.shape), np.nan)
        covariance = {}
        links: dict[tuple[int, int], CsiStatistics] = {}
        for link in measured.csi:
            if link.server in (UNSERVED, serving[link.ue]):
                known = links.get((link.bs, link.ue))
                links[link.bs, link.ue] = link if known is None else known + link
        for link in links.values():
            reports[link.bs, link.ue] = link.count
            power_db[link.bs, link.ue] = _DB_PER_NEPER * link.log_power_sum / link.count
            if link.covariance_sum is not None:
                covariance[link.bs, link.ue] = link.covariance_sum / link.count
        for report in measured.power:
            snr_db[report.bs, report.ue] = report.snr_db
        load = measured.load
        return cls(
            measured.count,
            reports,
            power_db,
            covariance,
            snr_db,
            None if load is None else load.offered_bits,
            None if load is None else load.busy_intervals,
            None if load is None else load.granted_intervals,
        )
