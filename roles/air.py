"""The air: the only role that knows the true channel.

A tick in: pilots out, to each UE that listens. Once the block has a combiner from each of those
UEs and precoders from each BS that transmits: received powers out. BSs are summed in roster order,
so the order in which they answered changes nothing.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mmnet.bus.messages import Activity, Combiner, Message, Pilots, Precoders, Received, Tick
from mmnet.channel.fading import Channel
from mmnet.channel.paths import Paths, effective_channel
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.reception import Reception
from mmnet.topology.network import Topology

# NumPy is quickest on arrays that repay the call and still fit a core's cache.
_GROUP_VALUES = 50_000
_DRAW_AHEAD_INTERVALS = 50


class _Fading:
    """Some links' paths, drawn ahead when blocks are short."""

    def __init__(self, channel: Channel, links: Ints, stop: int) -> None:
        self._channel, self._links, self._stop = channel, links, stop
        self._drawn: tuple[range, Paths] | None = None

    def paths(self, start: int, intervals: int) -> Paths:
        if (
            self._drawn is None
            or not self._drawn[0].start <= start <= self._drawn[0].stop - intervals
        ):
            ahead = min(_DRAW_AHEAD_INTERVALS, self._stop - start)
            if 2 * intervals > ahead:
                return self._channel.paths(self._links, start, intervals)
            self._drawn = (
                range(start, start + ahead),
                self._channel.paths(self._links, start, ahead),
            )
        first = start - self._drawn[0].start
        paths = self._drawn[1].during(slice(first, first + intervals))
        return Paths(paths.gain.copy(), paths.aod.copy(), paths.aoa.copy())


class _Cell(NamedTuple):
    bs: int
    streams: Ints
    links: slice  # within its group


class _Group(NamedTuple):
    """Transmitting BSs whose channels are worked out in one go."""

    cells: list[_Cell]
    ues: Ints  # by link
    fading: _Fading


@dataclass(slots=True)
class _Block:
    beams: Floats  # (UEs, intervals)
    awaited: int
    vectors: dict[int, Complexes] = field(default_factory=dict)


class Air:
    def __init__(self, topology: Topology) -> None:
        self._roster, self._radio = topology.roster, topology.radio
        self._block_intervals = topology.run.block
        self._channel = Channel(topology)
        self._serving: Ints = np.full(len(self._roster.ue), UNSERVED)
        self._listeners: list[tuple[int, slice]] = []  # each UE, and its rows of the pilots
        self._pilots = _Fading(self._channel, np.zeros(0, int), 0)
        self._groups: list[_Group] = []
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
            self._serving, self._blocks = message.listening.serving, {}
            self._arrange_pilots(message)
            self._arrange_cells(message)
        return []

    def _arrange_pilots(self, activity: Activity) -> None:
        told = activity.listening.csi_links
        bs, ue = told[np.argsort(told[:, 1], kind="stable")].T  # each UE's serving link is first
        self._listeners = _runs(ue)
        self._pilots = _Fading(self._channel, self._channel.links.index[bs, ue], activity.stop)

    def _arrange_cells(self, activity: Activity) -> None:
        links = self._channel.links
        heard = np.flatnonzero(self._serving[links.ue] != UNSERVED)
        reach = {bs: heard[rows] for bs, rows in _runs(links.bs[heard])}
        intervals = min(self._block_intervals, activity.stop - activity.start)
        group_links = _GROUP_VALUES // (
            links.path_gain.shape[1] * self._radio.bs_antennas * intervals
        )
        members: list[list[_Cell]] = []
        for bs, rows in _runs(activity.streams[:, 0]):
            if bs not in reach:
                continue
            first = members[-1][-1].links.stop if members else 0
            if not members or first + len(reach[bs]) > group_links:
                members.append([])
                first = 0
            own = slice(first, first + len(reach[bs]))
            members[-1].append(_Cell(bs, activity.streams[rows, 1], own))
        self._groups = []
        for cells in members:
            indices = np.concatenate([reach[cell.bs] for cell in cells])
            fading = _Fading(self._channel, indices, activity.stop)
            self._groups.append(_Group(cells, links.ue[indices], fading))
        self._transmitters = len(np.unique(activity.streams[:, 0]))

    def _sound(self, start: int, intervals: int) -> list[Message]:
        beams = np.zeros((len(self._serving), intervals), np.float32)
        self._blocks[start] = _Block(beams, len(self._listeners) + self._transmitters)
        paths = self._pilots.paths(start, intervals)
        return [Pilots(ue, start, paths[rows]) for ue, rows in self._listeners]

    def _count_down(self, start: int) -> list[Message]:
        block, radio = self._blocks[start], self._radio
        block.awaited -= 1
        if block.awaited:
            return []
        del self._blocks[start]
        intervals = block.beams.shape[1]
        reception = Reception(self._roster, self._serving, intervals)
        for cells, ues, fading in self._groups:
            paths = fading.paths(start, intervals)
            channel = effective_channel(
                paths, block.beams[ues], radio.bs_antennas, radio.ue_antennas
            )
            for bs, streams, own in cells:
                reception.add(bs, ues[own], channel[own], streams, block.vectors[bs])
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
