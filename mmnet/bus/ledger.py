"""The ledger of one frame: every CSI report is priced, then charged or refused.

Which reports fit the budget is settled before any arrives, so the order of arrival decides
nothing. Serving links come first, then the others; within each, UEs that hold the running frame's
schedule come before those on an older one, and then the roster's order holds.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mmnet.bus.records import REPORT_ROW, Verdict
from mmnet.bus.schedule_tracker import Segment
from mmnet.mac.frames import Frame
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Floats

Link = tuple[int, int]  # BS, UE


class Ledger:
    def __init__(self, tariff: Tariff, frame: Frame) -> None:
        self._tariff = tariff
        self._start = frame.start
        self.cost: Floats = np.zeros((frame.intervals, len(tariff.budget)))
        self._requested: set[Link] = set()
        self._admitted: dict[Link, tuple[int, float]] = {}  # payer and price
        self._charges: dict[int, list[list[float]]] = {}  # by open block, then payer
        self._rows: list[list[int]] = []
        self._last_row: dict[Link, list[int]] = {}

    def begin(self, segment: Segment) -> None:
        bs, ue = segment.listening.csi_links.T
        serving = segment.listening.serving[ue] == bs
        outdated = [segment.ue[index].start != self._start for index in ue.tolist()]
        links = list(zip(bs.tolist(), ue.tolist(), strict=True))
        payers = self._tariff.payer(bs, ue).tolist()
        prices = self._tariff.price(bs, ue, serving).tolist()
        limit = self._tariff.limit.tolist()
        spent = [0.0] * len(limit)
        self._requested, self._admitted, self._last_row = set(links), {}, {}
        for at in np.lexsort((outdated, ~serving)).tolist():
            payer, price = payers[at], prices[at]
            if spent[payer] + price <= limit[payer]:
                spent[payer] += price
                self._admitted[links[at]] = payer, price

    def charge(self, link: Link, start: int, intervals: int) -> float | None:
        """Book one report for each of these intervals; return its price, or None if refused."""
        price = None
        if link in self._admitted:
            verdict, (payer, price) = Verdict.CHARGED, self._admitted[link]
            if start not in self._charges:
                self._charges[start] = [[] for _ in self._tariff.budget]
            self._charges[start][payer].append(price)
        else:
            verdict = Verdict.OVER_BUDGET if link in self._requested else Verdict.UNREQUESTED
        row = self._last_row.get(link)
        if row is not None and row[0] + row[1] == start:
            row[1] += intervals
        else:
            self._last_row[link] = [start, intervals, *link, verdict, 0]
            self._rows.append(self._last_row[link])
        return price

    def note_lost(self, link: Link, reports: int) -> None:
        """Record that some of the reports just charged did not arrive. They stay paid for."""
        self._last_row[link][-1] += reports

    def settle(self, start: int, intervals: int) -> None:
        """Close a block. An exact sum does not depend on the order of its terms."""
        if charges := self._charges.pop(start, None):
            first = start - self._start
            self.cost[first : first + intervals] = [math.fsum(prices) for prices in charges]

    def reports(self) -> NDArray[np.void]:
        return np.array(sorted(map(tuple, self._rows)), REPORT_ROW)
