"""What passes between the cloud's algorithm and the network: frames out, measurements in."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np

from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Complexes, Floats, Ints

BATCHES = 10  # a frame's rates are also summed over this many runs of consecutive intervals
FAINTEST_POWER = 1e-4  # 40 dB under the noise; stands for a link with no path


class FrameKind(StrEnum):
    """Whether the cloud tries a plan out, or runs the best that it has confirmed."""

    TRAINING = "training"
    OPERATION = "operation"


class Gap(NamedTuple):
    """Intervals of a frame in which some UEs sound links: they measure them, and nothing else.

    A UE has one radio chain. So it points at one BS throughout a gap, and gets no data meanwhile.
    Its reports are priced as any on their links, and are admitted last. A UE for which none is
    admitted carries on as usual.

    Attributes:
        soundings: in order of priority, the BS to measure, the UE, and the server that the UE is to
            point at; shaped (soundings, 3).
    """

    start: int
    stop: int
    soundings: Ints


@dataclass(frozen=True, eq=False)
class Frame:
    """Consecutive intervals under one plan.

    A frame may begin and end anywhere. Scheduler periods, CSI periods and mobility steps count
    from interval 0, and run on across its edges.

    Attributes:
        spatial: the BSs are to report the covariance of the CSI that they get.
        promoted: the operating plan passed the confidence test just before this frame.
        predicted_gbps: what the cloud expects of the plan, shaped (UEs,).
        trials: how many trials of a challenger begin with this frame. That is at most one, or
            one for each operator where operators plan alone.
        gaps: in order of time. Each lies within the frame, and covers whole CSI periods.
    """

    kind: FrameKind
    start: int
    intervals: int
    plan: Plan
    spatial: bool = False
    promoted: bool = False
    predicted_gbps: Floats | None = None
    trials: int = 0
    gaps: tuple[Gap, ...] = ()

    @property
    def stop(self) -> int:
        """The first interval after the frame."""
        return self.start + self.intervals


def batch_edges(intervals: int) -> Ints:
    """Return where a frame's batches begin and end, counted from its start.

    The shape is (BATCHES + 1,). A frame of fewer than `BATCHES` intervals has empty batches.
    """
    return np.arange(BATCHES + 1) * intervals // BATCHES


@dataclass(frozen=True, eq=False)
class CsiStatistics:
    """What a BS computed from the CSI reports that reached it on one link, in one frame.

    A report is the effective channel h, in units of the noise's amplitude. Under `adaptive`
    spectrum that is the noise of the whole band, whichever spectrum the frame uses. With subbands,
    each sum is the mean of theirs.

    Attributes:
        count: the reports that arrived, one for each CSI period; at least 1.
        log_power_sum: the sum of ln |h|^2. The logarithm tames outliers.
        covariance_sum: the sum of h[i] conj(h[j]), shaped (antennas, antennas), if asked for.
        pairs: how often the reports h and g of two successive CSI periods both arrived. It is 0
            unless `radio.stale_csi`, or the backhaul has a delay.
        correlation_sum: the sum over those pairs of |h^H g|^2 / (|h|^2 |g|^2). One minus its mean
            is the share of the link's power that escapes a null within one CSI period.
        server: for the reports of a `Gap`, the BS that the UE pointed at; otherwise UNSERVED.
    """

    bs: int
    ue: int
    count: int
    log_power_sum: float
    covariance_sum: Complexes | None = None
    pairs: int = 0
    correlation_sum: float = 0.0
    server: int = UNSERVED

    @classmethod
    def of(cls, bs: int, ue: int, csi: Complexes, spatial: bool) -> "CsiStatistics":
        """Summarise the reports that arrived, shaped (antennas, reports)."""
        log_power = np.log((csi.real**2 + csi.imag**2).sum(axis=0) + FAINTEST_POWER)
        covariance = csi @ csi.conj().T if spatial else None
        return cls(bs, ue, csi.shape[1], float(log_power.sum()), covariance)

    @property
    def has_path(self) -> bool:
        """Whether the reports had any power, which is more than 80 dB under the noise."""
        return self.log_power_sum / self.count > math.log(FAINTEST_POWER + 1e-8)

    def __add__(self, later: "CsiStatistics") -> "CsiStatistics":
        ours, theirs = self.covariance_sum, later.covariance_sum
        return CsiStatistics(
            self.bs,
            self.ue,
            self.count + later.count,
            self.log_power_sum + later.log_power_sum,
            None if ours is None or theirs is None else ours + theirs,
            self.pairs + later.pairs,
            self.correlation_sum + later.correlation_sum,
            self.server,
        )


@dataclass(frozen=True, eq=False)
class LoadStatistics:
    """What the operators' queues did in one frame. Arrays are shaped (UEs,) unless stated.

    Under full-buffer traffic a UE is always busy, and has no offered or waiting bits and no files.

    Attributes:
        reported: False where a partition cut the UE's operator off; the rest is then 0.
        offered_bits: the size of the files that arrived.
        delivered_bits: what was sent.
        waiting_bits: what is still queued as the frame ends.
        busy_intervals: the intervals in which the UE had data waiting.
        granted_intervals: the intervals in which it held a grant.
        files: how many files were finished.
        throughput_sum_gbps: the sum over those files of size / time from arrival to finish.
        period_granted: whether the UE held a grant, in each scheduling period that the frame
            touches, shaped (periods, UEs).
        period_count: `Measurements.count` split by those periods, shaped (periods, UEs).
        period_rate_sum_gbps: `Measurements.rate_sum_gbps` split in the same way.
    """

    reported: Bools
    offered_bits: Floats
    delivered_bits: Floats
    waiting_bits: Floats
    busy_intervals: Ints
    granted_intervals: Ints
    files: Ints
    throughput_sum_gbps: Floats
    period_granted: Bools
    period_count: Ints
    period_rate_sum_gbps: Floats


@dataclass(frozen=True, eq=False)
class PowerMeasurement:
    """One moving UE's report of its strongest BSs, of any operator whose band it can hear.

    Its serving BS and the best one that could take over are among them, if it hears those at all.

    Attributes:
        interval: when it was measured, which is the start of a mobility step.
        bs: at most `mobility.reported_bss` BSs, the strongest first.
        snr_db: the mean power from each, with one element at either end and their gains included,
            over the noise that `CsiStatistics` uses.
    """

    ue: int
    interval: int
    bs: Ints
    snr_db: Floats


@dataclass(frozen=True, eq=False)
class Measurements:
    """What the cloud hears of one frame.

    An interval counts for a UE only if it and its BS ran the frame's plan, the BS had its CSI,
    and its throughput report arrived. So a loss lowers `count`, and never the mean rate. Under a
    scheduler only granted intervals count, and the rate is what the link could carry in them.

    Attributes:
        count: the intervals that count, shaped (UEs,).
        rate_sum_gbps: the sum of the rate over them, shaped (UEs,).
        rate_square_sum: the sum of its square, shaped (UEs,).
        csi: sorted by BS, then UE, then `server`.
        reported: the BSs whose reports arrived, shaped (BSs,). Every BS that is up and holds
            the frame's schedule sends one. None in frames recorded by the first release.
        batch_count: `count` split at `batch_edges`, shaped (BATCHES, UEs); None likewise.
        batch_rate_sum_gbps: `rate_sum_gbps` split in the same way.
        load: None without a scheduler.
        power: the power reports that arrived, sorted by interval, then UE.
    """

    count: Ints
    rate_sum_gbps: Floats
    rate_square_sum: Floats
    csi: tuple[CsiStatistics, ...] = ()
    reported: Bools | None = None
    batch_count: Ints | None = None
    batch_rate_sum_gbps: Floats | None = None
    load: LoadStatistics | None = None
    power: tuple[PowerMeasurement, ...] = ()

    @property
    def rate_gbps(self) -> Floats:
        """Mean rate by UE; NaN where nothing was measured."""
        return self.rate_sum_gbps / np.where(self.count > 0, self.count, np.nan)


class Controller(Protocol):
    """The cloud's algorithm: a pure function of the calls made to it, so it can be replayed."""

    @property
    def operating_plan(self) -> Plan:
        """The plan of the operation frames as things stand."""

    def next_frame(self, start: int) -> Frame:
        """Choose the frame that begins at `start`; it never crosses a roster change or the end."""

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Learn from a frame, also from one that this object did not choose.

        A restarted cloud calls only this for the frames so far: it takes up the data set, and
        the plan of the last operation frame as its operating plan.
        """
