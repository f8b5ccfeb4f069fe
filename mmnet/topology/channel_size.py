"""How large a network's channel is, counted without drawing it."""

from typing import NamedTuple

import numpy as np

from mmnet.topology.limits import MAX_NETWORK_PATHS, refuse_above
from mmnet.topology.network import Topology
from mmnet.topology.schema import MAX_PATHS_PER_LINK

# Beyond these, the radio forgets what it has worked out of the 3GPP links' rays.
RAY_TABLE_BYTES, RAY_COVARIANCE_BYTES = 300e6, 100e6


class ChannelSize(NamedTuple):
    """Counts at the start of a run. They include links that a model will find blocked.

    Attributes:
        links: The pairs of a BS and a UE that can have a path.
        paths: The most paths, or clusters, of one link.
        stored_paths: Those of the whole network. The sectors of a 3GPP site share theirs.
        bss_in_range: The most BSs that are within range of one UE.
    """

    links: int
    paths: int
    stored_paths: int
    bss_in_range: int

    @classmethod
    def of(cls, topology: Topology) -> "ChannelSize":
        """Count a topology's links and paths."""
        channel, geometry = topology.channel, topology.geometry
        linked = geometry.distance_m <= (channel.range_m or np.inf)
        bss_in_range = int(linked.sum(axis=0).max())
        paths = channel.paths if "paths" in channel.traits.keys else channel.traits.clusters
        if (table := topology.path_table) is not None:
            counts = np.bincount(table.bs * linked.shape[1] + table.ue, minlength=linked.size)
            linked &= counts.reshape(linked.shape) > 0
            paths = int(counts.max())
        links = stored_links = int(linked.sum())
        if channel.traits.tr38901:
            _, first_sectors = np.unique(geometry.bs.site, return_index=True)
            stored_links = int(linked[first_sectors].sum())
        return cls(links, paths, stored_links * paths, bss_in_range)


def check_channel_size(topology: Topology) -> None:
    """Refuse a channel that is too large for any command; a run is checked again at its start."""
    source, size = topology.source, ChannelSize.of(topology)
    refuse_above(MAX_PATHS_PER_LINK, size.paths, f"{source}: channel.file: paths of one link")
    what = f"{source}: {size.stored_paths // max(size.paths, 1):,} links x {size.paths} paths"
    refuse_above(
        MAX_NETWORK_PATHS, size.stored_paths, what, "; cut long links with channel.range_m"
    )
