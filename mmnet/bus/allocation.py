"""Who takes part in a block: the nodes' schedules, after grants, handovers and admission."""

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
    def of(
        cls,
        segment: Segment,
        streams: Sequence[Link],
        active: Sequence[int],
        on_demand: Sequence[Link] = (),
    ) -> "Allocation":
        """Narrow a segment's schedules, and add the links that were admitted on demand.

        Args:
            segment: the schedules.
            streams: the sorted links on which BSs transmit.
            active: the sorted UEs that are to report, and to get nulls.
            on_demand: links from some of those BSs to some of those UEs.
        """
        served: dict[int, list[int]] = {}
        nulled: dict[int, set[int]] = {}
        schedules = (segment.ue[ue] for ue in active if ue in segment.ue)
        by_ue = {s.ue: s.told for s in schedules if s.told}
        for bs, ue in streams:
            served.setdefault(bs, []).append(ue)
        for ue in active:
            for bs in segment.nulling.get(ue, ()):
                nulled.setdefault(bs, set()).add(ue)
        for bs, ue in on_demand:
            by_ue[ue] = by_ue[ue][0], *sorted((*by_ue[ue][1:], bs))
            if ue not in served[bs]:  # as it may be if the two hold different schedules
                nulled.setdefault(bs, set()).add(ue)
        by_bs = {
            bs: BsLinks((*served.get(bs, ()), *sorted(nulled.get(bs, ()))), len(served.get(bs, ())))
            for bs in sorted({*served, *nulled})
        }
        awaiting: dict[int, list[int]] = {}
        for bs, links in by_bs.items():
            for ue in links.ues:
                awaiting.setdefault(ue, []).append(bs)
        return cls(by_bs, by_ue, awaiting)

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
