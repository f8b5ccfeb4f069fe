"""A run as the Python API hands it out, whether it comes from memory or from a folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from mmnet.bus.records import GRANT_ROW, POWER_ROW, REPORT_ROW, FrameLog
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.plan import NamedPlan
from mmnet.ndarrays import Floats, Ints, Rows
from mmnet.runtime.inline import InlineRun
from mmnet.store.run_folder import RunFolder
from mmnet.topology.network import Topology


class NamedFrame(TypedDict):
    start: int
    intervals: int
    kind: str  # `training` or `operation`
    promoted: bool
    plan: NamedPlan


class NamedHandover(TypedDict):
    interval: int
    ue: str
    from_bs: str
    to_bs: str


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The results of a run.

    Attributes:
        topology: what was run.
        path: the run folder, or None if there is none.
        summary: the contents of `summary.json`.
        rate_gbps: each UE's true rate, shaped (intervals, UEs).
        cost: what each operator was charged, shaped (intervals, operators).
        frames: each frame's `start`, `intervals`, `kind`, `promoted` and `plan`.
        link_rate_gbps: what each UE's link could carry, shaped (intervals, UEs). Under file
            traffic `rate_gbps` is the part of it that the UE's queue could fill.
        waiting_bits: what was in each UE's queue as each frame ended, shaped (frames, UEs); None
            at full buffer.
        csi_reports: the rows of `csi_reports.npy`, with nodes by their place in the roster.
        grants: the rows of `grants.npy`; there are none without a scheduler.
        power_reports: the rows of `power_reports.npy`; there are none unless UEs move.
        handovers: each handover's `interval`, `ue`, `from_bs` and `to_bs`.
        sinr_db: each UE's SINR, shaped (intervals, UEs). It is NaN where the UE had no stream, and
            in what an earlier release ran.
    """

    topology: Topology
    path: Path | None
    summary: dict[str, Any]
    rate_gbps: Floats
    cost: Floats
    frames: list[NamedFrame]
    link_rate_gbps: Floats
    waiting_bits: Ints | None
    csi_reports: Rows
    grants: Rows
    power_reports: Rows
    handovers: list[NamedHandover]
    sinr_db: Floats = field(default_factory=lambda: np.empty((0, 0)))
    _logs: list[FrameLog] = field(default_factory=list)

    def __repr__(self) -> str:
        status, intervals = self.summary["status"], len(self.rate_gbps)
        return f"<Run of {self.topology.name!r}: {status}, {intervals:,} intervals>"


def run_arrays(source: InlineRun | RunFolder) -> Run:
    """Gather a run's frames into whole arrays, and name the nodes in its plans and handovers."""
    topology, records = source.topology, list(source.records())
    bs_ids, ue_ids = topology.roster.bs.ids, topology.roster.ue.ids

    def joined(name: str, dtype: Any, *row_shape: int) -> Any:
        none = np.empty((0, *row_shape), dtype)
        return np.concatenate([none, *(getattr(record, name) for record in records)])

    rate_gbps = link_rate_gbps = joined("rate_gbps", np.float32, len(ue_ids))
    waiting_bits = None
    if topology.traffic.files:
        link_rate_gbps = joined("link_rate_gbps", np.float32, len(ue_ids))
        file_bits = FileArrivals.of(topology).file_bits
        queues = filter(None, (record.log.carryover.queues for record in records))
        waiting = [queue.offered_files * file_bits - queue.delivered_bits for queue in queues]
        waiting_bits = np.array(waiting, np.int64).reshape(len(records), len(ue_ids))
    return Run(
        topology=topology,
        path=source.path if isinstance(source, RunFolder) else None,
        summary=source.summary,
        rate_gbps=rate_gbps,
        cost=joined("cost", float, len(topology.operators)),
        frames=[
            NamedFrame(
                start=int(frame.start),
                intervals=int(frame.intervals),
                kind=str(frame.kind),
                promoted=bool(frame.promoted),
                plan=frame.plan.named(topology.roster),
            )
            for frame in source.frames
        ],
        link_rate_gbps=link_rate_gbps,
        waiting_bits=waiting_bits,
        csi_reports=joined("reports", REPORT_ROW),
        grants=joined("grants", GRANT_ROW),
        power_reports=joined("power_reports", POWER_ROW),
        handovers=[
            NamedHandover(interval=int(at), ue=ue_ids[ue], from_bs=bs_ids[old], to_bs=bs_ids[new])
            for record in records
            for at, ue, old, new in record.log.handovers
        ],
        sinr_db=joined("sinr_db", np.float32, len(ue_ids)),
        _logs=[record.log for record in records],
    )
