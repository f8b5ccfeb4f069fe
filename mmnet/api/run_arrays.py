"""A run as the Python API hands it out, whether it comes from memory or from a folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from mmnet.mac.plan import NamedPlan
from mmnet.ndarrays import Floats
from mmnet.runtime.inline import InlineRun
from mmnet.store.run_folder import RunFolder
from mmnet.topology.network import Topology


class NamedFrame(TypedDict):
    start: int
    intervals: int
    kind: str  # `training` or `operation`
    promoted: bool
    plan: NamedPlan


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
    """

    topology: Topology
    path: Path | None
    summary: dict[str, Any]
    rate_gbps: Floats
    cost: Floats
    frames: list[NamedFrame]

    def __repr__(self) -> str:
        status, intervals = self.summary["status"], len(self.rate_gbps)
        return f"<Run of {self.topology.name!r}: {status}, {intervals:,} intervals>"


def run_arrays(source: InlineRun | RunFolder) -> Run:
    frames = [
        NamedFrame(
            start=int(frame.start),
            intervals=int(frame.intervals),
            kind=str(frame.kind),
            promoted=bool(frame.promoted),
            plan=frame.plan.named(source.topology.roster),
        )
        for frame in source.frames
    ]
    path = source.path if isinstance(source, RunFolder) else None
    return Run(source.topology, path, source.summary, source.rate_gbps, source.cost, frames)
