"""The air: the only role that knows the true channel.

A tick in: pilots out, to each UE that listens. They show the channel as each CSI period began, or
`csi_delay_intervals` before that. Once the block has a combiner from each of those UEs and
precoders from each BS that transmits: received powers out, on the channel of each interval. BSs
are summed in roster order, so the order in which they answered changes nothing.

Under `adaptive` spectrum each node uses the band as its own schedule says. A UE on its operator's
slice hears all of a BS on that slice, the slice's share of a BS on the whole of their pool, and
only what leaks from the others. A UE on the whole pool hears all of its BSs. A UE cannot decode a
serving BS that uses the band in the other way. Powers stay in units of the whole pool's noise.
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

    chain: Chain
    on_air: OnAir
    amplitude: dict[int, float]  # by BS, the root of the share of its power that falls there


class Air:
    """Draws the channel, and works out what each UE measures and receives."""

    def __init__(self, topology: Topology) -> None:
        self._radio, self._roster, self._band = topology.radio, topology.roster, topology.band
        self._chain = self._slice_chain = Chain(topology)
        if topology.radio.spectrum == "adaptive" and topology.radio.subbands > 1:
            self._slice_chain = Chain(topology, on_slices=True)  # whose subbands are narrower
        self._may_serve = np.ascontiguousarray(topology.service_allowed.T)
        self._serving: Ints = np.full(len(topology.roster.ue), UNSERVED)
        self._measured: list[tuple[Chain, Ints]] = []  # (BS, UE) links by UE, and their chain
        self._receivers: list[int] = []  # the UEs that listen, but not only to sound
        self._answering = 0  # the UEs that listen, and the BSs that send
        self._bands: list[_Band] = []
        self._undecodable: list[int] = []
        self._blocks: dict[int, _PendingBlock] = {}

    def handle(self, message: Message) -> list[Message]:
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
        links = links[np.argsort(links[:, 1], kind="stable")]  # a UE's serving link is first
        listeners = list(dict.fromkeys(links[:, 1].tolist()))
        self._measured = [(self._chain, links)]
        if activity.exclusive_ue and self._slice_chain is not self._chain:
            narrow = np.isin(links[:, 1], activity.exclusive_ue)
            self._measured = [(self._chain, links[~narrow]), (self._slice_chain, links[narrow])]
        transmitters = set(activity.streams[:, 0].tolist())
        self._answering, self._blocks = len(listeners) + len(transmitters), {}
        everyone = OnAir(serving, links, activity.streams)
        self._receivers = [ue for ue in listeners if ue not in activity.sounding]
        if activity.sounding:
            everyone = _among(everyone, list(transmitters), self._receivers)
        on_slice, ues_on_slice = set(activity.exclusive_bs), set(activity.exclusive_ue)
        self._undecodable = [
            ue for ue in self._receivers if (ue in ues_on_slice) != (serving[ue] in on_slice)
        ]
        by_slice: dict[int | None, list[int]] = {}  # None stands for the whole band
        for ue in self._receivers:
            own = int(self._roster.ue.operator[ue]) if ue in ues_on_slice else None
            by_slice.setdefault(own, []).append(ue)
        self._bands = []
        for own, ues in by_slice.items():
            chain, amplitude = self._chain, dict.fromkeys(transmitters, 1.0)
            if own is not None:
                shares = {bs: self._share(bs, bs in on_slice, own) for bs in transmitters}
                chain, amplitude = self._slice_chain, {bs: s**0.5 for bs, s in shares.items() if s}
            on_air = _among(everyone, list(amplitude), ues) if ues_on_slice else everyone
            self._bands.append(_Band(chain, on_air, amplitude))

    def _share(self, bs: int, on_slice: bool, operator: int) -> float:
        """Return how much of what a BS sends into an operator's pool falls on that one's slice."""
        band, sender = self._band, self._band.bs_operator[bs]
        if band.pool[sender] != band.pool[operator]:
            return 1.0  # it only leaks, which the channel has in it
        if not on_slice:
            return float(band.slice_share[operator])
        return 1.0 if sender == operator else band.leakage

    def _send_pilots(self, block: range) -> list[Message]:
        beams = np.zeros((len(self._serving), len(block)), np.float32)
        self._blocks[block.start] = _PendingBlock(beams, self._answering)
        starts = period_starts(block, self._radio.csi_period_intervals)
        shown = measured_intervals(self._radio, np.arange(starts.start, starts.stop, starts.step))
        pilots: list[Message] = []
        for chain, (bs, ue) in ((chain, links.T) for chain, links in self._measured if len(links)):
            paths = chain.pilots(bs, ue, self._serving[ue], shown)
            pilots += [Pilots(n, block.start, paths[rows], len(block)) for n, rows in _runs(ue)]
        return pilots

    def _count_down(self, start: int) -> list[Message]:
        block = self._blocks[start]
        block.awaited -= 1
        if block.awaited:
            return []
        del self._blocks[start]
        ues, intervals = block.beams.shape
        powers = np.zeros((ues, 2, intervals * self._radio.subbands), np.float32)
        for chain, on_air, amplitude in self._bands:
            vectors = {
                bs: block.vectors[bs] if factor == 1 else block.vectors[bs] * factor
                for bs, factor in amplitude.items()
            }
            reception = chain.receive(on_air, block.beams, vectors, start)
            powers[:, 0] += reception.signal
            powers[:, 1] += reception.interference
        if self._undecodable:
            powers[self._undecodable, 0] = 0
        return [Received(ue, start, powers[ue], intervals) for ue in self._receivers]

    def _send_reference_signals(self, request: MeasurePower) -> list[Message]:
        snr_db, sending = self._chain.mean_snr_db(request.start), list(request.bss)
        snr = np.zeros(snr_db.shape[::-1])
        snr[:, sending] = 10 ** (snr_db[sending].T / 10)
        return [
            ReferencePower(ue, request.start, snr[ue], self._may_serve[ue]) for ue in request.ues
        ]


def _among(on_air: OnAir, bss: list[int], ues: list[int]) -> OnAir:
    """Return the part in which only these BSs send, and only these UEs listen."""
    serving = np.full_like(on_air.serving, UNSERVED)
    serving[ues] = on_air.serving[ues]
    links = on_air.csi_links[serving[on_air.csi_links[:, 1]] != UNSERVED]
    return OnAir(serving, links, on_air.streams[np.isin(on_air.streams[:, 0], bss)])


def _runs(nodes: Ints) -> list[tuple[int, slice]]:
    """Return each node of a sorted list, with the slice that it fills."""
    stops = {node: stop for stop, node in enumerate(nodes.tolist(), 1)}
    return list(zip(stops, map(slice, [0, *stops.values()], stops.values()), strict=True))
