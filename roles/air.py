"""The air: the only role that knows the true channel.

A tick in: pilots out, to each UE that listens. Once the block has a combiner from each of those
UEs and precoders from each BS that transmits: received powers out. BSs are summed in roster order,
so the order in which they answered changes nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from mmnet.bus.messages import Activity, Combiner, Message, Pilots, Precoders, Received, Tick
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.chain import Chain, OnAir
from mmnet.topology.network import Topology


@dataclass(slots=True)
class _Block:
    beams: Floats  # (UEs, intervals)
    awaited: int
    vectors: dict[int, Complexes] = field(default_factory=dict)


class Air:
    def __init__(self, topology: Topology) -> None:
        self._chain = Chain(topology)
        no_links = np.zeros((0, 2), int)
        self._on_air = OnAir(np.full(len(topology.roster.ue), UNSERVED), no_links, no_links)
        self._listeners: list[tuple[int, slice]] = []  # each UE, and its rows of the pilots
        self._transmitters = 0
        self._blocks: dict[int, _Block] = {}

    def handle(self, message: Message) -> list[Message]:
        if isinstance(message, Combiner):
            self._blocks[message.start].beams[message.ue] = message.beam
            return self._count_down(message.start)
        if isinstance(message, Precoders):
            self._blocks[message.start].vectors[message.bs] = message.vectors
            return self._count_down(message.start)
        if isinstance(message, Tick):
            return self._sound(message.start, message.intervals)
        if isinstance(message, Activity):
            self._arrange(message)
        return []

    def _arrange(self, activity: Activity) -> None:
        links = activity.listening.csi_links
        links = links[np.argsort(links[:, 1], kind="stable")]  # each UE's serving link is first
        self._on_air = OnAir(activity.listening.serving, links, activity.streams)
        self._listeners = _runs(links[:, 1])
        self._transmitters = len(np.unique(activity.streams[:, 0]))
        self._blocks = {}

    def _sound(self, start: int, intervals: int) -> list[Message]:
        serving, (bs, ue) = self._on_air.serving, self._on_air.csi_links.T
        beams = np.zeros((len(serving), intervals), np.float32)
        self._blocks[start] = _Block(beams, len(self._listeners) + self._transmitters)
        paths = self._chain.pilots(bs, ue, serving[ue], np.arange(start, start + intervals))
        return [Pilots(ue, start, paths[rows]) for ue, rows in self._listeners]

    def _count_down(self, start: int) -> list[Message]:
        block = self._blocks[start]
        block.awaited -= 1
        if block.awaited:
            return []
        del self._blocks[start]
        reception = self._chain.receive(self._on_air, block.beams, block.vectors, start)
        powers = np.stack([reception.signal, reception.interference], axis=1)
        return [Received(ue, start, powers[ue]) for ue, _ in self._listeners]


def _runs(nodes: Ints) -> list[tuple[int, slice]]:
    """Return each node of a sorted array, with the slice that it fills."""
    values, firsts, counts = np.unique(nodes, return_index=True, return_counts=True)
    return [
        (node, slice(first, first + count))
        for node, first, count in zip(
            values.tolist(), firsts.tolist(), counts.tolist(), strict=True
        )
    ]
