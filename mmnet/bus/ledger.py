"""The ledger of one frame: every report is priced, and then charged or refused.

Which reports fit the budget is settled before any arrives, by `mac.admission`, so the order of
arrival decides nothing. A report's price is spread evenly over the intervals until the next one.
"""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np

from mmnet.bus.records import ON_DEMAND_ROW, REPORT_ROW, SpanRows, Verdict
from mmnet.bus.schedule_tracker import Segment
from mmnet.mac.admission import Bill, Requests
from mmnet.mac.frames import Frame
from mmnet.mac.plan import Link
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Floats, Ints, marked


class _Charge(NamedTuple):
    payer: int
    price: float
    fits: bool


class Ledger:
    """Call `begin` for each segment, `charge_power` for each step, and `admit` on new grants.

    Attributes:
        cost: what each operator has paid, shaped (intervals, operators).
        reports: what became of each link's CSI.
        on_demand: the links that were wanted.
    """

    def __init__(self, tariff: Tariff, frame: Frame) -> None:
        self.cost: Floats = np.zeros((frame.intervals, len(tariff.budget)))
        self._tariff = tariff
        self._start = frame.start
        self._scheduled = Requests.of(tariff, frame.plan)
        self._power_bill = Bill(tariff)  # for one interval of the running step
        self._requested: dict[Link, _Charge] = {}
        self._wanted: list[tuple[Link, bool]] = []  # on demand, and whether each was admitted
        self._bill = Bill(tariff)  # with the reports that were admitted
        self._charges: dict[int, list[list[float]]] = {}  # by open block, then payer
        self.reports, self.on_demand = SpanRows(REPORT_ROW), SpanRows(ON_DEMAND_ROW)
        self._last_row: list[int] = []

    def begin(self, segment: Segment) -> None:
        """Price the links on which the UEs' schedules have them report."""
        outdated = [ue for ue, schedule in segment.ue.items() if schedule.start != self._start]
        self._scheduled = Requests.of(
            self._tariff, segment.listening, marked(outdated, segment.ue_count)
        )
        self.reports.cut()

    def charge_power(self, ues: list[int], span: range) -> dict[int, float]:
        """Charge these intervals' share of the power reports that `ues` sent as the step began.

        Returns:
            By UE, the price for one interval of each report that fits its operator's budget.
        """
        bill = self._power_bill = Bill(self._tariff)
        admitted = compress(ues, bill.admit_power_reports(ues))
        self.cost[span.start - self._start : span.stop - self._start] += bill.spent
        return dict.fromkeys(admitted, self._tariff.power_report_price)

    def admit(self, granted: Iterable[int], sending: Iterable[int]) -> list[Link]:
        """Settle which CSI reports fit, and return the on-demand links among them."""
        tariff = self._tariff
        requests = self._scheduled.wanted(
            marked(granted, len(tariff.ue_operator)), marked(sending, len(tariff.bs_operator))
        )
        self._bill = Bill(tariff, self._power_bill.spent)
        fits = requests.admitted(self._bill)
        links = [(bs, ue) for bs, ue in requests.links.tolist()]
        charges = map(_Charge, requests.payer.tolist(), requests.price.tolist(), fits.tolist())
        self._requested = dict(zip(links, charges, strict=True))
        self._wanted = list(compress(zip(links, fits.tolist(), strict=True), requests.on_demand))
        return [link for link, admitted in self._wanted if admitted]

    def admit_soundings(self, soundings: Ints, serving: Ints) -> list[list[int]]:
        """Return those of a gap's soundings that fit in what `admit` left, given each UE's BS."""
        bs, ue, _ = soundings.T
        payers = self._tariff.payer(bs, ue).tolist()
        prices = self._tariff.price(bs, ue, serving[ue] == bs).tolist()
        fits = self._bill.admit(payers, prices)
        in_gap = set(ue[fits].tolist())
        self._requested = {link: c for link, c in self._requested.items() if link[1] not in in_gap}
        for row in np.flatnonzero(fits).tolist():
            self._requested[int(bs[row]), int(ue[row])] = _Charge(payers[row], prices[row], True)
        return soundings[fits].tolist()

    def note_on_demand(self, span: range, reports: int, fates: Counter[str]) -> None:
        """Record the last admission for a span in which so many CSI periods begin."""
        for link, admitted in self._wanted:
            self.on_demand.add(span, *link, admitted)
            if reports:
                fates["wanted"] += reports
                fates["admitted" if admitted else "deferred"] += reports

    def charge(self, link: Link, block: range) -> float | None:
        """Book a link's CSI for a block. Return its price for one interval, or None if refused."""
        charge = self._requested.get(link)
        if charge is None or not charge.fits:
            verdict = Verdict.UNREQUESTED if charge is None else Verdict.OVER_BUDGET
            self.reports.add(block, *link, verdict)
            return None
        self._last_row = self.reports.add(block, *link, Verdict.CHARGED)
        if block.start not in self._charges:
            self._charges[block.start] = [[] for _ in self._tariff.budget]
        self._charges[block.start][charge.payer].append(charge.price)
        return charge.price

    def note_lost(self, reports: int) -> None:
        """Record that some of the reports just charged did not arrive. They stay paid for."""
        self._last_row[-1] += reports

    def settle(self, block: range) -> None:
        """Close a block. An exact sum does not depend on the order of its terms."""
        if charges := self._charges.pop(block.start, None):
            rows = slice(block.start - self._start, block.stop - self._start)
            self.cost[rows] += [math.fsum(prices) for prices in charges]
