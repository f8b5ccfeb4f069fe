"""What a CSI report costs, who pays, and how much each operator may pay."""

from dataclasses import dataclass

import numpy as np

from mmnet.mac.plan import Plan
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.network import Topology


@dataclass(frozen=True, eq=False)
class Tariff:
    """Prices for one report and one interval. Methods take roster indices, or arrays of them."""

    served_price: float
    pair_price: Floats  # (BS's operator, UE's operator), for a non-serving link
    bs_pays: bool
    bs_operator: Ints
    ue_operator: Ints
    budget: Floats  # by operator

    @classmethod
    def of(cls, topology: Topology) -> "Tariff":
        penalty, roster = topology.penalty, topology.roster
        same = np.eye(len(roster.operators), dtype=bool)
        pair_price = np.where(same, penalty.intra_operator, penalty.inter_operator)
        for pair in penalty.pair:
            row, column = map(roster.operators.index, (pair.bs_operator, pair.ue_operator))
            pair_price[row, column] = pair.price
        return cls(
            penalty.served,
            pair_price,
            penalty.payer == "bs",
            roster.bs.operator,
            roster.ue.operator,
            np.array([operator.budget for operator in topology.operators]),
        )

    @property
    def limit(self) -> Floats:
        """The budgets, widened by rounding error so that 0.1 + 0.2 fits in 0.3."""
        return self.budget * (1 + 1e-12)

    def price(self, bs: Ints | int, ue: Ints | int, serving: Bools | bool) -> Floats:
        other = self.pair_price[self.bs_operator[bs], self.ue_operator[ue]]
        return np.where(serving, self.served_price, other)

    def payer(self, bs: Ints | int, ue: Ints | int) -> Ints:
        return np.asarray(self.bs_operator[bs] if self.bs_pays else self.ue_operator[ue])

    def cost(self, plan: Plan) -> Floats:
        """Return what each operator pays in one interval of the plan."""
        bs, ue = plan.csi_links.T
        prices = self.price(bs, ue, plan.serving[ue] == bs)
        return np.bincount(self.payer(bs, ue), prices, len(self.budget)).astype(float)
