"""The air: the only role that knows the true channel.

A tick in: pilots out, to each UE that listens. They show the channel as each CSI period began, or
`csi_delay_intervals` before that. Once the block has a combiner from each of those UEs and
precoders from each BS that transmits: received powers out, on the channel of each interval. BSs
are summed in roster order, so the order in which they answered changes nothing.

Under `adaptive` spectrum each node uses the band as its own schedule says. With N operators, a UE
on its operator's slice hears all of a BS on that slice, 1/N of a BS on the whole band, and nothing
of the others. A UE on the whole band hears every BS. A UE cannot decode a serving BS that uses the
band in the other way. Powers stay in units of the whole band's noise.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mmnet.bus.messages import (
    Activity,
    Combiner,
    MeasurePower,
    Message,
    Pilots,
    Precoders,
    Received,
    ReferencePower,
    Tick,
)
from mmnet.bus.periods import period_starts
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.chain import Chain
from mmnet.phy.receiver import measured_intervals
from mmnet.phy.reception import OnAir
from mmnet.topology.network import Topology


@dataclass(slots=True)
class _PendingBlock:
    beams: Floats  # (UEs, intervals)
    awaited: int
    vectors: dict[int, Complexes] = field(default_factory=dict)


class _Band(NamedTuple):
    """The UEs that listen to one part of the spectrum, and the BSs that they hear there."""

    on_air: OnAir
    amplitude: dict[int, float]  # by BS, the root of the share of its power that falls there


class Air:
    """Draws the channel, and works out what each UE measures and receives."""

    def __init__(self, topology: Topology) -> None:
        self._chain = Chain(topology)
        self._radio, self._roster = topology.radio, topology.roster
        self._serving: Ints = np.full(len(topology.roster.ue), UNSERVED)
        self._links: Ints = np.zeros((0, 2), int)  # those that are measured, by UE
        self._listeners: list[tuple[int, slice]] = []  # each UE, and its rows of those
        self._transmitters = 0
        self._bands: list[_Band] = []
        self._undecodable: list[int] = []
        self._blocks: dict[int, _PendingBlock] = {}

    def handle(self, message: Message) -> list[Message]:
        """Take one message, and return those that are to be sent in answer."""
        if isinstance(message, Combiner):
            self._blocks[message.start].beams[message.ue] = message.beam
            return self._count_down(message.start)
        if isinstance(message, Precoders):
            self._blocks[message.start].vectors[message.bs] = message.vectors
            return self._count_down(message.start)
        if isinstance(message, Tick):
            return self._send_pilots(message.span)
        if isinstance(message, MeasurePower):
            return self._send_reference_signals(message)
        if isinstance(message, Activity):
            self._arrange(message)
        return []

    def _arrange(self, activity: Activity) -> None:
        serving, links = activity.listening.serving, activity.listening.csi_links
        self._serving = serving
        self._links = links[np.argsort(links[:, 1], kind="stable")]  # a UE's serving link is first
        self._listeners = _runs(self._links[:, 1].tolist())
        transmitters = set(activity.streams[:, 0].tolist())
        self._transmitters, self._blocks = len(transmitters), {}
        everyone = OnAir(serving, self._links, activity.streams)
        on_slice, ues_on_slice = set(activity.exclusive_bs), set(activity.exclusive_ue)
        self._undecodable = [
            ue for ue, _ in self._listeners if (ue in ues_on_slice) != (serving[ue] in on_slice)
        ]
        by_slice: dict[int | None, list[int]] = {}  # None stands for the whole band
        for ue, _ in self._listeners:
            own = int(self._roster.ue.operator[ue]) if ue in ues_on_slice else None
            by_slice.setdefault(own, []).append(ue)
        self._bands = []
        for own, ues in by_slice.items():
            amplitude = dict.fromkeys(transmitters, 1.0)
            if own is not None:
                operator, spread = self._roster.bs.operator, len(self._roster.operators) ** -0.5
                amplitude = dict.fromkeys(transmitters - on_slice, spread)
                amplitude |= {bs: 1.0 for bs in transmitters & on_slice if operator[bs] == own}
            on_air = _among(everyone, list(amplitude), ues) if ues_on_slice else everyone
            self._bands.append(_Band(on_air, amplitude))

    def _send_pilots(self, block: range) -> list[Message]:
        if not self._listeners:
            self._blocks[block.start] = _PendingBlock(np.empty((0, 0)), self._transmitters)
            return []
        beams = np.zeros((len(self._serving), len(block)), np.float32)
        self._blocks[block.start] = _PendingBlock(beams, len(self._listeners) + self._transmitters)
        starts = period_starts(block, self._radio.csi_period_intervals)
        shown = measured_intervals(self._radio, np.arange(starts.start, starts.stop, starts.step))
        bs, ue = self._links.T
        paths = self._chain.pilots(bs, ue, self._serving[ue], shown)
        return [Pilots(ue, block.start, paths[rows], len(block)) for ue, rows in self._listeners]

    def _count_down(self, start: int) -> list[Message]:
        block = self._blocks[start]
        block.awaited -= 1
        if block.awaited:
            return []
        del self._blocks[start]
        powers = np.zeros((len(block.beams), 2, block.beams.shape[1]), np.float32)
        for on_air, amplitude in self._bands:
            vectors = {
                bs: block.vectors[bs] if factor == 1 else block.vectors[bs] * factor
                for bs, factor in amplitude.items()
            }
            reception = self._chain.receive(on_air, block.beams, vectors, start)
            powers[:, 0] += reception.signal
            powers[:, 1] += reception.interference
        if self._undecodable:
            powers[self._undecodable, 0] = 0
        return [Received(ue, start, powers[ue]) for ue, _ in self._listeners]

    def _send_reference_signals(self, request: MeasurePower) -> list[Message]:
        snr_db, sending = self._chain.mean_snr_db(request.start), list(request.bss)
        snr = np.zeros(snr_db.shape[::-1])
        snr[:, sending] = 10 ** (snr_db[sending].T / 10)
        return [ReferencePower(ue, request.start, snr[ue]) for ue in request.ues]


def _among(on_air: OnAir, bss: list[int], ues: list[int]) -> OnAir:
    """Return the part in which only these BSs send, and only these UEs listen."""
    serving = np.full_like(on_air.serving, UNSERVED)
    serving[ues] = on_air.serving[ues]
    links = on_air.csi_links[serving[on_air.csi_links[:, 1]] != UNSERVED]
    return OnAir(serving, links, on_air.streams[np.isin(on_air.streams[:, 0], bss)])


def _runs(nodes: list[int]) -> list[tuple[int, slice]]:
    """Return each node of a sorted list, with the slice that it fills."""
    stops = {node: stop for stop, node in enumerate(nodes, 1)}
    return list(zip(stops, map(slice, [0, *stops.values()], stops.values()), strict=True))
