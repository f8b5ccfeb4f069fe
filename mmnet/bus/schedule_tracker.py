"""Which schedule each node holds, interval by interval.

With no fault, every node holds the running frame's. One that misses a schedule keeps its last,
and a delayed schedule takes effect in mid-frame. So a frame falls into stretches, within each of
which nobody changes schedule, joins, leaves, crashes or returns.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from mmnet.bus.faults import NEVER, Faults
from mmnet.bus.messages import BsSchedule, UeSchedule
from mmnet.mac.frames import Frame
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Ints
from mmnet.topology.roster import Roster

NodeSchedule = BsSchedule | UeSchedule


@dataclass(frozen=True, eq=False)
class Segment:
    """The schedules of the nodes that are up, in roster order."""

    start: int
    stop: int
    bs: dict[int, BsSchedule]
    ue: dict[int, UeSchedule]
    ue_count: int
    repeated: tuple[NodeSchedule, ...]  # those that a fault delivers twice as the stretch begins

    @cached_property
    def listening(self) -> Plan:
        """The plan as the UEs know it, which says what they report and at what price."""
        serving = np.full(self.ue_count, UNSERVED)
        for ue, schedule in self.ue.items():
            if schedule.told:
                serving[ue] = schedule.told[0]
        return Plan.of(serving, [(bs, ue) for ue, s in self.ue.items() for bs in s.told[1:]])

    @cached_property
    def streams(self) -> Ints:
        links = [(bs, ue) for bs, s in self.bs.items() for ue in s.told[: s.streams]]
        return np.array(links, np.int32).reshape(-1, 2)


class ScheduleTracker:
    def __init__(self, roster: Roster, faults: Faults) -> None:
        self._roster = roster
        self._faults = faults
        self._edges = sorted({*roster.changes, *faults.edges(of_cloud=False)})
        self._held: dict[str, NodeSchedule] = {}

    def segments(self, frame: Frame, hits: Counter[str]) -> list[Segment]:
        """Hand out a frame's schedules. Call this once for each frame of the run, in order."""
        arrivals: dict[int, list[tuple[NodeSchedule, bool]]] = {}
        for schedule in self._parts(frame):
            delay, repeated = self._fate(schedule.receiver, frame.start, hits)
            if delay < frame.intervals:  # a schedule for a frame that is over is of no use
                arrivals.setdefault(frame.start + delay, []).append((schedule, repeated))
        inside = (edge for edge in self._edges if frame.start < edge < frame.stop)
        segments = []
        for start, stop in pairwise(sorted({frame.start, frame.stop, *arrivals, *inside})):
            arrived = arrivals.get(start, [])
            self._held.update((schedule.receiver, schedule) for schedule, _ in arrived)
            segments.append(self._segment(start, stop, [s for s, twice in arrived if twice]))
        return segments

    def _fate(self, node: str, interval: int, hits: Counter[str]) -> tuple[int, bool]:
        if self._faults.cut_off(node, interval):
            hits["schedule.partition"] += 1
            return NEVER, False
        if not self._faults.strikes("schedule"):
            return 0, False
        delay, repeated = self._faults.fate("schedule", (node,), interval, 1, hits)
        return int(delay[0]), repeated

    def _parts(self, frame: Frame) -> list[NodeSchedule]:
        by_bs: list[list[int]] = [[] for _ in self._roster.bs.ids]
        by_ue: list[list[int]] = [[] for _ in self._roster.ue.ids]
        for bs, ue in frame.plan.csi_links.tolist():
            by_bs[bs].append(ue)
            by_ue[ue].append(bs)
        serving = frame.plan.serving
        streams = np.bincount(serving[serving != UNSERVED], minlength=len(by_bs)).tolist()
        span = frame.start, frame.stop
        return [
            *(
                BsSchedule(bs, *span, tuple(ues), streams[bs], frame.spatial)
                for bs, ues in enumerate(by_bs)
            ),
            *(UeSchedule(ue, *span, tuple(bss)) for ue, bss in enumerate(by_ue)),
        ]

    def _segment(self, start: int, stop: int, repeated: list[NodeSchedule]) -> Segment:
        crashed = self._faults.crashed(start)
        bs_present, ue_present = self._roster.bs.present(start), self._roster.ue.present(start)
        up = [schedule for node, schedule in self._held.items() if node not in crashed]
        bs = {s.bs: s for s in up if isinstance(s, BsSchedule) and bs_present[s.bs]}
        ue = {s.ue: s for s in up if isinstance(s, UeSchedule) and ue_present[s.ue]}
        delivered = {*bs.values(), *ue.values()} if repeated else set()
        return Segment(
            start,
            stop,
            dict(sorted(bs.items())),
            dict(sorted(ue.items())),
            len(ue_present),
            tuple(schedule for schedule in repeated if schedule in delivered),
        )
