"""What passes between the cloud's algorithm and the network: frames out, measurements in."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

import numpy as np

from mmnet.antenna.linear_array import power
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Complexes, Floats, Ints

_FAINTEST_POWER = 1e-4  # 40 dB under the noise; stands for a link with no path


class FrameKind(StrEnum):
    TRAINING = "training"
    OPERATION = "operation"


@dataclass(frozen=True, eq=False)
class Frame:
    """A stretch of intervals under one plan."""

    kind: FrameKind
    start: int
    intervals: int
    plan: Plan
    spatial: bool = False  # BSs are to report the covariance of the CSI that they get
    promoted: bool = False  # the operating plan passed the confidence test just before this frame
    predicted_gbps: Floats | None = None  # by UE, what the cloud expects of the plan

    @property
    def stop(self) -> int:
        return self.start + self.intervals


@dataclass(frozen=True, eq=False)
class CsiStatistics:
    """What a BS computed from the CSI reports that reached it on one link, in one frame."""

    bs: int
    ue: int
    count: int  # reports that arrived; at least 1
    log_power_sum: float  # of ln |h|^2 for the effective channel h: the logarithm tames outliers
    covariance_sum: Complexes | None = None  # (antennas, antennas) of h[i] * conj(h[j])

    @classmethod
    def of(cls, bs: int, ue: int, csi: Complexes, spatial: bool) -> "CsiStatistics":
        """Summarise the reports that arrived, shaped (antennas, intervals)."""
        log_power = np.log(power(csi).sum(axis=0) + _FAINTEST_POWER)
        covariance = csi @ csi.conj().T if spatial else None
        return cls(bs, ue, csi.shape[1], float(log_power.sum()), covariance)

    def __add__(self, later: "CsiStatistics") -> "CsiStatistics":
        ours, theirs = self.covariance_sum, later.covariance_sum
        return CsiStatistics(
            self.bs,
            self.ue,
            self.count + later.count,
            self.log_power_sum + later.log_power_sum,
            None if ours is None or theirs is None else ours + theirs,
        )


@dataclass(frozen=True, eq=False)
class Measurements:
    """What the BSs reported of one frame.

    An interval counts for a UE only if it and its BS ran the frame's plan, and both its serving
    CSI and its throughput report arrived. So a loss lowers `count`, and never the mean rate.
    """

    count: Ints  # by UE
    rate_sum_gbps: Floats
    rate_square_sum: Floats
    csi: tuple[CsiStatistics, ...] = ()  # sorted by BS, then UE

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
