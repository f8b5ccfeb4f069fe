"""The one chain from the true channel to combiners, effective channels and received powers.

The air, `evaluate` and the Oracle all go through it. In a run the UEs and the BSs take their
steps, those of `receiver` and of `Transmitter`, between `pilots` and `receive`.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from mmnet.channel.fading import Channel, ChannelState
from mmnet.channel.paths import Paths
from mmnet.ndarrays import Complexes, Floats, Ints, batches, joined
from mmnet.phy.path_kernels import add_up
from mmnet.phy.path_links import PathLinks, has_sines
from mmnet.phy.reception import ActiveLinks, OnAir, Reception
from mmnet.phy.subbands import as_columns, as_vectors, columns_of
from mmnet.topology.network import Topology
from mmnet.topology.schema import ChannelSettings, RadioSettings


class LinkModel(Protocol):
    """The links of one large-scale state, behind the UEs' combiners.

    `links` holds indices of `state.links`, or NO_LINK, and `serving` the index of the link that
    serves each one's UE. Both are shaped (links,). For *columns*, see `subbands`.
    """

    state: ChannelState

    def beams(self, serving: Ints, intervals: Ints) -> Floats:
        """Return the combiners that these links' UEs choose, shaped (links, intervals)."""

    def channels(self, links: Ints, serving: Ints, beams: Floats, intervals: Ints) -> Complexes:
        """Return w^H H behind each link's `beams`, shaped (links, BS antennas, columns)."""

    def powers(
        self, active: ActiveLinks, beams: Floats, vectors: Complexes, intervals: Ints
    ) -> Floats:
        """Return each link's signal and interference, shaped (links, 2, columns).

        `beams` is shaped (UEs, intervals), and `vectors` (streams, BS antennas, columns).
        """

    def pieces(self, links: int, intervals: int) -> tuple[int, int]:
        """Return how many of these links and intervals `powers` takes in one call."""


