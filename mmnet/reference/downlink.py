"""A plan carried out on the true channel, with no bus in between and nothing lost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmnet.channel.fading import Channel
from mmnet.channel.path_loss import bandwidth_hz
from mmnet.channel.paths import effective_channel
from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Floats
from mmnet.phy.precoders import Precoder
from mmnet.phy.receiver import combiner, rate_gbps, reported_csi
from mmnet.phy.reception import Reception
from mmnet.phy.transmitter import Transmitter
from mmnet.topology.network import Topology

_BLOCK_VALUES = 1_000_000  # complex values in one BS's steering vectors; more leave the cache


class Block(NamedTuple):
    """Some consecutive intervals. Powers are in units of the noise."""

    rate_gbps: Floats  # (UEs, intervals)
    powers: Floats  # (UEs, 4, intervals): signal, I1, I2, I3
    link_interference: Floats  # by link of the channel, summed over the intervals


class Downlink:
    """The network as it stands at `interval`, under any number of draws of the fading."""

    def __init__(
        self, topology: Topology, interval: int = 0, precoder: Precoder | None = None
    ) -> None:
        self.topology = topology
        self.channel = Channel(topology, held_at=interval)
        self._present = topology.roster.bs.present(interval), topology.roster.ue.present(interval)
        try:
            self.transmitter = Transmitter(topology.radio, precoder)
        except InputError as error:
            raise InputError(f"{topology.source}: {error}") from None
        links = self.channel.links
        busiest = np.bincount(links.bs, minlength=1).max()
        values = max(busiest, 1) * links.path_gain.shape[1] * topology.radio.bs_antennas
        self._block = int(np.clip(_BLOCK_VALUES // values, 250, 2000))

    def block(self, plan: Plan, start: int, count: int) -> Block:
        """Return what the plan gives under the fading of these intervals of a run."""
        roster, radio, links = self.topology.roster, self.topology.radio, self.channel.links
        served = np.flatnonzero(plan.serving != UNSERVED)
        beams = np.zeros((len(plan.serving), count), np.float32)
        own_links = links.index[plan.serving[served], served]
        beams[served] = combiner(self.channel.paths(own_links, start, count), radio)
        reception = Reception(roster, plan.serving, count)
        link_interference = np.zeros(len(links.bs))
        told = plan.csi_links
        for bs in np.unique(plan.serving[served]).tolist():
            rows, streams = told[told[:, 0] == bs, 1], np.flatnonzero(plan.serving == bs)
            others = (links.index[bs] >= 0) & (plan.serving != UNSERVED)
            others[rows] = False
            ues = np.concatenate([rows, np.flatnonzero(others)])
            own = links.index[bs, ues]
            paths = self.channel.paths(own, start, count)
            channel = effective_channel(paths, beams[ues], radio.bs_antennas, radio.ue_antennas)
            ids = [(roster.bs.ids[bs], roster.ue.ids[ue]) for ue in rows]
            csi = reported_csi(channel[: len(rows)], radio, self.topology.run.seed, ids, start)
            vectors = self.transmitter.precode(csi, len(streams))
            caused = reception.add(bs, ues, channel, streams, vectors).sum(axis=1)
            link_interference[own[own >= 0]] = caused[own >= 0]
        band_hz = bandwidth_hz(radio, len(roster.operators))
        rates = rate_gbps(reception.signal, reception.interference, band_hz)
        return Block(rates, reception.powers, link_interference)

    def sample(self, plan: Plan, samples: int, first: int = 0) -> Iterator[Block]:
        """Draw `samples` intervals from `first` on, for the nodes that are present."""
        plan = plan.among(*self._present)
        for start in range(first, first + samples, self._block):
            yield self.block(plan, start, min(self._block, first + samples - start))

    def mean_rate_gbps(self, plan: Plan, samples: int, first: int = 0) -> Floats:
        blocks = self.sample(plan, samples, first)
        return np.sum([b.rate_gbps.sum(axis=1, dtype=float) for b in blocks], axis=0) / samples
