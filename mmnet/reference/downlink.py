"""A plan carried out on the true channel, with no bus in between and nothing lost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmnet.compiled.lanes import LANES
from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Complexes, Floats, Ints, batches, runs
from mmnet.phy.chain import Chain
from mmnet.phy.precoders import Precoder
from mmnet.phy.rate_map import RateMap
from mmnet.phy.receiver import measured_intervals, reported_csi
from mmnet.phy.reception import OnAir
from mmnet.phy.transmitter import Transmitter
from mmnet.topology.network import Topology

_BLOCK_VALUES = 2**19  # in the CSI of one block
_SHORTEST_BLOCK, _LONGEST_BLOCK = 64, 2000

# Under Doppler fading, samples this many intervals apart are as good as independent. The number is
# a prime above the longest CSI period, so they meet reports of every age.
_SAMPLE_SPACING = 1009


class Block(NamedTuple):
    """What a plan gives in some consecutive intervals. Powers are in units of the noise.

    Attributes:
        rate_gbps: shaped (UEs, intervals).
        powers: signal, I1, I2 and I3, shaped (UEs, 4, intervals).
        link_interference: by link of `Downlink.channel.links`, summed over the intervals.
    """

    rate_gbps: Floats
    powers: Floats
    link_interference: Floats


class Downlink:
    """The network as it stands in one interval, under the fading of any.

    Args:
        topology: the network, on one spectrum.
        interval: whose positions, `[[link]]` losses and present nodes hold throughout.
        precoder: the user's own, in place of `radio.precoder`.
    """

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
        self._last: tuple[Plan, OnAir] | None = None

    def block(self, plan: Plan, start: int, count: int) -> Block:
        """Return what the plan gives under the fading of `count` intervals of a run."""
        on_air, links = self._on_air(plan), self.channel.links
        measured = measured_intervals(self.topology.radio, np.arange(start, start + count))
        held = None  # for each interval, the measurement that it rests on
        if self.topology.radio.csi_period_intervals > 1:
            measured, held = np.unique(measured, return_inverse=True)
        beams, vectors = self._precode(on_air, measured)
        if held is not None:
            beams, vectors = beams[:, held], {bs: own[..., held] for bs, own in vectors.items()}
        reception = self.chain.receive(on_air, beams, vectors, start)
        rates = self.rate_map.gbps(reception.signal, reception.interference)
        return Block(rates, reception.powers, reception.caused[links.bs, links.ue])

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
        radio, senders = self.topology.radio, np.full(len(ues), bs)
        spacing = _SAMPLE_SPACING if self.topology.channel.fading == "doppler" else 1
        intervals = first + spacing * np.arange(samples)
        measured = measured_intervals(radio, intervals)
        beams = self.chain.beams(serving, ues, measured)
        true = seen = self.chain.effective(senders, ues, serving, intervals, beams)
        if radio.stale_csi:
            seen = self.chain.effective(senders, ues, serving, measured, beams)
        return true, self._reports(seen, senders, ues, measured)

    def sample(self, plan: Plan, samples: int, first: int = 0) -> Iterator[Block]:
        """Draw `samples` intervals from `first` on, for the nodes that are present."""
        plan = plan.among(*self._present)
        values = max(len(plan.csi_links), 1) * self.topology.radio.bs_antennas
        length = int(np.clip(_BLOCK_VALUES // values, _SHORTEST_BLOCK, _LONGEST_BLOCK))
        for part in batches(samples, length - length % LANES):
            yield self.block(plan, first + part.start, part.stop - part.start)

    def mean_rate_gbps(self, plan: Plan, samples: int, first: int = 0) -> Floats:
        """Return each UE's mean rate over `sample`, shaped (UEs,)."""
        blocks = self.sample(plan, samples, first)
        return np.sum([b.rate_gbps.sum(axis=1, dtype=float) for b in blocks], axis=0) / samples

    def _on_air(self, plan: Plan) -> OnAir:
        """Return the plan's links, with each BS's CSI links together and its served UEs first."""
        if self._last is None or self._last[0] is not plan:
            links = plan.csi_links
            links = links[np.isin(links[:, 0], plan.serving)]
            links = links[links[:, 0].argsort(kind="stable")]
            streams = links[plan.serving[links[:, 1]] == links[:, 0]]
            self._last = plan, OnAir(plan.serving, links, streams)
        return self._last[1]

    def _precode(self, on_air: OnAir, measured: Ints) -> tuple[Floats, dict[int, Complexes]]:
        """Take the UEs' and the BSs' steps: return the combiners, and each BS's precoders."""
        serving, (bs, ue) = on_air.serving, on_air.csi_links.T
        served = np.flatnonzero(serving != UNSERVED)
        beams = np.zeros((len(serving), len(measured)), np.float32)
        if not len(served):
            return beams, {}
        beams[served] = self.chain.beams(serving[served], served, measured)
        channel = self.chain.effective(bs, ue, serving[ue], measured, beams[ue])
        csi, streams = self._reports(channel, bs, ue, measured), np.bincount(serving[served])
        cells = ((int(bs[rows.start]), rows) for rows in runs(bs))
        return beams, {n: self.transmitter.precode(csi[rows], int(streams[n])) for n, rows in cells}

    def _reports(self, channel: Complexes, bs: Ints, ue: Ints, intervals: Ints) -> Complexes:
        topology, roster = self.topology, self.topology.roster
        pairs = zip(bs.tolist(), ue.tolist(), strict=True)
        ids = [(roster.bs.ids[one_bs], roster.ue.ids[one_ue]) for one_bs, one_ue in pairs]
        return reported_csi(channel, topology.radio, topology.run.seed, ids, intervals)
