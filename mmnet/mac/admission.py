"""Which reports fit the budgets. The bus, `evaluate`, the Oracle and the baselines all ask here.

Power reports come first, then serving links, then those of `coordinate`, and then the on-demand
links that are wanted, in their order. Soundings come last. A report that does not fit is passed
over, so a cheaper one further down may still be admitted.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mmnet.mac.plan import Plan
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Bools, Floats, Ints

ON_DEMAND_FATES = ("wanted", "admitted", "deferred")  # the first is the sum of the others


class Bill:
    """What each operator pays in one interval, which never exceeds its budget.

    Attributes:
        spent: by operator.
    """

    def __init__(self, tariff: Tariff, spent: Iterable[float] | None = None) -> None:
        self.spent = [0.0] * len(tariff.budget) if spent is None else list(spent)
        self._tariff = tariff

    def admit(self, payers: Iterable[int], prices: Iterable[float]) -> Bools:
        """Add each report in turn if it still fits, and mark those that did."""
        spent, limit, fits = self.spent, self._tariff.limit.tolist(), []
        for payer, price in zip(payers, prices, strict=True):
            fits.append(spent[payer] + price <= limit[payer])
            if fits[-1]:
                spent[payer] += price
        return np.array(fits, bool)

    def admit_power_reports(self, ues: Ints | list[int]) -> Bools:
        """Do so for the power reports of these UEs."""
        payers = self._tariff.ue_operator[ues].tolist()
        return self.admit(payers, [self._tariff.power_report_price] * len(payers))


class Requests(NamedTuple):
    """Links that ask to carry CSI, in the order of admission. The others are shaped (links,).

    Attributes:
        links: each one's BS and UE, shaped (links, 2).
        on_demand: marks those that are no standing part of the plan.
    """

    links: Ints
    payer: Ints
    price: Floats
    on_demand: Bools

    @classmethod
    def of(cls, tariff: Tariff, plan: Plan, outdated: Bools | None = None) -> "Requests":
        """Price a plan's links.

        Within each kind of standing link, the UEs that are marked as `outdated` come last.
        """
        standing = plan.csi_links
        if outdated is not None:
            bs, ue = standing.T
            standing = standing[np.lexsort((outdated[ue], plan.serving[ue] != bs))]
        links = np.concatenate([standing, plan.on_demand])
        bs, ue = links.T
        price = tariff.price(bs, ue, plan.serving[ue] == bs)
        return cls(links, tariff.payer(bs, ue), price, np.arange(len(links)) >= len(standing))

    def wanted(self, granted: Bools, sending: Bools) -> "Requests":
        """Return those of the UEs with a grant. A BS that sends nothing needs none on demand."""
        bs, ue = self.links.T
        rows = np.flatnonzero(granted[ue] & (sending[bs] | ~self.on_demand))
        return Requests._make(column[rows] for column in self)

    def admitted(self, bill: Bill) -> Bools:
        """Add them to the bill as far as they fit, and mark those that did."""
        return bill.admit(self.payer.tolist(), self.price.tolist())
