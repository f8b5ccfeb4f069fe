"""Pricing the recorded CSI reports and power reports again.

`cost` is shaped (intervals, operators). `active` marks where a UE may report, as (UEs, intervals).
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np

from mmnet.bus.records import CSI_FATES, FrameLog, Verdict
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Floats, Rows
from mmnet.store.audit.prices import PriceList
from mmnet.topology.network import Topology


class CsiCheck:
    """Takes a run's frames in order, and counts their reports in `fates`."""

    def __init__(self, prices: PriceList) -> None:
        self.fates: Counter[str] = Counter()
        self._prices, self._roster = prices, prices.roster
        # Those that were paid for, by the UE's operator and the way that they took.
        self.crossings: Counter[tuple[int, str]] = Counter()
        self._issued: set[tuple[int, ...]] = set()  # each UE with its BSs, in any frame so far

    def problems(self, log: FrameLog, rows: Rows, active: Bools, cost: Floats) -> Iterator[str]:
        """Yield what is wrong with a frame's CSI reports, and add their price to `cost`."""
        yield from self._departure_problems(log)
        frame, roster, period = log.frame, self._roster, self._prices.csi_period
        plans = [(frame.start, frame.stop, frame.plan), *log.departures]
        bills = [self._bills(plan) for _, _, plan in plans]
        in_force = np.zeros(frame.intervals, int)
        for number, (start, stop, _) in enumerate(plans):
            in_force[start - frame.start : stop - frame.start] = number
        gaps: dict[tuple[int, int], list[tuple[int, int]]] = {}  # in which each link may be sounded
        for gap in frame.gaps:
            for bs, ue, _ in gap.soundings.tolist():
                gaps.setdefault((bs, ue), []).append((gap.start, gap.stop))
        fates: Counter[str] = Counter()
        reported_until: dict[tuple[int, int], int] = {}
        for start, count, bs, ue, verdict, lost in sorted(rows.tolist()):
            sent = len(range(start + -start % period, start + count, period))
            in_frame = frame.start <= start < start + count <= frame.stop and 0 <= lost <= sent
            if not (in_frame and 0 <= bs < len(roster.bs) and 0 <= ue < len(roster.ue)):
                yield f"interval {frame.start}: a recorded report lies outside its frame or network"
                continue
            place = f"interval {start}: the report of {roster.ue.ids[ue]} to {roster.bs.ids[bs]}"
            if start < reported_until.get((bs, ue), 0):
                yield f"{place} is booked twice"
            reported_until[bs, ue] = start + count
            _count(fates, sent, verdict, lost)
            if verdict != Verdict.CHARGED:
                continue
            span = slice(start - frame.start, start - frame.start + count)
            self._cross(bs, ue, plans[in_force[span.start]][2], sent)
            sounded = any(first <= start <= stop - count for first, stop in gaps.get((bs, ue), ()))
            if not sounded and not active[ue, span].all():
                yield f"{place} was passed, though the UE had no grant or was in a handover"
            for number in set(in_force[span].tolist()) if log.departures else (0,):
                if not sounded and (bs, ue) not in bills[number]:
                    yield f"{place} was passed, though no plan asked for it"
                    continue
                serves = plans[number][2].serving[ue] == bs
                payer, price = bills[number].get((bs, ue)) or self._prices.bill(bs, ue, serves)
                cost[span, payer] += price * (in_force[span] == number)
        self.fates.update(fates)
        yield from _miscounts(frame.start, "reports", log.tally.csi, fates)

    def _cross(self, bs: int, ue: int, plan: Plan, reports: int) -> None:
        operator = int(self._roster.ue.operator[ue])
        self.crossings[operator, "air"] += reports
        if plan.serving[ue] != bs:
            own = self._roster.bs.operator[bs] == operator
            self.crossings[operator, "intra_operator" if own else "inter_operator"] += reports

    def _bills(self, plan: Plan) -> dict[tuple[int, int], tuple[int, float]]:
        bs, ue = np.concatenate([plan.csi_links, plan.on_demand]).T
        payer, price = self._prices.bill(bs, ue, plan.serving[ue] == bs)
        links = zip(bs.tolist(), ue.tolist(), strict=True)
        return dict(zip(links, zip(payer.tolist(), price.tolist(), strict=True), strict=True))

    def _departure_problems(self, log: FrameLog) -> Iterator[str]:
        """A UE may keep to an older schedule, but not to one that it was never given."""
        self._issued |= _schedules(log.frame.plan)
        for start, _, plan in log.departures:
            for ue in sorted({schedule[0] for schedule in _schedules(plan) - self._issued}):
                yield f"interval {start}: {self._roster.ue.ids[ue]} followed a plan of no frame"


class PowerCheck:
    """As `CsiCheck`. A power report is paid for throughout its step, across frames."""

    def __init__(self, topology: Topology) -> None:
        self.fates: Counter[str] = Counter()
        self._ues, self._moves = topology.roster.ue, topology.moving_ues
        self._step = topology.mobility.step_intervals
        self._price = topology.penalty.power_report / self._step
        self._paying: list[tuple[int, int]] = []  # the start and the UE of each report

    def problems(self, log: FrameLog, rows: Rows, cost: Floats) -> Iterator[str]:
        """Yield what is wrong with a frame's power reports, and add their price to `cost`."""
        frame, ues = log.frame, self._ues
        self._paying = [(at, ue) for at, ue in self._paying if at + self._step > frame.start]
        fates: Counter[str] = Counter()
        seen, present = set(), cache(ues.present)
        for start, ue, verdict, lost in rows.tolist():
            if not (frame.start <= start < frame.stop and 0 <= ue < len(ues) and lost in (0, 1)):
                yield f"interval {frame.start}: a power report lies outside its frame or network"
                continue
            place = f"interval {start}: the power report of {ues.ids[ue]}"
            if (start, ue) in seen:
                yield f"{place} is booked twice"
            seen.add((start, ue))
            if start % self._step or not (self._moves[ue] and present(start)[ue]):
                yield f"{place} was not due"
            _count(fates, 1, verdict, lost)
            if verdict == Verdict.CHARGED:
                self._paying.append((start, ue))
        for start, ue in self._paying:
            span = slice(max(start - frame.start, 0), start + self._step - frame.start)
            cost[span, ues.operator[ue]] += self._price
        self.fates.update(fates)
        yield from _miscounts(frame.start, "power reports", log.tally.power, fates)


def _count(fates: Counter[str], sent: int, verdict: int, lost: int) -> None:
    if verdict == Verdict.CHARGED:
        fates.update(sent=sent, delivered=sent - lost, lost=lost)
    else:
        fates.update(sent=sent, refused=sent)


def _miscounts(start: int, what: str, stated: Counter[str], found: Counter[str]) -> Iterator[str]:
    for fate in CSI_FATES:
        if stated[fate] != found[fate]:
            yield (
                f"interval {start}: the frame counts {stated[fate]} {what} as {fate}, "
                f"but {found[fate]} are recorded"
            )


def _schedules(plan: Plan) -> set[tuple[int, ...]]:
    """Return each served UE with the BSs that it reports to, and with -1 and each on-demand BS."""
    schedules = {ue: [ue] for ue in np.flatnonzero(plan.serving != UNSERVED).tolist()}
    for bs, ue in plan.csi_links.tolist():
        schedules[ue].append(bs)
    return {*map(tuple, schedules.values()), *((ue, -1, bs) for bs, ue in plan.on_demand.tolist())}
