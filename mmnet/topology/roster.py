"""Who is in the network: nodes by index, with their operators and times, and no positions."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmnet.ndarrays import Bools, Ints
from mmnet.topology.schema import MAX_INTERVALS, Node, Operator


@dataclass(frozen=True, eq=False)
class Members:
    """All BSs, or all UEs. Every array over nodes, anywhere, is in this order."""

    ids: tuple[str, ...]
    operator: Ints
    from_interval: Ints
    until_interval: Ints

    @classmethod
    def of(cls, nodes_by_operator: Sequence[Sequence[Node]]) -> "Members":
        """List the nodes of each operator in turn."""
        nodes = [node for group in nodes_by_operator for node in group]
        return cls(
            tuple(node.id for node in nodes),
            np.repeat(np.arange(len(nodes_by_operator)), [len(g) for g in nodes_by_operator]),
            np.array([min(node.from_interval, MAX_INTERVALS) for node in nodes], int),
            np.array([min(n.until_interval or MAX_INTERVALS, MAX_INTERVALS) for n in nodes], int),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        """Each node's place in the roster, by its id."""
        return {node_id: index for index, node_id in enumerate(self.ids)}

    def present(self, interval: int) -> Bools:
        """Mark the nodes that are in the network in that interval, shaped (nodes,)."""
        return (self.from_interval <= interval) & (interval < self.until_interval)


@dataclass(frozen=True, eq=False)
class Roster:
    """What every role may know of the others."""

    operators: tuple[str, ...]
    bs: Members
    ue: Members

    @classmethod
    def of(cls, operators: Sequence[Operator]) -> "Roster":
        """List the nodes of operators that have been laid out."""
        return cls(
            tuple(operator.name for operator in operators),
            Members.of([operator.bs for operator in operators]),
            Members.of([operator.ue for operator in operators]),
        )

    @property
    def same_operator(self) -> Bools:
        """Marks the BSs and UEs that belong to one operator, shaped (BSs, UEs)."""
        return self.bs.operator[:, None] == self.ue.operator

    @cached_property
    def changes(self) -> tuple[int, ...]:
        """Interval 0, and each interval at which a node joins or leaves."""
        return change_points(
            int(edge)
            for members in (self.bs, self.ue)
            for edge in (*members.from_interval, *members.until_interval)
        )


def change_points(edges: Iterable[int]) -> tuple[int, ...]:
    """Sort the intervals at which something changes, with 0 first and without "never"."""
    return tuple(sorted({0, *(edge for edge in edges if edge < MAX_INTERVALS)}))


def span_at(changes: Sequence[int], interval: int) -> range:
    """Return the stretch between two changes that holds `interval`."""
    after = bisect_right(changes, interval)
    return range(changes[after - 1], changes[after] if after < len(changes) else MAX_INTERVALS)
