"""The large-scale truth at one moment: which links have a path, and their rays."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mmnet.antenna.panel import Direction
from mmnet.channel import antenna_gains
from mmnet.channel.models import model_of
from mmnet.channel.models.base import Surroundings
from mmnet.channel.pairs import Pairs
from mmnet.channel.rays import Clusters, Rays
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.geometry import Geometry
from mmnet.topology.network import Topology

NO_LINK = -1

_LINKS_AT_ONCE = 2048  # their clusters then fit the processor's cache


@dataclass(frozen=True, eq=False)
class Links:
    """The links that have a path, sorted by BS, then UE. Rays are drawn when first asked for.

    The sectors of a mast have links of their own, but share their rays. Those belong to a *pair*
    of a site and a UE.

    Attributes:
        geometry: where the nodes are at this moment.
        surroundings: what else the channel model reads.
        bs: each link's BS, shaped (links,).
        ue: each link's UE, shaped (links,).
        index: the link of each BS and UE, or NO_LINK, shaped (BSs, UEs).
        pairs: the distinct pairs. A pair's BS is the first of those that share its rays.
        pair: each link's row of `pairs`, shaped (links,).
        rejection_db: as in `Band`, for the UEs of `geometry`.
    """

    topology: Topology
    geometry: Geometry
    surroundings: Surroundings
    bs: Ints
    ue: Ints
    index: Ints
    pairs: Pairs
    pair: Ints
    rejection_db: Floats

    @classmethod
    def of(cls, topology: Topology, interval: int = 0) -> "Links":
        """Return the links that hold throughout `topology.step_at(interval)`."""
        geometry = topology.geometry_at(interval)
        surroundings = Surroundings(
            topology.channel_seed, topology.roster.ue.ids, topology.path_table
        )
        allowed, rejection_db = topology.in_range(geometry), topology.band.rejection_db
        return cls.within(topology, geometry, surroundings, allowed, rejection_db)

    @classmethod
    def within(
        cls,
        topology: Topology,
        geometry: Geometry,
        surroundings: Surroundings,
        allowed: Bools,
        rejection_db: Floats,
    ) -> "Links":
        """Return the links among the `allowed` (BSs, UEs) of any geometry, such as a map's."""
        model = model_of(topology.channel)
        origin, seen = model.origins(geometry.bs, surroundings), model.seen(geometry)
        bs, ue = np.nonzero(allowed)
        candidates, pair = _distinct(seen, origin[bs], ue)
        found = model.has_path(candidates, surroundings)[pair]
        bs, ue = bs[found], ue[found]
        index = np.full(allowed.shape, NO_LINK)
        index[bs, ue] = np.arange(len(bs))
        pairs, pair = _distinct(seen, origin[bs], ue)
        return cls(topology, geometry, surroundings, bs, ue, index, pairs, pair, rejection_db)

    @cached_property
    def clusters(self) -> Clusters:
        """The clusters of all `pairs`, before any `[[link]]` loss."""
        return model_of(self.topology.channel).clusters(self.pairs, self.surroundings)

    def rays(self, links: Ints | slice) -> Rays:
        """Return every ray of these links, with no antenna and no `[[link]]` loss in them."""
        return self.clusters.rays(self.pair[links])

    def ends(self, links: Ints | slice) -> Pairs:
        """Return these links' own BSs and UEs, as `antenna_gains` takes them."""
        return Pairs(self.geometry, self.bs[links], self.ue[links])

    def main_directions(self) -> tuple[Direction, Direction] | None:
        """Return where each link's strongest cluster leaves the BS and meets the UE.

        The arrays are shaped (links,), in the frames of the BS's panel and the UE's first. The
        result is None if the model has no fixed angles.
        """
        centres, ends = self.clusters.centres, self.ends(slice(None))
        if centres.angles_deg is None:
            return None
        angles_deg = centres.angles_deg[:, self.pair, centres.power.argmax(axis=1)[self.pair], None]
        leaving = antenna_gains.departures(ends, angles_deg)
        arriving = antenna_gains.arrivals(ends, angles_deg)[0]
        return Direction(*(a[:, 0] for a in leaving)), Direction(*(a[:, 0] for a in arriving))

    def extra_loss_db(self, interval: int) -> Floats:
        """Return each link's `[[link]]` loss in that interval, with any rejection by the band."""
        roster, loss_db = self.topology.roster, self.rejection_db[self.bs, self.ue]
        for entry in self.topology.links:
            link = self.index[roster.bs.index[entry.bs], roster.ue.index[entry.ue]]
            if link != NO_LINK and entry.holds_at(interval):
                loss_db[link] += entry.extra_loss_db
        return loss_db

    def loss_db(self, interval: int = 0) -> Floats:
        """Return the mean loss between one element at each end, shaped (BSs, UEs).

        It counts the elements' gain on every cluster, at the UE's better panel, and the `[[link]]`
        losses of that interval. It is infinite where there is no path.
        """
        return self._by_ends(self.extra_loss_db(interval) - self._gain_db)

    def power_dbm(self, interval: int = 0) -> Floats:
        """Return each BS's own power less `loss_db`, shaped (BSs, UEs)."""
        return self.geometry.bs.tx_power_dbm[:, None] - self.loss_db(interval)

    def isotropic_loss_db(self, interval: int = 0) -> Floats:
        """Return `loss_db` as it would be between isotropic elements, shaped (BSs, UEs)."""
        return self._by_ends(self._pair_loss_db[self.pair] + self.extra_loss_db(interval))

    @cached_property
    def _pair_loss_db(self) -> Floats:
        return model_of(self.topology.channel).loss_db(self.pairs, self.surroundings)

    @cached_property
    def _gain_db(self) -> Floats:
        clusters, radio = self.clusters, self.topology.radio
        if antenna_gains.has_no_patterns(radio):
            return 10 * np.log10(clusters.centres.power.sum(axis=1)[self.pair])
        # Rays are coupled at random, so the two ends' gains are averaged apart.
        at_ue = partial(antenna_gains.ue_element_gain, radio, self.pairs)
        heard = clusters.centres.power * clusters.mean_over_rays(slice(None), at_ue)
        gain = np.empty(len(self.bs))
        for first in range(0, len(gain), _LINKS_AT_ONCE):
            links = slice(first, first + _LINKS_AT_ONCE)
            at_bs = partial(antenna_gains.bs_element_gain, radio, self.ends(links))
            sent = clusters.mean_over_rays(self.pair[links], at_bs)
            gain[links] = (sent * heard[:, self.pair[links]]).sum(axis=2).max(axis=0)
        return 10 * np.log10(gain)

    def _by_ends(self, loss_db: Floats) -> Floats:
        table_db = np.full(self.index.shape, np.inf)
        table_db[self.bs, self.ue] = loss_db
        return table_db


def _distinct(geometry: Geometry, bs: Ints, ue: Ints) -> tuple[Pairs, Ints]:
    """Return the distinct pairs among these, in order, and the row of each given one."""
    listed = np.zeros(geometry.distance_m.shape, bool)
    listed[bs, ue] = True
    row = listed.cumsum().reshape(listed.shape) - 1
    return Pairs(geometry, *np.nonzero(listed)), row[bs, ue]
