"""What the bus knows of a frame once it is over."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mmnet.mac.frames import Frame, Measurements
from mmnet.mac.link_adaptation import OuterLoop
from mmnet.mac.plan import Plan
from mmnet.mac.queues import QueueState
from mmnet.mac.service_history import ServiceHistory
from mmnet.ndarrays import Bools, Floats, Rows

CSI_FATES = ("sent", "delivered", "lost", "refused")  # the first is the sum of the others


class Verdict(IntEnum):
    """What the ledger made of a report."""

    CHARGED = 0
    UNREQUESTED = 1
    OVER_BUDGET = 2


def _whole_numbers(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, "<i4") for name in names])


# One link's CSI over consecutive intervals; `lost` reports were paid for and did not arrive.
REPORT_ROW = _whole_numbers("start", "intervals", "bs", "ue", "verdict", "lost")
# Consecutive intervals in which an on-demand link was wanted; `admitted` is 0 if it was deferred.
ON_DEMAND_ROW = _whole_numbers("start", "intervals", "bs", "ue", "admitted")
# One power report; `lost` is 1 if it was paid for and did not arrive.
POWER_ROW = _whole_numbers("start", "ue", "verdict", "lost")
# Consecutive intervals in which a BS gave a UE a stream; `received` is 1 if the UE had the grant.
GRANT_ROW = _whole_numbers("start", "intervals", "bs", "ue", "received")
# A grant of the period that is under way, and the interval from which the UE has it.
STANDING_GRANT_ROW = _whole_numbers("bs", "ue", "arrival")


def busy_bss(grants: Rows, frame: Frame, bss: int) -> Bools:
    """Mark when each BS had given one of a frame's grants, shaped (intervals, BSs)."""
    changes, first = np.zeros((frame.intervals + 1, bss), int), grants["start"] - frame.start
    np.add.at(changes, (first, grants["bs"]), 1)
    np.add.at(changes, (first + grants["intervals"], grants["bs"]), -1)
    return changes.cumsum(axis=0)[:-1] > 0


class SpanRows:
    """Collects rows that begin with a start and a length, and joins those that continue another."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self._dtype = dtype
        self._rows: list[list[int]] = []
        self._latest: dict[Hashable, list[int]] = {}

    def add(self, span: range, *key: int) -> list[int]:
        """Return the row that covers `span`. Its next columns are `key`, and any others count."""
        row = self._latest.get(key)
        if row is not None and row[0] + row[1] == span.start:
            row[1] += len(span)
        else:
            counts = [0] * (len(self._dtype.names or ()) - 2 - len(key))
            row = self._latest[key] = [span.start, len(span), *key, *counts]
            self._rows.append(row)
        return row

    def cut(self) -> None:
        """Let no later row continue an earlier one."""
        self._latest = {}

    def array(self) -> Rows:
        """Return the rows, sorted."""
        return np.array(sorted(map(tuple, self._rows)), self._dtype)


@dataclass(frozen=True)
class Tally:
    """What the bus counted.

    Attributes:
        messages: by kind.
        bytes: of their payload, by kind.
        csi: CSI reports by fate; there is one for each link and CSI period.
        faults: how often each fault hit, such as "csi.drop".
        rejected: messages that could not be used, by reason.
        grants: grants by fate.
        power: power reports by fate.
        on_demand: the CSI reports of on-demand links, by `ON_DEMAND_FATES`.
    """

    messages: Counter[str] = field(default_factory=Counter)
    bytes: Counter[str] = field(default_factory=Counter)
    csi: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)
    grants: Counter[str] = field(default_factory=Counter)
    power: Counter[str] = field(default_factory=Counter)
    on_demand: Counter[str] = field(default_factory=Counter)

    def counters(self) -> dict[str, Counter[str]]:
        return {counter.name: getattr(self, counter.name) for counter in fields(self)}

    def add(self, other: "Tally") -> None:
        for name, counter in other.counters().items():
            getattr(self, name).update(counter)


class PlanDeviation(NamedTuple):
    """Intervals in which the UEs, through a fault, reported by another plan than the frame's."""

    start: int
    stop: int
    plan: Plan


class Handover(NamedTuple):
    """A UE got a schedule that names another serving BS than the last one that it had."""

    interval: int
    ue: int
    from_bs: int
    to_bs: int


@dataclass(frozen=True, eq=False)
class Carryover:
    """All that the next frame needs of the earlier ones, apart from their plans.

    The BSs and UEs remember nothing that is not here or in a schedule. That is why a frame can
    start over after a restart, and a run can be resumed. A part that a run does not use is None.

    Attributes:
        queues: the operators' queues of files.
        history: what each UE was granted so far.
        grants: of STANDING_GRANT_ROW, if the frame ends within a scheduling period.
        held_csi: of `held_csi_row`, each link's in the order in which they were measured.
        outer_loop: what link adaptation remembers.
    """

    queues: QueueState | None = None
    history: ServiceHistory | None = None
    grants: Rows | None = None
    held_csi: Rows | None = None
    outer_loop: OuterLoop | None = None


@dataclass(frozen=True, eq=False)
class FrameLog:
    """The part of a frame's record that does not grow with its length.

    Attributes:
        chosen: the cloud chose it; otherwise the cloud was away, and the bus repeated its plan.
        operating_plan: the plan to fall back on after this frame.
        carryover: the state at its end. A run folder keeps this in arrays, and not in its lines.
    """

    frame: Frame
    chosen: bool
    operating_plan: Plan
    departures: tuple[PlanDeviation, ...]
    tally: Tally
    handovers: tuple[Handover, ...] = ()
    carryover: Carryover = field(default_factory=Carryover)


@dataclass(frozen=True, eq=False)
class FrameRecord:
    """All that is stored of a frame.

    Attributes:
        measurements: what the cloud heard of it.
        rate_gbps: what was delivered, shaped (intervals, UEs).
        cost: what was paid, shaped (intervals, operators).
        reports: of REPORT_ROW.
        link_rate_gbps: what the links had room for, which is `rate_gbps` at full buffer.
        grants: of GRANT_ROW.
        power_reports: of POWER_ROW.
        on_demand: of ON_DEMAND_ROW.
        sinr_db: shaped (intervals, UEs); NaN where a UE had no signal, or reported no SINR.
    """

    log: FrameLog
    measurements: Measurements
    rate_gbps: Floats
    cost: Floats
    reports: Rows
    link_rate_gbps: Floats
    grants: Rows
    power_reports: Rows
    on_demand: Rows
    sinr_db: Floats
