"""A plan carried out on the true channel, with no bus in between and nothing lost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.chain import Chain, OnAir
from mmnet.phy.precoders import Precoder
from mmnet.phy.rate_map import RateMap
from mmnet.phy.receiver import measured_intervals, reported_csi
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
        self.chain = Chain(topology, held_at=interval)
        self.channel = self.chain.channel
        self.rate_map = RateMap.of(topology.radio, len(topology.roster.operators))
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
        radio, links = self.topology.radio, self.channel.links
        measured, held = np.unique(
            measured_intervals(radio, np.arange(start, start + count)), return_inverse=True
        )
        served = np.flatnonzero(plan.serving != UNSERVED)
        beams = np.zeros((len(plan.serving), len(measured)), np.float32)
        beams[served] = self.chain.beams(plan.serving[served], served, measured)
        csi_links, vectors = plan.csi_links, {}
        for bs, streams in enumerate(np.bincount(plan.serving[served]).tolist()):
            if streams:
                ues = csi_links[csi_links[:, 0] == bs, 1]
                csi = self.csi(bs, ues, plan.serving[ues], measured, beams[ues])
                vectors[bs] = self.transmitter.precode(csi, streams).take(held, axis=2)
        own_links = csi_links[: len(served)]
        on_air = OnAir(plan.serving, csi_links, own_links[own_links[:, 0].argsort(kind="stable")])
        reception = self.chain.receive(on_air, beams.take(held, axis=1), vectors, start)
        rates = self.rate_map.gbps(reception.signal, reception.interference)
        return Block(rates, reception.powers, reception.caused[links.bs, links.ue])

    def csi(self, bs: int, ues: Ints, serving: Ints, intervals: Ints, beams: Floats) -> Complexes:
        """Return the reports of some UEs to one BS, shaped (UEs, BS antennas, intervals)."""
        topology, roster = self.topology, self.topology.roster
        channel = self.chain.effective(np.full(len(ues), bs), ues, serving, intervals, beams)
        ids = [(roster.bs.ids[bs], roster.ue.ids[ue]) for ue in ues]
        return reported_csi(channel, topology.radio, topology.run.seed, ids, intervals)

    def channel_samples(
        self, bs: int, ues: Ints, serving: Ints, samples: int, first: int = 0
    ) -> tuple[Complexes, Complexes]:
        """Draw one BS's effective channels, for a search to try plans on.

        Args:
            bs: the BS.
            ues: the UEs, shaped (links,). A UE may be listed once for each BS that may serve it.
            serving: the BS that each of them points at, shaped (links,).
            samples: how many to draw. A sample is the same interval for every link.
            first: the first interval.

        Returns:
            The true channels, and the reports that the BS's precoders would rest on, with their
            errors and their age. Each is shaped (links, BS antennas, samples).
        """
        intervals = np.arange(first, first + samples)
        measured = measured_intervals(self.topology.radio, intervals)
        beams = self.chain.beams(serving, ues, measured)
        true = self.chain.effective(np.full(len(ues), bs), ues, serving, intervals, beams)
        return true, self.csi(bs, ues, serving, measured, beams)

    def sample(self, plan: Plan, samples: int, first: int = 0) -> Iterator[Block]:
        """Draw `samples` intervals from `first` on, for the nodes that are present."""
        plan = plan.among(*self._present)
        for start in range(first, first + samples, self._block):
            yield self.block(plan, start, min(self._block, first + samples - start))

    def mean_rate_gbps(self, plan: Plan, samples: int, first: int = 0) -> Floats:
        blocks = self.sample(plan, samples, first)
        return np.sum([b.rate_gbps.sum(axis=1, dtype=float) for b in blocks], axis=0) / samples
