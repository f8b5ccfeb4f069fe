"""Who takes part in a block: the nodes' schedules, narrowed by grants and handovers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmnet.bus.messages import Activity, BsLinks
from mmnet.bus.records import Link
from mmnet.bus.schedule_tracker import Segment, reporting_plan


@dataclass(frozen=True)
class Allocation:
    """The links that are in use. Idle nodes are left out, and get no message.

    Attributes:
        bs: the links of each BS that transmits or awaits CSI, in roster order.
        ue: the BSs to which each listening UE reports, the serving one first; in roster order.
        awaiting: by UE, the BSs that await its CSI. After a fault this may differ from `ue`.
    """

    bs: dict[int, BsLinks]
    ue: dict[int, tuple[int, ...]]
    awaiting: dict[int, list[int]]

    @classmethod
    def of(cls, segment: Segment, streams: Sequence[Link], active: Sequence[int]) -> "Allocation":
        """Narrow a segment's schedules.

        Args:
            segment: the schedules.
            streams: the sorted links on which BSs transmit.
            active: the sorted UEs that are to report, and to get nulls.
        """
        served: dict[int, list[int]] = {}
        nulled: dict[int, list[int]] = {}
        for bs, ue in streams:
            served.setdefault(bs, []).append(ue)
        for ue in active:
            for bs in segment.nulling.get(ue, ()):
                nulled.setdefault(bs, []).append(ue)
        by_bs = {
            bs: BsLinks((*served.get(bs, ()), *nulled.get(bs, ())), len(served.get(bs, ())))
            for bs in sorted({*served, *nulled})
        }
        awaiting: dict[int, list[int]] = {}
        for bs, links in by_bs.items():
            for ue in links.ues:
                awaiting.setdefault(ue, []).append(bs)
        schedules = (segment.ue[ue] for ue in active if ue in segment.ue)
        return cls(by_bs, {s.ue: s.told for s in schedules if s.told}, awaiting)

    @classmethod
    def without_scheduler(cls, segment: Segment) -> "Allocation":
        """Give a stream to every UE that is served and is not in a handover."""
        active = [ue for ue in range(segment.ue_count) if ue not in segment.in_handover]
        return cls.of(segment, segment.served.tolist(), active)

    def activity(self, segment: Segment, span: range) -> Activity:
        """Return the message that tells the air of this allocation."""
        streams = [(bs, ue) for bs, links in self.bs.items() for ue in links.ues[: links.streams]]
        return Activity(
            span.start,
            span.stop,
            reporting_plan(self.ue.items(), segment.ue_count),
            np.array(streams, np.int32).reshape(-1, 2),
            tuple(bs for bs in self.bs if segment.bs[bs].exclusive),
            tuple(ue for ue in self.ue if segment.ue[ue].exclusive),
        )
