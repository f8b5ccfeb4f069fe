"""The paper's problem P1 without its objective: the plans that may be chosen, and their costs.

Search works on *states*. A state has a row for each UE and a slot for each of the UE's links,
holding IDLE, TOLD or SERVED. So its size follows the links that exist, not BSs times UEs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster

IDLE, COORDINATED, SERVED = range(3)
NO_SLOT = -1


@dataclass(frozen=True, eq=False)
class Problem:
    roster: Roster
    tariff: Tariff
    streams: int  # the most UEs that one BS can serve
    operator_weight: Floats
    floor_gbps: float
    bs: Ints  # (UEs, slots) each link's BS; a spare slot holds the number of BSs
    may_serve: Bools  # (UEs, slots)
    may_coordinate: Bools  # (UEs, slots)

    @classmethod
    def of(cls, topology: Topology, linked: Bools, may_serve: Bools, rank: Floats) -> "Problem":
        """Lay out the `linked` (BS, UE) pairs, each UE's in order of rising `rank`."""
        slots = max(int(linked.sum(axis=0).max()), 1)
        order = np.lexsort((rank.T, ~linked.T), axis=1)[:, :slots]
        exists = np.take_along_axis(linked.T, order, axis=1)
        return cls(
            topology.roster,
            Tariff.of(topology),
            topology.radio.streams,
            np.array([operator.weight for operator in topology.operators]),
            topology.cloud.min_rate_mbps / 1e3,
            np.where(exists, order, len(linked)),
            exists & np.take_along_axis(may_serve.T, order, axis=1),
            exists,
        )

    def at(self, interval: int) -> "Problem":
        """Return the problem among the nodes that are present in that interval."""
        present = self.by_slot(self.roster.bs.present(interval), False)
        present &= self.roster.ue.present(interval)[:, None]
        may_serve = self.may_serve & present
        may_coordinate = self.may_coordinate & present & may_serve.any(axis=1, keepdims=True)
        return replace(self, may_serve=may_serve, may_coordinate=may_coordinate)

    def of_operator(self, operator: int) -> "Problem":
        """Return what one operator sees alone: the links between its own BSs and UEs."""
        own = self.by_slot(self.roster.bs.operator == operator, False)
        return self.only(own & (self.roster.ue.operator == operator)[:, None], self.may_serve)

    def only(self, links: Bools, servers: Bools) -> "Problem":
        """Return the problem on the marked links, with service only on `servers`."""
        return replace(
            self,
            bs=np.where(links, self.bs, self.bs_count),
            may_serve=self.may_serve & links & servers,
            may_coordinate=self.may_coordinate & links,
        )

    @property
    def bs_count(self) -> int:
        return len(self.roster.bs)

    @cached_property
    def exists(self) -> Bools:
        return self.bs < self.bs_count

    @cached_property
    def covered(self) -> Bools:
        """Mark the UEs that some BS may serve. Only they count in the utility."""
        return np.any(self.may_serve, axis=1)

    @cached_property
    def weight(self) -> Floats:
        """Each UE's share of the utility, which is then the log of a geometric mean rate."""
        weight = self.operator_weight[self.roster.ue.operator] * self.covered
        return weight / (weight.sum() or 1)

    @cached_property
    def slot(self) -> Ints:
        """The slot of each (BS, UE) pair, or NO_SLOT; the last row is for the spare slots."""
        slot = np.full((self.bs_count + 1, len(self.bs)), NO_SLOT, np.int16)
        ue, column = np.nonzero(self.exists)
        slot[self.bs[ue, column], ue] = column
        return slot

    @cached_property
    def price(self) -> Floats:
        """The price of telling each link's BS when it does not serve."""
        return self.tariff.price(*self._pairs, serving=False)

    @cached_property
    def payer(self) -> Ints:
        return self.tariff.payer(*self._pairs)

    @property
    def _pairs(self) -> tuple[Ints, Ints]:
        return np.where(self.exists, self.bs, 0), np.indices(self.bs.shape)[0]

    def by_slot(self, values: NDArray[Any], spare: float) -> NDArray[Any]:
        """Rearrange values by BS, or by (BS, UE), into the shape of a state."""
        bs, ue = self._pairs
        return np.where(self.exists, values[bs] if values.ndim == 1 else values[bs, ue], spare)

    def load(self, state: Ints) -> Ints:
        """Count the UEs of each BS; one more entry, always 0, answers for the spare slots."""
        return np.bincount(self.bs[state == SERVED], minlength=self.bs_count + 1)

    def cost(self, state: Ints) -> Floats:
        used = state != IDLE
        prices = np.where(state[used] == SERVED, self.tariff.served_price, self.price[used])
        return np.bincount(self.payer[used], prices, len(self.tariff.budget)).astype(float)

    def feasible(self, state: Ints) -> bool:
        served = state == SERVED
        return bool(
            (served.sum(axis=1) == self.covered).all()
            and self.may_serve[served].all()
            and self.may_coordinate[state == COORDINATED].all()
            and self.load(state).max() <= self.streams
            and (self.cost(state) <= self.tariff.limit).all()
        )

    def state(self, plan: Plan) -> Ints:
        """Return the plan as a state, without any links that are not in this problem."""
        bs, ue = plan.csi_links.T
        slot = self.slot[bs, ue]
        role = np.where(plan.serving[ue] == bs, SERVED, COORDINATED)
        state = np.zeros(self.bs.shape, np.int8)
        known = slot != NO_SLOT
        state[ue[known], slot[known]] = role[known]
        return state

    def plan(self, state: Ints) -> Plan:
        serving = np.where(state == SERVED, self.bs, UNSERVED).max(axis=1)
        ue, slot = np.nonzero(state == COORDINATED)
        return Plan.of(serving, np.stack([self.bs[ue, slot], ue], axis=1))
