"""The one chain from the true channel to combiners, effective channels and received powers.

The air, `evaluate` and the Oracle all go through it. In a run the UEs and the BSs take their
steps, `receiver.measure` and `Transmitter.precode`, between `pilots` and `receive`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mmnet.channel.fading import Channel
from mmnet.channel.paths import Paths
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.receiver import combiner, effective_channel
from mmnet.phy.reception import Reception
from mmnet.topology.network import Topology


@dataclass(frozen=True, eq=False)
class OnAir:
    """Who listens and who sends. Keep one for as long as it holds, since it keys a cache.

    Attributes:
        serving: the BS that each UE listens to, or -1, shaped (UEs,).
        csi_links: the BS and the UE of each link that is measured, shaped (links, 2).
        streams: the BS and the UE of each stream, shaped (streams, 2). They are sorted by BS, and
            a BS's are in the order of its precoders.
    """

    serving: Ints
    csi_links: Ints
    streams: Ints


class Chain:
    """A network's links behind the UEs' combiners, in any intervals and in any order.

    No result depends on which other links or intervals are asked for with it. Intervals are arrays
    of whole numbers, which may have gaps, repeats and negative values. Powers are in units of the
    noise in the band that a UE uses, for a BS that sends at its full power.

    Args:
        topology: the network, on one spectrum; see `Topology.on_spectrum`.
        held_at: if given, the positions and the `[[link]]` losses of that interval hold in all.
    """

    def __init__(self, topology: Topology, held_at: int | None = None) -> None:
        self.channel = Channel(topology, held_at)
        self._radio, self._roster = topology.radio, topology.roster

    def pilots(self, bs: Ints, ue: Ints, serving: Ints, intervals: Ints) -> Paths:
        """Return what UEs can measure of some links.

        Args:
            bs: each link's BS, shaped (links,).
            ue: each link's UE, shaped (links,).
            serving: the BS that serves each link's UE, shaped (links,).
            intervals: shaped (intervals,).
        """
        return self.channel.paths(self.channel.links.index[bs, ue], intervals)

    def beams(self, serving: Ints, ue: Ints, intervals: Ints) -> Floats:
        """Return the combiners that UEs choose toward their serving BSs, shaped (UEs, intervals).

        They are what `receiver.measure` gives, and mean something only to this class.
        """
        return combiner(self.pilots(serving, ue, serving, intervals), self._radio)

    def effective(
        self, bs: Ints, ue: Ints, serving: Ints, intervals: Ints, beams: Floats | None = None
    ) -> Complexes:
        """Return the effective channels w^H H of some links: (links, BS antennas, intervals).

        The arguments are those of `pilots`. `beams`, shaped (links, intervals), holds the
        combiners; by default they are chosen in the same intervals.
        """
        if beams is None:
            beams = self.beams(serving, ue, intervals)
        return effective_channel(self.pilots(bs, ue, serving, intervals), beams, self._radio)

    def mean_snr_db(self, interval: int) -> Floats:
        """Return every BS's mean power at every UE over the noise, shaped (BSs, UEs).

        It counts the elements' gains but no array gain, and is -inf where there is no path.
        """
        return self.channel.mean_snr_db(interval)

    def receive(
        self, on_air: OnAir, beams: Floats, vectors: Mapping[int, Complexes], start: int
    ) -> Reception:
        """Return what the UEs receive in consecutive intervals.

        Args:
            on_air: who listens and who sends.
            beams: every UE's combiner, shaped (UEs, intervals). It may be from an older channel.
            vectors: by BS, its precoders, shaped (streams, BS antennas, intervals). They too may.
            start: the first interval.
        """
        links, serving = self.channel.links, on_air.serving
        intervals = np.arange(start, start + beams.shape[1])
        reception = Reception(self._roster, serving, len(intervals))
        for bs in np.unique(on_air.streams[:, 0]).tolist():
            ues = np.flatnonzero((links.index[bs] >= 0) & (serving >= 0))
            if len(ues):
                senders = np.full(len(ues), bs)
                channel = self.effective(senders, ues, serving[ues], intervals, beams[ues])
                streams = on_air.streams[on_air.streams[:, 0] == bs, 1]
                caused = reception.add(bs, ues, channel, streams, vectors[bs])
                reception.caused[bs, ues] = caused.sum(axis=1)
        return reception
