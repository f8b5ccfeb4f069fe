"""Who is in the network: nodes by index, with their operators and times, and no positions."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmnet.ndarrays import Bools, Ints
from mmnet.topology.schema import MAX_INTERVALS, Node, Operator


@dataclass(frozen=True, eq=False)
class Members:
    """All BSs, or all UEs. Every array over nodes, anywhere, is in this order.

    Attributes:
        stays: a row for each time that a node is in the network: its index, the first interval,
            and the first in which it is gone again.
    """

    ids: tuple[str, ...]
    operator: Ints
    stays: Ints

    @classmethod
    def of(
        cls, nodes_by_operator: Sequence[Sequence[Node]], tracked: Mapping[str, Ints]
    ) -> "Members":
        """List the nodes of each operator in turn, with `tracked` as in `Roster.of`."""
        nodes = [node for group in nodes_by_operator for node in group]
        stays = []
        for index, node in enumerate(nodes):
            end = min(node.until_interval or MAX_INTERVALS, MAX_INTERVALS)
            for first, until in tracked.get(node.id, [(0, end)]):
                if (first := max(first, node.from_interval)) < (until := min(until, end)):
                    stays.append((index, first, until))
        return cls(
            tuple(node.id for node in nodes),
            np.repeat(np.arange(len(nodes_by_operator)), [len(g) for g in nodes_by_operator]),
            np.array(stays, int).reshape(-1, 3),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        """Each node's place in the roster, by its id."""
        return {node_id: index for index, node_id in enumerate(self.ids)}

    def present(self, interval: int) -> Bools:
        """Mark the nodes that are in the network in that interval, shaped (nodes,)."""
        node, first, until = self.stays.T
        present = np.zeros(len(self), bool)
        present[node[(first <= interval) & (interval < until)]] = True
        return present

    def present_during(self, start: Ints, stop: Ints) -> Bools:
        """Mark the nodes that are there in some interval of each span, shaped (spans, nodes)."""
        node, first, until = self.stays.T
        present = np.zeros((len(start), len(self)), bool)
        span, stay = np.nonzero((first < stop[:, None]) & (start[:, None] < until))
        present[span, node[stay]] = True
        return present

    def intervals_present(self, intervals: int) -> Ints:
        """Count how many of a run's first `intervals` each node is in the network for."""
        node, first, until = self.stays.T
        lengths = np.maximum(np.minimum(until, intervals) - first, 0)
        return np.bincount(node, lengths, len(self)).astype(int)

    @cached_property
    def from_interval(self) -> Ints:
        """When each node first joins, shaped (nodes,). It may be absent for a time after that."""
        first = np.full(len(self), MAX_INTERVALS)
        np.minimum.at(first, self.stays[:, 0], self.stays[:, 1])
        return first

    @cached_property
    def until_interval(self) -> Ints:
        """When each node leaves for good, shaped (nodes,)."""
        until = np.zeros(len(self), int)
        np.maximum.at(until, self.stays[:, 0], self.stays[:, 2])
        return until


@dataclass(frozen=True, eq=False)
class Roster:
    """What every role may know of the others."""

    operators: tuple[str, ...]
    bs: Members
    ue: Members

    @classmethod
    def of(cls, operators: Sequence[Operator], tracked: Mapping[str, Ints]) -> "Roster":
        """List the nodes of operators that have been laid out.

        `tracked` gives the only times in which some UEs can exist, as rows of from and until.
        """
        return cls(
            tuple(operator.name for operator in operators),
            Members.of([operator.bs for operator in operators], {}),
            Members.of([operator.ue for operator in operators], tracked),
        )

    @property
    def same_operator(self) -> Bools:
        """Marks the BSs and UEs that belong to one operator, shaped (BSs, UEs)."""
        return self.bs.operator[:, None] == self.ue.operator

    @cached_property
    def most_ues(self) -> Ints:
        """The most UEs that each operator has at one time, shaped (operators,)."""
        operators = (self.ue.operator[self.ue.present(change)] for change in self.changes)
        return np.max([np.bincount(own, minlength=len(self.operators)) for own in operators], 0)

    @cached_property
    def changes(self) -> tuple[int, ...]:
        """Interval 0, and each interval at which a node joins or leaves."""
        return change_points(np.vstack([self.bs.stays, self.ue.stays])[:, 1:].ravel().tolist())


def change_points(edges: Iterable[int]) -> tuple[int, ...]:
    """Sort the intervals at which something changes, with 0 first and without "never"."""
    return tuple(sorted({0, *(edge for edge in edges if edge < MAX_INTERVALS)}))


def span_at(changes: Sequence[int], interval: int) -> range:
    """Return the stretch between two changes that holds `interval`."""
    after = bisect_right(changes, interval)
    return range(changes[after - 1], changes[after] if after < len(changes) else MAX_INTERVALS)
