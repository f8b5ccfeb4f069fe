"""What a report costs, and what a run would have paid had it reported other links."""

from collections.abc import Callable

import numpy as np

from mmnet.mac.frames import Frame
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Bools, Floats, Ints, marked, runs
from mmnet.topology.network import Topology

ROUNDING = 1e-9


class PriceList:
    """The price of a CSI report, spread evenly over the intervals of its period."""

    def __init__(self, topology: Topology) -> None:
        penalty, roster = topology.penalty, topology.roster
        self.roster, self.csi_period = roster, topology.radio.csi_period_intervals
        self.budget = np.array([operator.budget for operator in topology.operators])
        self._served, self._bs_pays = penalty.served, penalty.payer == "bs"
        same = np.eye(len(roster.operators), dtype=bool)
        self._by_pair = np.where(same, penalty.intra_operator, penalty.inter_operator).astype(float)
        for pair in penalty.pair:
            of_bs, of_ue = map(roster.operators.index, (pair.bs_operator, pair.ue_operator))
            self._by_pair[of_bs, of_ue] = pair.price

    def bill(self, bs: Ints | int, ue: Ints | int, serving: Bools | bool) -> tuple[Ints, Floats]:
        """Return the operator that pays for each link, and what it pays for one interval."""
        of_bs, of_ue = self.roster.bs.operator[bs], self.roster.ue.operator[ue]
        price = np.where(serving, self._served, self._by_pair[of_bs, of_ue])
        return of_bs if self._bs_pays else of_ue, price / self.csi_period

    def on_demand(
        self, listed: Ints, granted: Bools, sending: Bools, spent: Floats
    ) -> tuple[Ints, Bools]:
        """Return the `listed` links with both ends active, and mark those that fit in turn."""
        wanted = listed[granted[listed[:, 1]] & sending[listed[:, 0]]]
        payers, prices = self.bill(wanted[:, 0], wanted[:, 1], serving=False)
        room, fits = self.budget * (1 + ROUNDING / 1000) - spent, np.zeros(len(wanted), bool)
        for row, (payer, price) in enumerate(zip(payers.tolist(), prices.tolist(), strict=True)):
            if price <= room[payer]:
                room[payer], fits[row] = room[payer] - price, True
        return wanted, fits


class Alternative:
    """Sums the CSI that a run would have sent on other links, under its own periods and grants.

    Attributes:
        reports: The reports so far.
        cost: Their price so far, shaped (operators,).
    """

    def __init__(self, prices: PriceList, plan_in: Callable[[Frame], Plan]) -> None:
        """`plan_in` gives the plan whose links would have reported in a frame."""
        self.reports = 0
        self.cost: Floats = np.zeros(len(prices.roster.operators))
        self._prices, self._plan_in = prices, plan_in

    def add(self, frame: Frame, granted: Bools, power_cost: Floats) -> None:
        """Add a frame; the other arguments are those of `AdmissionCheck.problems`."""
        prices, roster, plan = self._prices, self._prices.roster, self._plan_in(frame)
        plan = plan.among(roster.bs.present(frame.start), roster.ue.present(frame.start))
        bs, ue = plan.csi_links.T
        payer, price = prices.bill(bs, ue, plan.serving[ue] == bs)
        reporting = np.arange(frame.start, frame.stop) % prices.csi_period == 0
        self.cost += np.bincount(payer, price * granted.sum(axis=1)[ue], len(self.cost))
        self.reports += int(granted[:, reporting].sum(axis=1)[ue].sum())
        for stretch in runs(np.vstack([granted, power_cost.T])) if len(plan.on_demand) else ():
            active = granted[:, stretch.start] & (plan.serving != UNSERVED)
            spent = np.bincount(payer, price * active[ue], len(self.cost))
            sending = marked(plan.serving[active], len(roster.bs))
            wanted, fits = prices.on_demand(
                plan.on_demand, active, sending, spent + power_cost[stretch.start]
            )
            payers, added = prices.bill(wanted[fits, 0], wanted[fits, 1], serving=False)
            self.cost += np.bincount(payers, added, len(self.cost)) * len(reporting[stretch])
            self.reports += int(fits.sum() * reporting[stretch].sum())
