"""Refusing a channel whose arrays would not fit in memory."""

import numpy as np

from mmnet.topology.limits import MAX_BLOCK_VALUES, MAX_BS_VALUES, MAX_NETWORK_PATHS, refuse_above
from mmnet.topology.network import Topology
from mmnet.topology.schema import MAX_PATHS_PER_LINK

_CLUSTERS = 8  # `nyu` and `umi` seldom draw more for a link


def check_channel_size(topology: Topology) -> None:
    """Refuse a channel whose arrays would not fit in memory."""
    source, channel, radio = topology.source, topology.channel, topology.radio
    linked = topology.geometry.distance_m <= (channel.range_m or np.inf)
    paths = channel.paths if channel.model == "scatter" else _CLUSTERS
    if (table := topology.path_table) is not None:
        counts = np.bincount(table.bs * linked.shape[1] + table.ue, minlength=linked.size)
        linked &= counts.reshape(linked.shape) > 0
        paths = int(counts.max())
        refuse_above(MAX_PATHS_PER_LINK, paths, f"{source}: channel.file: paths of one link")
    links, busiest = int(linked.sum()), int(linked.sum(axis=1).max())
    antennas = max(radio.bs_antennas, radio.ue_antennas)
    values = busiest * paths * antennas
    what = f"{source}: {busiest:,} links of one BS x {paths} paths x {antennas} antennas"
    cut = "; cut long links with channel.range_m"
    refuse_above(
        MAX_NETWORK_PATHS, links * paths, f"{source}: {links:,} links x {paths} paths", cut
    )
    refuse_above(MAX_BS_VALUES, values, what, cut)
    refuse_above(
        MAX_BLOCK_VALUES, values * topology.run.block, f"{what} x run.block", "; lower run.block"
    )
