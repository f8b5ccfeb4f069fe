"""What a user should know of a topology's buildings, and of the nodes among them."""

from collections.abc import Iterator

import numpy as np
import shapely

from mmnet.topology.buildings import OUTDOORS
from mmnet.topology.network import Topology

_BEYOND_THE_MAP_M = 100


def building_cautions(topology: Topology) -> Iterator[str]:
    """Yield a sentence for each doubt, in the form "key: cause"."""
    if (buildings := topology.buildings) is None:
        return
    yield from (f"channel.buildings: {note}" for note in buildings.footprints.notes())
    guessed = np.isnan(buildings.footprints.height_m).sum()
    if guessed and "building_height_m" not in topology.stated.channel.model_fields_set:
        yield (
            f"channel.building_height_m: buildings with no height, which count as "
            f"{buildings.default_height_m:g} m high unless this key is set: {guessed:,}"
        )
    roster, bs, ue = topology.roster, topology.geometry.bs, topology.geometry.ue
    bss = [node for operator in topology.operators for node in operator.bs]
    ues = [node for operator in topology.operators for node in operator.ue]
    usual_m = topology.channel.traits.bs_height_m
    raised = bs.height_m > [usual_m if node.height_m is None else node.height_m for node in bss]
    inside = buildings.holding(ue.xy_m, ue.height_m) != OUTDOORS
    indoor, deep = np.array([(node.indoor, node.indoor_depth_m is not None) for node in ues]).T
    nodes = roster.bs.ids + roster.ue.ids
    whole_map = shapely.box(*shapely.total_bounds(buildings.outlines_m))
    beyond = whole_map.distance(shapely.points(np.vstack([bs.xy_m, ue.xy_m]))) > _BEYOND_THE_MAP_M
    for what, ids, marked in (
        ("BSs that are raised to the roof of their building", roster.bs.ids, raised),
        ("UEs that start in a footprint, and so indoors", roster.ue.ids, inside & ~indoor),
        ("UEs whose indoor_depth_m gives way to their true depth", roster.ue.ids, inside & deep),
        ("nodes beyond the map, where nothing blocks a link", nodes, beyond),
    ):
        if marked.any():
            yield f"channel.buildings: {what}: {marked.sum():,} (first {ids[marked.argmax()]!r})"
