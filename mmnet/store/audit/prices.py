"""What a report costs, and what a run would have paid had it reported other links."""

from collections.abc import Callable

import numpy as np

from mmnet.mac.frames import Frame
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.roster import Roster
from mmnet.topology.schema import PenaltySettings


class PriceList:
    """The price of a CSI report, spread evenly over the intervals of its period."""

    def __init__(self, penalty: PenaltySettings, roster: Roster, csi_period: int) -> None:
        self.roster, self.csi_period = roster, csi_period
        self._served, self._bs_pays = penalty.served, penalty.payer == "bs"
        same = np.eye(len(roster.operators), dtype=bool)
        self._by_pair = np.where(same, penalty.intra_operator, penalty.inter_operator).astype(float)
        for pair in penalty.pair:
            of_bs, of_ue = map(roster.operators.index, (pair.bs_operator, pair.ue_operator))
            self._by_pair[of_bs, of_ue] = pair.price

    def bill(self, bs: Ints, ue: Ints, serving: Bools) -> tuple[Ints, Floats]:
        """Return the operator that pays for each link, and what it pays for one interval."""
        of_bs, of_ue = self.roster.bs.operator[bs], self.roster.ue.operator[ue]
        price = np.where(serving, self._served, self._by_pair[of_bs, of_ue])
        return of_bs if self._bs_pays else of_ue, price / self.csi_period


class Alternative:
    """Sums the CSI that a run would have sent on other links, under its own periods and grants.

    Attributes:
        reports: The reports so far.
        cost: Their price so far, shaped (operators,).
    """

    def __init__(
        self, prices: PriceList, links_in: Callable[[Frame], tuple[Ints, Ints, Ints]]
    ) -> None:
        """`links_in` gives the links' BSs and UEs in a frame, and then each UE's serving BS."""
        self.reports = 0
        self.cost: Floats = np.zeros(len(prices.roster.operators))
        self._prices, self._links_in = prices, links_in

    def add(self, frame: Frame, granted: Bools) -> None:
        """Add a frame, in which the UEs report where `granted`, shaped (UEs, intervals)."""
        roster, period = self._prices.roster, self._prices.csi_period
        bs, ue, serving = self._links_in(frame)
        present = roster.bs.present(frame.start)[bs] & roster.ue.present(frame.start)[ue]
        bs, ue = bs[present], ue[present]
        payer, price = self._prices.bill(bs, ue, serving[ue] == bs)
        self.cost += np.bincount(payer, price * granted.sum(axis=1)[ue], len(self.cost))
        self.reports += int(granted[:, -frame.start % period :: period].sum(axis=1)[ue].sum())
