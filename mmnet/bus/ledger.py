"""The ledger of one frame: every report is priced, and then charged or refused.

Which reports fit the budget is settled before any arrives, so the order of arrival decides
nothing. Power reports come first, then serving links, then the others. Within each kind of link,
UEs that hold the running frame's schedule come before those on an older one, and then the roster's
order holds. A report's price is spread evenly over the intervals until the next one.
"""

import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from mmnet.bus.records import REPORT_ROW, Link, Rows, SpanRows, Verdict
from mmnet.bus.schedule_tracker import Segment
from mmnet.mac.frames import Frame
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Floats


class _Charge(NamedTuple):
    payer: int
    price: float


class Ledger:
    """Call `begin` for each segment, `charge_power` for each step, and `admit` on new grants.

    Attributes:
        cost: what each operator has paid, shaped (intervals, operators).
    """

    def __init__(self, tariff: Tariff, frame: Frame) -> None:
        self.cost: Floats = np.zeros((frame.intervals, len(tariff.budget)))
        self._tariff = tariff
        self._limit: list[float] = tariff.limit.tolist()
        self._start = frame.start
        self._scheduled: dict[Link, _Charge] = {}  # in the order of admission
        self._power_cost: list[float] = []  # by payer, for one interval of the running step
        self._verdicts: dict[Link, Verdict] = {}  # of the links that are requested
        self._charges: dict[int, list[list[float]]] = {}  # by open block, then payer
        self._rows = SpanRows(REPORT_ROW)
        self._last_row: list[int] = []

    def begin(self, segment: Segment) -> None:
        """Price the links on which the UEs' schedules have them report."""
        bs, ue = segment.listening.csi_links.T
        serving = segment.listening.serving[ue] == bs
        outdated = [segment.ue[index].start != self._start for index in ue.tolist()]
        order = np.lexsort((outdated, ~serving))
        bs, ue, serving = bs[order], ue[order], serving[order]
        payers, prices = self._tariff.payer(bs, ue), self._tariff.price(bs, ue, serving)
        links = zip(bs.tolist(), ue.tolist(), strict=True)
        charges = map(_Charge, payers.tolist(), prices.tolist())
        self._scheduled = dict(zip(links, charges, strict=True))
        self._rows.cut()

    def charge_power(self, ues: list[int], span: range) -> dict[int, float]:
        """Charge these intervals' share of the power reports that `ues` sent as the step began.

        Returns:
            By UE, the price for one interval of each report that fits its operator's budget.
        """
        price, admitted = self._tariff.power_report_price, {}
        spent = self._power_cost = [0.0] * len(self._limit)
        for ue, payer in zip(ues, self._tariff.ue_operator[ues].tolist(), strict=True):
            if spent[payer] + price <= self._limit[payer]:
                spent[payer] += price
                admitted[ue] = price
        self.cost[span.start - self._start : span.stop - self._start] += spent
        return admitted

    def admit(self, listening: Container[int]) -> None:
        """Settle which CSI reports of the listening UEs fit beside the power reports."""
        spent, self._verdicts = self._power_cost.copy(), {}
        for link, (payer, price) in self._scheduled.items():
            if link[1] not in listening:
                continue
            fits = spent[payer] + price <= self._limit[payer]
            self._verdicts[link] = Verdict.CHARGED if fits else Verdict.OVER_BUDGET
            if fits:
                spent[payer] += price

    def charge(self, link: Link, block: range) -> float | None:
        """Book a link's CSI for a block. Return its price for one interval, or None if refused."""
        verdict = self._verdicts.get(link, Verdict.UNREQUESTED)
        self._last_row = self._rows.add(block, *link, verdict)
        if verdict is not Verdict.CHARGED:
            return None
        payer, price = self._scheduled[link]
        if block.start not in self._charges:
            self._charges[block.start] = [[] for _ in self._limit]
        self._charges[block.start][payer].append(price)
        return price

    def note_lost(self, reports: int) -> None:
        """Record that some of the reports just charged did not arrive. They stay paid for."""
        self._last_row[-1] += reports

    def settle(self, block: range) -> None:
        """Close a block. An exact sum does not depend on the order of its terms."""
        if charges := self._charges.pop(block.start, None):
            rows = slice(block.start - self._start, block.stop - self._start)
            self.cost[rows] += [math.fsum(prices) for prices in charges]

    def reports(self) -> Rows:
        """Return the frame's CSI reports, as an array of REPORT_ROW."""
        return self._rows.array()
