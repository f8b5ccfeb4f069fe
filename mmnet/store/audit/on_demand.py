"""Admitting the on-demand links again from the plans and the grants, and checking soundings."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from mmnet.bus.records import FrameRecord, Verdict
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Floats, Rows, runs
from mmnet.store.audit.prices import ROUNDING, PriceList


class AdmissionCheck:
    """Takes a run's frames in order, and counts the reports of on-demand links in `fates`."""

    def __init__(self, prices: PriceList, faulty: bool) -> None:
        """In a `faulty` run, a BS may hold another schedule than its UEs."""
        self.fates = Counter(wanted=0, admitted=0, deferred=0)
        self._prices, self._roster, self._faulty = prices, prices.roster, faulty

    def problems(
        self, record: FrameRecord, active: Bools, sending: Bools | None, power_cost: Floats
    ) -> Iterator[str]:
        """Yield what is wrong with a frame's admissions.

        Args:
            record: The frame.
            active: Where each UE may report, shaped (UEs, intervals).
            sending: Where each BS had given a grant, shaped (BSs, intervals); None if none is due.
            power_cost: What the power reports cost, shaped (intervals, operators).
        """
        log, frame, rows = record.log, record.log.frame, record.on_demand
        fates, period = Counter[str](), self._prices.csi_period
        for start, count, _, _, admitted in rows.tolist():
            reports = len(range(start + -start % period, start + count, period))
            fates.update({"wanted": reports, "admitted" if admitted else "deferred": reports})
        self.fates.update(fates)
        if +fates != +log.tally.on_demand:
            yield f"interval {frame.start}: the frame miscounts the reports of on-demand links"
        plans = [(frame.start, frame.stop, frame.plan), *log.departures]
        if not len(rows) and not frame.gaps and not any(len(plan.on_demand) for *_, plan in plans):
            return
        changing = np.vstack([active, power_cost.T, *([] if sending is None else [sending])])
        edges = {frame.start + stretch.start for stretch in runs(changing)}
        edges.update(edge for start, stop, _ in (*plans, *frame.gaps) for edge in (start, stop))
        for spans in (rows, record.reports):
            edges.update(spans["start"].tolist(), (spans["start"] + spans["intervals"]).tolist())
        for now in sorted(edge for edge in edges if frame.start <= edge < frame.stop):
            plan = [plan for start, stop, plan in plans if start <= now < stop][-1]
            at = now - frame.start
            busy = None if sending is None else sending[:, at]
            yield from self._problems_at(now, record, plan, active[:, at], busy, power_cost[at])

    def _problems_at(
        self,
        now: int,
        record: FrameRecord,
        plan: Plan,
        active: Bools,
        sending: Bools | None,
        power_cost: Floats,
    ) -> Iterator[str]:
        roster = self._roster
        recorded, verdicts = _at(record.on_demand, now), _at(record.reports, now)
        if sending is None:
            servers = plan.serving[active & (plan.serving != UNSERVED)]
            if self._faulty:  # only grants are on record, so take the ledger's word for the BSs
                servers = np.array([bs for bs, _ in recorded], int)
            sending = np.isin(np.arange(len(roster.bs)), servers) & roster.bs.present(now)
        bs, ue = plan.csi_links[active[plan.csi_links[:, 1]]].T
        standing = zip(bs.tolist(), ue.tolist(), strict=True)
        verdict = np.array([verdicts.get(link, Verdict.CHARGED) for link in standing], int)
        payer, price = self._prices.bill(bs, ue, plan.serving[ue] == bs)
        spent = power_cost + np.bincount(
            payer, price * (verdict == Verdict.CHARGED), len(power_cost)
        )
        wanted, fits = self._prices.on_demand(plan.on_demand, active, sending, spent)
        due = dict(zip(map(tuple, wanted.tolist()), fits.tolist(), strict=True))
        frame = record.log.frame
        named = [gap.soundings[:, :2] for gap in frame.gaps if gap.start <= now < gap.stop]
        asked = power_cost + np.bincount(payer, price, len(power_cost))
        if named and (asked > self._prices.budget * (1 + ROUNDING)).any():
            # A UE in a gap sends no report that would show which standing links were refused.
            due = {link: bool(recorded.get(link)) for link in due}
        words = {None: "not wanted", 0: "deferred", 1: "admitted"}
        for link in sorted({*due, *recorded}):
            stated, found = recorded.get(link), due.get(link)
            if not (0 <= link[0] < len(roster.bs) and 0 <= link[1] < len(roster.ue)):
                yield f"interval {now}: a recorded on-demand link lies outside the network"
            elif stated != found:
                yield (
                    f"interval {now}: the on-demand link from {roster.bs.ids[link[0]]} to "
                    f"{roster.ue.ids[link[1]]} was {words.get(stated)}, "
                    f"but should be {words[found]}"
                )
        charged = {link for link, verdict in verdicts.items() if verdict == Verdict.CHARGED}
        charged.difference_update(map(tuple, plan.csi_links.tolist()))
        sounded = {(bs, ue) for links in named for bs, ue in links.tolist()}
        for one_bs, one_ue in sorted(link for link in charged if not due.get(link)):
            place = (
                f"interval {now}: the report of {roster.ue.ids[one_ue]} to {roster.bs.ids[one_bs]}"
            )
            if (one_bs, one_ue) in sounded:
                if record.link_rate_gbps[now - frame.start, one_ue]:
                    yield f"{place} was a sounding, but the UE was served meanwhile"
            elif (plan.on_demand == (one_bs, one_ue)).all(axis=1).any():
                yield f"{place} was passed, though its link was not admitted"


def _at(rows: Rows, interval: int) -> dict[tuple[int, ...], int]:
    """Return, by link, the column after the link's in the rows that cover an interval."""
    covering = (rows["start"] <= interval) & (interval < rows["start"] + rows["intervals"])
    return {row[2:4]: row[4] for row in rows[covering].tolist()}
