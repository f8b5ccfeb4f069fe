"""The paper's problem P1 without its objective: the plans that may be chosen, and their costs.

The search works on a packed form of the `Plan`, called a *state*. A state is shaped (UEs, slots),
with a slot for each of the UE's links that holds IDLE, COORDINATED or SERVED. So its size follows
the links that exist, not BSs times UEs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.schedulers import max_streams
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster

IDLE, COORDINATED, SERVED = range(3)
NO_SLOT = -1


@dataclass(frozen=True, eq=False)
class Problem:
    """The links that plans may use, and the limits that plans must keep.

    Attributes:
        streams: the most UEs that one BS sends to at once.
        operator_weight: each operator's weight in the utility, shaped (operators,).
        floor_gbps: the least rate that each UE should have.
        bs: each link's BS, shaped like a state; a spare slot holds the number of BSs.
        may_serve: the links that may be SERVED, shaped like a state.
        may_coordinate: the links that may be COORDINATED, shaped like a state.
    """

    roster: Roster
    tariff: Tariff
    streams: int
    operator_weight: Floats
    floor_gbps: float
    bs: Ints
    may_serve: Bools
    may_coordinate: Bools

    @classmethod
    def of(cls, topology: Topology, linked: Bools, may_serve: Bools, rank: Floats) -> "Problem":
        """Lay out the `linked` (BS, UE) pairs, each UE's in order of rising `rank`."""
        slots = max(int(linked.sum(axis=0).max()), 1)
        order = np.lexsort((rank.T, ~linked.T), axis=1)[:, :slots]
        exists = np.take_along_axis(linked.T, order, axis=1)
        return cls(
            topology.roster,
            Tariff.of(topology),
            max_streams(topology.scheduler, topology.radio),
            np.array([operator.weight for operator in topology.operators]),
            topology.cloud.min_rate_mbps / 1e3,
            np.where(exists, order, len(linked)),
            exists & np.take_along_axis(may_serve.T, order, axis=1),
            exists & np.take_along_axis(topology.band.same_pool.T, order, axis=1),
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
        """The number of BSs, which also marks a spare slot."""
        return len(self.roster.bs)

    @property
    def scheduled(self) -> bool:
        """Whether a scheduler shares each BS's streams among its UEs."""
        return self.tariff.max_grants is not None

    @property
    def capacity(self) -> int:
        """The most UEs that a plan may give one BS: its streams, or any number if `scheduled`."""
        return max(len(self.bs), self.streams) if self.scheduled else self.streams

    @cached_property
    def exists(self) -> Bools:
        """Mark the slots that hold a link."""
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
        """The price of each link for one interval when it is COORDINATED."""
        return self.tariff.price(*self._pairs, serving=False)

    @cached_property
    def payer(self) -> Ints:
        """The operator that pays for each link."""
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

    def serving(self, state: Ints) -> Ints:
        """Return each UE's BS, or UNSERVED, shaped (UEs,)."""
        serving, links = np.full(len(state), UNSERVED), np.flatnonzero(state == SERVED)
        serving[links // state.shape[1]] = self.bs.take(links)
        return serving

    def cost(self, state: Ints) -> Floats:
        """Return the most that each operator pays in one interval, shaped (operators,)."""
        tariff, used = self.tariff, np.flatnonzero(state != IDLE)
        prices = np.where(state.take(used) == SERVED, tariff.served_price, self.price.take(used))
        if not self.scheduled:
            return tariff.total_cost(self.payer.take(used), prices)
        ues = used // state.shape[1]
        return tariff.worst_cost(self.serving(state), ues, self.payer.take(used), prices)

    def feasible(self, state: Ints) -> bool:
        """Return whether the state serves each UE in coverage, within all rules and limits."""
        served = np.flatnonzero(state == SERVED)
        return bool(
            np.array_equal(served // state.shape[1], np.flatnonzero(self.covered))
            and self.may_serve.take(served).all()
            and self.may_coordinate[state == COORDINATED].all()
            and self.load(state).max() <= self.capacity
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

    def plan(self, state: Ints, on_demand: ArrayLike = ()) -> Plan:
        """Return the plan that a state stands for, with these (BS, UE) links on demand."""
        links = np.flatnonzero(state == COORDINATED)
        ends = np.array([self.bs.take(links), links // state.shape[1]])
        return Plan.of(self.serving(state), ends.T, None, on_demand)


class LinkTable:
    """Numbers some links of a problem, in order of BS and then of UE.

    Attributes:
        ue: Each link's UE, shaped (links,); `slot` and `bs` likewise.
        index: Each link's index in the flattened state.
        first: The number of each BS's first link, shaped (BSs + 1,).
        number: By index in the flattened state, the link's number or -1. One more entry, -1,
            answers for the padding of `Moves`.
    """

    def __init__(self, problem: Problem, links: Bools) -> None:
        ue, slot = np.nonzero(links)
        order = np.argsort(problem.bs[ue, slot], kind="stable")
        self.ue, self.slot = ue[order], slot[order]
        self.bs = problem.bs[self.ue, self.slot].astype(np.int64)
        self.index = self.ue * links.shape[1] + self.slot
        self.first = np.searchsorted(self.bs, np.arange(problem.bs_count + 1))
        self.number = np.full(links.size + 1, -1)
        self.number[self.index] = np.arange(len(order))

    @property
    def arrays(self) -> tuple[Ints, Ints, Ints]:
        """`first`, `ue` and `bs`, as kernels take them."""
        return self.first, self.ue, self.bs

    def roles(self, state: Ints) -> Ints:
        """Return each link's role in the state, as a new int8 array shaped (links,)."""
        return state.take(self.index).astype(np.int8, copy=False)
