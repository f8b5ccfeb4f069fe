"""What a report costs, who pays, and how much each operator may pay."""

from dataclasses import dataclass

import numpy as np

from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.schedulers import max_streams
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.network import Topology


@dataclass(frozen=True, eq=False)
class Tariff:
    """Prices and budgets for one interval. Methods take roster indices, or arrays of them.

    A report's price is spread evenly over the intervals until the next one: the CSI period, or
    the mobility step for a power report.

    Attributes:
        served_price: the price of a serving link.
        pair_price: that of any other link, by the BS's operator and then the UE's.
        bs_pays: whether a link's price falls on the BS's operator, and not on the UE's.
        bs_operator: each BS's operator, shaped (BSs,).
        ue_operator: each UE's operator, shaped (UEs,).
        budget: the most that each operator may pay, shaped (operators,).
        power_report_price: what a moving UE's operator pays for its power reports.
        power_report_cost: the most that those add up to at any time, shaped (operators,).
        max_grants: the most UEs of one BS that report at once; None without a scheduler.
    """

    served_price: float
    pair_price: Floats
    bs_pays: bool
    bs_operator: Ints
    ue_operator: Ints
    budget: Floats
    power_report_price: float
    power_report_cost: Floats
    max_grants: int | None

    @classmethod
    def of(cls, topology: Topology) -> "Tariff":
        """Return the prices and budgets that a topology states."""
        penalty, roster = topology.penalty, topology.roster
        same = np.eye(len(roster.operators), dtype=bool)
        pair_price = np.where(same, penalty.intra_operator, penalty.inter_operator)
        for pair in penalty.pair:
            row, column = map(roster.operators.index, (pair.bs_operator, pair.ue_operator))
            pair_price[row, column] = pair.price
        period = topology.radio.csi_period_intervals
        power_report_price = penalty.power_report / topology.mobility.step_intervals
        return cls(
            penalty.served / period,
            pair_price / period,
            penalty.payer == "bs",
            roster.bs.operator,
            roster.ue.operator,
            np.array([operator.budget for operator in topology.operators]),
            power_report_price,
            power_report_price * _most_moving_ues(topology),
            max_streams(topology.scheduler, topology.radio) if topology.scheduler else None,
        )

    @property
    def limit(self) -> Floats:
        """The budgets, widened by rounding error so that 0.1 + 0.2 fits in 0.3."""
        return self.budget * (1 + 1e-12)

    def price(self, bs: Ints | int, ue: Ints | int, serving: Bools | bool) -> Floats:
        """Return the price of each link for one interval."""
        other = self.pair_price[self.bs_operator[bs], self.ue_operator[ue]]
        return np.where(serving, self.served_price, other)

    def payer(self, bs: Ints | int, ue: Ints | int) -> Ints:
        """Return the operator that pays for each link."""
        return np.asarray(self.bs_operator[bs] if self.bs_pays else self.ue_operator[ue])

    def cost(self, plan: Plan) -> Floats:
        """Return the most that each operator pays in one interval of the plan, by operator."""
        bs, ue = plan.csi_links.T
        prices = self.price(bs, ue, plan.serving[ue] == bs)
        return self.worst_cost(plan.serving, ue, self.payer(bs, ue), prices)

    def total_cost(self, payer: Ints, prices: Floats) -> Floats:
        """Return what each operator pays in an interval in which all these links carry CSI."""
        return self.power_report_cost + np.bincount(payer, prices, len(self.budget))

    def worst_cost(self, serving: Ints, ue: Ints, payer: Ints, prices: Floats) -> Floats:
        """Return the most that each operator pays in one interval, shaped (operators,).

        Only granted UEs report CSI. So for each operator the worst case is that every BS grants
        the `max_grants` UEs whose links cost that operator most. Power reports come on top.

        Args:
            serving: each UE's BS, or UNSERVED, shaped (UEs,).
            ue: the UE of each link that carries CSI, shaped (links,).
            payer: who pays for each of those links.
            prices: the price of each.
        """
        operators, grants = len(self.budget), self.max_grants
        if grants is None or np.bincount(serving - UNSERVED, minlength=2)[1:].max() <= grants:
            return self.total_cost(payer, prices)
        ues = len(serving)
        bills = np.bincount(payer * ues + ue, prices, operators * ues).reshape(operators, ues)
        order = np.lexsort((-bills, np.broadcast_to(serving, bills.shape)))
        cells = np.sort(serving)
        dearest = np.arange(ues) - np.searchsorted(cells, cells) < grants
        return self.power_report_cost + np.take_along_axis(bills, order[:, dearest], 1).sum(axis=1)


def _most_moving_ues(topology: Topology) -> Ints:
    """Return the most moving UEs that each operator has at the start of any step."""
    roster, step = topology.roster, topology.mobility.step_intervals
    counts = [np.zeros(len(roster.operators), int)]
    for change in roster.changes if topology.moving else ():
        reporting = topology.movement.moves & roster.ue.present(-(-change // step) * step)
        counts.append(np.bincount(roster.ue.operator[reporting], minlength=len(roster.operators)))
    return np.max(counts, axis=0)
