"""Who takes part in a block: the nodes' schedules, after grants, handovers and admission."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmnet.bus.messages import Activity, BsLinks
from mmnet.bus.schedule_tracker import Segment, reporting_plan
from mmnet.mac.plan import Link


@dataclass(frozen=True)
class Allocation:
    """The links that are in use. Idle nodes are left out, and get no message.

    Attributes:
        bs: the links of each BS that transmits or awaits CSI, in roster order.
        ue: the BSs to which each listening UE reports, the serving one first; in roster order.
        awaiting: by UE, the BSs that await its CSI. After a fault this may differ from `ue`.
        sounding: the UEs of `ue` that are in a gap, and whether each only points at its first BS.
    """

    bs: dict[int, BsLinks]
    ue: dict[int, tuple[int, ...]]
    awaiting: dict[int, list[int]]
    sounding: dict[int, bool]

    @classmethod
    def of(
        cls,
        segment: Segment,
        streams: Sequence[Link],
        active: Sequence[int],
        on_demand: Sequence[Link],
        soundings: Sequence[Sequence[int]],
    ) -> "Allocation":
        """Narrow a segment's schedules, and add the links that were admitted.

        Args:
            streams: the sorted links on which BSs transmit.
            active: the sorted UEs that are to report, and to get nulls.
            on_demand: links from some of those BSs to some of those UEs.
            soundings: those that were admitted, as in `Gap`. Their UEs lose their streams.
        """
        in_gap: dict[int, list[int]] = {}
        for bs, ue, server in soundings:
            in_gap.setdefault(ue, [server]).append(bs)
        if in_gap:
            streams = [(bs, ue) for bs, ue in streams if ue not in in_gap]
            active = [ue for ue in active if ue not in in_gap]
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
            if bs in served and ue in by_ue:
                by_ue[ue] = by_ue[ue][0], *sorted((*by_ue[ue][1:], bs))
                if ue not in served[bs]:  # as it may be if the two hold different schedules
                    nulled.setdefault(bs, set()).add(ue)
        for ue, (server, *measured) in in_gap.items():
            by_ue[ue] = server, *sorted(set(measured) - {server})
        by_bs = {
            bs: BsLinks((*served.get(bs, ()), *sorted(nulled.get(bs, ()))), len(served.get(bs, ())))
            for bs in sorted({*served, *nulled})
        }
        awaiting: dict[int, list[int]] = {}
        for bs, links in by_bs.items():
            for ue in links.ues:
                awaiting.setdefault(ue, []).append(bs)
        sounding = {ue: server not in measured for ue, (server, *measured) in in_gap.items()}
        return cls(by_bs, dict(sorted(by_ue.items())), awaiting, sounding)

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
            tuple(sorted(self.sounding)),
        )
