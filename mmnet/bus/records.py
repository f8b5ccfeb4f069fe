"""What the bus knows of a frame once it is over."""

from collections import Counter
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmnet.mac.frames import Frame, Measurements
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Floats

CSI_FATES = ("sent", "delivered", "lost", "refused")  # the first is the sum of the others


class Verdict(IntEnum):
    """What the ledger made of a CSI report."""

    CHARGED = 0
    UNREQUESTED = 1
    OVER_BUDGET = 2


# One link's reports over consecutive intervals; `lost` of them were paid for and did not arrive.
REPORT_ROW = np.dtype(
    [(name, "<i4") for name in ("start", "intervals", "bs", "ue", "verdict", "lost")]
)


@dataclass(frozen=True)
class Tally:
    messages: Counter[str] = field(default_factory=Counter)  # by kind
    bytes: Counter[str] = field(default_factory=Counter)  # by kind
    csi: Counter[str] = field(default_factory=Counter)  # by link and interval
    faults: Counter[str] = field(default_factory=Counter)  # hits, such as "csi.drop"
    rejected: Counter[str] = field(default_factory=Counter)  # by reason

    def counters(self) -> dict[str, Counter[str]]:
        return {counter.name: getattr(self, counter.name) for counter in fields(self)}

    def add(self, other: "Tally") -> None:
        for name, counter in other.counters().items():
            getattr(self, name).update(counter)


class Departure(NamedTuple):
    """Intervals in which the UEs, through a fault, reported by another plan than the frame's."""

    start: int
    stop: int
    plan: Plan


@dataclass(frozen=True, eq=False)
class FrameLog:
    """The part of a frame's record that does not grow with its length."""

    frame: Frame
    chosen: bool  # by the cloud; otherwise the cloud was away, and the bus repeated its last word
    operating_plan: Plan
    departures: tuple[Departure, ...]
    tally: Tally


@dataclass(frozen=True, eq=False)
class FrameRecord:
    log: FrameLog
    measurements: Measurements
    rate_gbps: Floats  # (intervals, UEs)
    cost: Floats  # (intervals, operators)
    reports: NDArray[np.void]  # of REPORT_ROW
