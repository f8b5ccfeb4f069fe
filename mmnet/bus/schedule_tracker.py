"""Which schedule each node holds, interval by interval.

With no fault, every node holds the running frame's. One that misses a schedule keeps its last,
and a delayed schedule takes effect in mid-frame. So a frame falls into segments, within each of
which nobody changes schedule, joins, leaves, crashes, returns or completes a handover.

All of this follows from the plans and the faults, so a resumed run works it out again.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mmnet.bus.faults import Faults
from mmnet.bus.messages import BsSchedule, UeSchedule
from mmnet.bus.records import Handover
from mmnet.mac.frames import Frame
from mmnet.mac.plan import UNSERVED, Link, Plan
from mmnet.ndarrays import Ints
from mmnet.topology.network import Topology

NodeSchedule = BsSchedule | UeSchedule


def reporting_plan(reported_to: Iterable[tuple[int, tuple[int, ...]]], ue_count: int) -> Plan:
    """Return the plan by which UEs report, given each one's BSs with the serving one first."""
    serving = np.full(ue_count, UNSERVED, np.int32)
    others: list[Link] = []
    for ue, bss in reported_to:
        if bss:
            serving[ue] = bss[0]
            others += [(bs, ue) for bs in bss[1:]]
    return Plan(serving, np.array(sorted(others), np.int32).reshape(-1, 2))


@dataclass(frozen=True, eq=False)
class Segment:
    """The schedules of the nodes that are up, in roster order.

    Attributes:
        ue_count: the UEs of the roster.
        repeated: the schedules that a fault delivers twice as the segment begins.
        in_handover: the UEs that a handover leaves unserved.
    """

    start: int
    stop: int
    bs: dict[int, BsSchedule]
    ue: dict[int, UeSchedule]
    ue_count: int
    repeated: tuple[NodeSchedule, ...]
    in_handover: frozenset[int]

    def server(self, ue: int) -> int:
        """Return the BS that the UE listens to, or UNSERVED if it has none or is down."""
        schedule = self.ue.get(ue)
        return schedule.told[0] if schedule is not None and schedule.told else UNSERVED

    @cached_property
    def listening(self) -> Plan:
        """The plan as the UEs know it, which says what they report and at what price."""
        plan = reporting_plan(((ue, s.told) for ue, s in self.ue.items()), self.ue_count)
        ranked = sorted(
            (priority, bs, ue)
            for ue, schedule in self.ue.items()
            for bs, priority in zip(schedule.on_demand, schedule.priority, strict=True)
        )
        return replace(plan, on_demand=np.array(ranked, np.int32).reshape(-1, 3)[:, 1:].copy())

    @cached_property
    def served(self) -> Ints:
        """The (BS, UE) links that the BSs are ready to serve, sorted and shaped (links, 2)."""
        links = [(bs, ue) for bs, s in self.bs.items() for ue in s.told[: s.streams]]
        return np.array([k for k in links if k[1] not in self.in_handover], int).reshape(-1, 2)

    @cached_property
    def nulling(self) -> dict[int, list[int]]:
        """By UE, the BSs that await its CSI although they do not serve it."""
        nulling: dict[int, list[int]] = {}
        for bs, schedule in self.bs.items():
            for ue in schedule.told[schedule.streams :]:
                nulling.setdefault(ue, []).append(bs)
        return nulling


class ScheduleTracker:
    """Hands each node its part of each frame's plan, and remembers what it holds."""

    def __init__(self, topology: Topology, faults: Faults) -> None:
        self._roster = roster = topology.roster
        self._faults = faults
        self._handover_intervals = topology.mobility.handover_intervals
        self._adaptive = topology.radio.spectrum == "adaptive"  # else a plan's `spectrum` is moot
        self._edges = sorted({*roster.changes, *faults.edges(of_cloud=False)})
        self._held: dict[str, NodeSchedule] = {}
        self._last_server: dict[int, int] = {}
        self._recent_handovers: list[Handover] = []

    def hand_out(
        self, frame: Frame, hits: Counter[str]
    ) -> tuple[list[Segment], tuple[Handover, ...]]:
        """Return a frame's segments and handovers. Call this once for each frame, in order.

        The faults that hit its schedules are added to `hits`.
        """
        arrivals: dict[int, list[tuple[NodeSchedule, bool]]] = {}
        handovers: list[Handover] = []
        present = self._roster.ue.present(frame.start)  # a UE that comes back attaches anew
        self._last_server = {ue: bs for ue, bs in self._last_server.items() if present[ue]}
        for schedule in self._parts(frame):
            delay, repeated = self._faults.fate_of_one(schedule, frame.start, hits)
            if delay < frame.intervals:  # a schedule for a frame that is over is of no use
                arrivals.setdefault(frame.start + delay, []).append((schedule, repeated))
                handovers += self._handover(schedule, frame.start + delay)
        outage = self._handover_intervals
        recent = self._recent_handovers + handovers
        self._recent_handovers = [h for h in recent if h.interval + outage > frame.stop]
        edges = *self._edges, *(handover.interval + outage for handover in recent)
        inside = (edge for edge in edges if frame.start < edge < frame.stop)
        segments = []
        for start, stop in pairwise(sorted({frame.start, frame.stop, *arrivals, *inside})):
            arrived = arrivals.get(start, [])
            self._held.update((schedule.receiver, schedule) for schedule, _ in arrived)
            twice = [schedule for schedule, repeated in arrived if repeated]
            in_handover = frozenset(h.ue for h in recent if 0 <= start - h.interval < outage)
            segments.append(self._segment(start, stop, twice, in_handover))
        return segments, tuple(sorted(handovers))

    def _handover(self, schedule: NodeSchedule, interval: int) -> list[Handover]:
        if not isinstance(schedule, UeSchedule) or not schedule.told:
            return []
        ue, server = schedule.ue, schedule.told[0]
        before, self._last_server[ue] = self._last_server.get(ue, server), server
        return [] if before == server else [Handover(interval, ue, before, server)]

    def _parts(self, frame: Frame) -> list[NodeSchedule]:
        plan, span = frame.plan, (frame.start, frame.stop)
        bss, ues = len(self._roster.bs), len(self._roster.ue)
        (bs, ue), (asking_bs, asking_ue) = plan.csi_links.T, plan.on_demand.T
        served = np.bincount(plan.serving[plan.serving != UNSERVED], minlength=bss).tolist()
        exclusive = self._adaptive and plan.spectrum == "exclusive"
        of_ue = zip(
            _grouped(bs, ue, ues),
            _grouped(asking_bs, asking_ue, ues),
            _grouped(np.arange(len(asking_ue)), asking_ue, ues),
            strict=True,
        )
        return [
            *(
                BsSchedule(index, *span, told, served[index], frame.spatial, exclusive)
                for index, told in enumerate(_grouped(ue, bs, bss))
            ),
            *(
                UeSchedule(index, *span, told, exclusive, on_demand, priority)
                for index, (told, on_demand, priority) in enumerate(of_ue)
            ),
        ]

    def _segment(
        self, start: int, stop: int, repeated: list[NodeSchedule], in_handover: frozenset[int]
    ) -> Segment:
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
            in_handover,
        )


def _grouped(values: Ints, nodes: Ints, count: int) -> list[tuple[int, ...]]:
    """Return the values of each of `count` nodes, in their order."""
    groups: list[list[int]] = [[] for _ in range(count)]
    for node, value in zip(nodes.tolist(), values.tolist(), strict=True):
        groups[node].append(value)
    return list(map(tuple, groups))