class Chain:
    """A network's links behind the UEs' combiners, in any intervals and in any order.

    No result depends on which other links or intervals are asked for with it. Intervals are arrays
    of whole numbers, which may have gaps, repeats and negative values. Powers are in units of the
    noise in the band that a UE uses, for a BS that sends at its full power.

    Args:
        topology: the network, on one spectrum; see `Topology.on_spectrum`.
        held_at: if given, the positions and the `[[link]]` losses of that interval hold in all.
        on_slices: see `Channel`.
    """

    def __init__(
        self, topology: Topology, held_at: int | None = None, on_slices: bool = False
    ) -> None:
        self.channel = Channel(topology, held_at, on_slices)
        self._bs_operator, self._subbands = topology.roster.bs.operator, topology.radio.subbands
        few_paths = self._subbands == 1 and not topology.channel.traits.tr38901
        self._shows_paths = few_paths and has_sines(topology.radio)
        # Delayed CSI needs the state before the present one.
        self._model: Callable[[int], LinkModel] = lru_cache(3)(partial(_link_model, self.channel))
        self._active: WeakKeyDictionary[OnAir, tuple[int, ActiveLinks]] = WeakKeyDictionary()

    def pilots(self, bs: Ints, ue: Ints, serving: Ints, intervals: Ints) -> Paths:
        """Return what UEs can measure of some links, given each one's BS, UE and UE's server."""
        if not self._shows_paths:
            beams = self.beams(serving, ue, intervals)
            return Paths.behind(beams, self.effective(bs, ue, serving, intervals, beams))
        parts = []
        for model, _, when in self._by_state(intervals):
            assert isinstance(model, PathLinks)
            parts.append(model.paths(model.state.links.index[bs, ue], when))
        return Paths.join(parts)

    def beams(self, serving: Ints, ue: Ints, intervals: Ints) -> Floats:
        """Return the combiners that UEs choose toward their serving BSs, shaped (UEs, intervals).

        They are what `receiver.combiner` gives, and mean something only to this class.
        """
        parts = []
        for model, _, when in self._by_state(intervals):
            parts.append(model.beams(model.state.links.index[serving, ue], when))
        return joined(parts)

    def effective(
        self, bs: Ints, ue: Ints, serving: Ints, intervals: Ints, beams: Floats | None = None
    ) -> Complexes:
        """Return the effective channels w^H H of some links: (links, CSI entries, intervals).

        The arguments are those of `pilots`. `beams`, shaped (links, intervals), holds the
        combiners; by default they are chosen in the same intervals.
        """
        if beams is None:
            beams = self.beams(serving, ue, intervals)
        parts = []
        for model, part, when in self._by_state(intervals):
            links, own = model.state.links.index[bs, ue], model.state.links.index[serving, ue]
            parts.append(model.channels(links, own, beams[:, part], when))
        return as_vectors(joined(parts), self._subbands)

    def mean_snr_db(self, interval: int) -> Floats:
        """Return every BS's mean power at every UE over the noise, shaped (BSs, UEs).

        It counts the elements' gains but no array gain, and is -inf where there is no path.
        """
        channel, start = self.channel, self.channel.state_start(interval)
        links = channel.links_at(channel.topology.step_at(start).start)
        return links.power_dbm(start) - channel.topology.band.noise_dbm

    def receive(
        self, on_air: OnAir, beams: Floats, vectors: Mapping[int, Complexes], start: int
    ) -> Reception:
        """Return what the UEs receive in the intervals from `start` on.

        Args:
            beams: every UE's combiner, shaped (UEs, intervals). It may be from an older channel.
            vectors: by BS, its precoders, shaped (streams, CSI entries, intervals). They too may.
        """
        intervals, subbands = np.arange(start, start + beams.shape[1]), self._subbands
        powers = np.zeros((len(beams), 4, len(intervals) * subbands), np.float32)
        reception = Reception(powers, np.zeros(self.channel.links.index.shape))
        senders = dict.fromkeys(on_air.streams[:, 0].tolist())
        if not senders:
            return reception
        streams = np.concatenate([vectors[bs] for bs in senders], dtype=np.complex64)
        streams = as_columns(streams, subbands)
        for model, part, _ in self._by_state(intervals):
            active = self._active_links(on_air, model.state)
            most_links, longest = model.pieces(len(active.links), part.stop - part.start)
            for first in range(part.start, part.stop, longest):
                when = slice(first, min(first + longest, part.stop))
                columns = columns_of(when, subbands)
                own = beams[:, when], np.ascontiguousarray(streams[..., columns]), intervals[when]
                for some in map(active.among, batches(len(active.links), most_links)):
                    add_up(model.powers(some, *own), some.ends, columns.start, *reception)
        return reception

    def _by_state(self, intervals: Ints) -> Iterator[tuple[LinkModel, slice, Ints]]:
        """Yield the model of each large-scale state, with its part of the intervals."""
        for start, part in self.channel.split(intervals):
            yield self._model(start), part, np.ascontiguousarray(intervals[part], np.int64)

    def _active_links(self, on_air: OnAir, state: ChannelState) -> ActiveLinks:
        if on_air not in self._active or self._active[on_air][0] != state.start:
            active = ActiveLinks.of(on_air, state.links.index, self._bs_operator)
            self._active[on_air] = state.start, active
        return self._active[on_air][1]


def link_model_of(channel: ChannelSettings) -> Callable[[ChannelState, RadioSettings], LinkModel]:
    """Return the class of a model's links. Only the runs that import it compile it."""
    if not channel.traits.tr38901:
        return PathLinks
    from mmnet.phy.ray_links import RayLinks

    return RayLinks


def _link_model(channel: Channel, start: int) -> LinkModel:
    topology = channel.topology
    return link_model_of(topology.channel)(ChannelState(channel, start), topology.radio)
