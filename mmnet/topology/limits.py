"""How large an input may be. The limits lie well above real use, and below what fills memory."""

import numpy as np

from mmnet.errors import InputError
from mmnet.topology.network import Topology
from mmnet.topology.schema import MAX_PATHS_PER_LINK, TopologyFile

MAX_OPERATORS = 100
MAX_NODES = 20_000
MAX_PAIRS = 10_000_000  # BSs x UEs
MAX_TABLE_PATHS = 2_000_000
MAX_NETWORK_PATHS = 20_000_000  # links x the most paths of a link
MAX_BS_VALUES = 1_000_000  # one BS's links x paths x antennas
MAX_BLOCK_VALUES = 250_000_000  # the same x run.block

_CLUSTERS = 8  # `nyu` and `umi` seldom draw more for a link


def refuse_above(limit: int, count: int, what: str, advice: str = "") -> None:
    """Raise if `count` exceeds `limit`; `what` starts the message with the place and the thing."""
    if count > limit:
        raise InputError(f"{what}: {count:,} is above the limit of {limit:,}{advice}")


def check_node_counts(file: TopologyFile, source: str) -> None:
    """Refuse too many nodes, before any is placed."""
    bss = sum(len(operator.bs) for operator in file.operator)
    ues = sum(len(op.ue) + sum(group.count for group in op.random_ues) for op in file.operator)
    refuse_above(MAX_OPERATORS, len(file.operator), f"{source}: operators")
    refuse_above(MAX_NODES, bss + ues, f"{source}: nodes")
    refuse_above(MAX_PAIRS, bss * ues, f"{source}: {bss:,} BSs x {ues:,} UEs")


def check_channel_size(topology: Topology) -> None:
    """Refuse a channel whose arrays would not fit in memory."""
    source, channel, radio = topology.source, topology.channel, topology.radio
    linked = topology.distance_m <= (channel.range_m or np.inf)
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
