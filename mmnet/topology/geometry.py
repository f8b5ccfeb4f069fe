"""Where the nodes stand and face at one moment. This is all that a channel model needs of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.buildings import OUTDOORS, Buildings
from mmnet.topology.hexagonal import nearest_copy_m
from mmnet.topology.schema import BsNode, Node, UeNode

UE_HEIGHT_M = 1.5
FLOOR_HEIGHT_M = 3.0
SITE_RADIUS_M = 1.0

WrapShift = tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class NodeGeometry:
    """What BSs and UEs both have. Every array has a row for each node, in the roster's order."""

    xy_m: Floats  # east and north, shaped (nodes, 2)
    height_m: Floats
    boresight_deg: Floats  # anticlockwise from +x


@dataclass(frozen=True, eq=False)
class BsGeometry(NodeGeometry):
    """All BSs."""

    downtilt_deg: Floats
    tx_power_dbm: Floats  # the BS's own, or else the radio's
    wrap_shift_m: WrapShift = None  # between copies of the network, if it wraps around

    @classmethod
    def of(
        cls, nodes: Sequence[BsNode], height_m: float, tx_power_dbm: float, wrap_shift_m: WrapShift
    ) -> Self:
        """Gather the nodes' keys; `height_m` and `tx_power_dbm` hold for those that state none."""
        return cls(
            *_shared_columns(nodes, height_m),
            _column(nodes, "downtilt_deg"),
            _column(nodes, "tx_power_dbm", tx_power_dbm),
            wrap_shift_m,
        )

    @cached_property
    def site(self) -> Ints:
        """For each BS, the index of the first BS of its site. BSs within 1 m are one site."""
        site = np.arange(len(self.xy_m))
        for bs in range(1, len(site)):
            (offset_m,) = offsets_m(self.xy_m[bs, None], self.xy_m[:bs], self.wrap_shift_m)
            if (near := np.hypot(*offset_m.T) <= SITE_RADIUS_M).any():
                site[bs] = site[near.argmax()]
        return site

    @cached_property
    def at_sites(self) -> Self:
        """The same BSs, each on the very spot of its site's first; itself if they all are."""
        xy_m = self.xy_m[self.site]
        return self if np.array_equal(xy_m, self.xy_m) else replace(self, xy_m=xy_m)


@dataclass(frozen=True, eq=False)
class UeGeometry(NodeGeometry):
    """All UEs."""

    indoor: Bools
    indoor_depth_m: Floats  # from the outer wall; 0 outdoors
    high_loss: Bools  # whether its building has the high-loss walls of TR 38.901, table 7.4.3-2
    velocity_mps: Floats  # (UEs, 2); a UE that stays in its place has one too, for its fading

    @classmethod
    def of(cls, nodes: Sequence[UeNode], velocity_mps: Floats) -> Self:
        """Gather the nodes' keys."""
        return cls(
            *_shared_columns(nodes, UE_HEIGHT_M),
            np.array([node.indoor for node in nodes], bool),
            _column(nodes, "indoor_depth_m"),
            np.array([node.building == "high-loss" for node in nodes], bool),
            velocity_mps,
        )


@dataclass(frozen=True, eq=False)
class Geometry:
    """The BSs and the UEs together. If the network wraps, a UE sees each BS's nearest copy."""

    bs: BsGeometry
    ue: UeGeometry
    buildings: Buildings | None = None

    def among(self, buildings: Buildings | None, seed: int) -> "Geometry":
        """Put each BS in a footprint on its roof, and each UE in a building indoors.

        `seed` keys the kind of walls that a UE meets if it is not stated to be indoors.
        """
        if buildings is None:
            return self
        bs, ue = self.bs, self.ue
        if (bs.height_m < (roof_m := buildings.roof_m(bs.at_sites.xy_m))).any():
            bs = replace(bs, height_m=np.maximum(bs.height_m, roof_m))
        building = buildings.holding(ue.xy_m, ue.height_m)
        inside = building != OUTDOORS
        depth_m, high_loss = ue.indoor_depth_m.copy(), ue.high_loss.copy()
        depth_m[inside] = buildings.depth_m(ue.xy_m[inside], building[inside])
        high_loss[inside & ~ue.indoor] = buildings.high_loss(building[inside & ~ue.indoor], seed)
        ue = replace(ue, indoor=ue.indoor | inside, indoor_depth_m=depth_m, high_loss=high_loss)
        return Geometry(bs, ue, buildings)

    @property
    def at_sites(self) -> "Geometry":
        """The same nodes, with the BSs as `BsGeometry.at_sites` has them."""
        return self if self.bs.at_sites is self.bs else replace(self, bs=self.bs.at_sites)

    @cached_property
    def offset_m(self) -> Floats:
        """East and north from each BS to each UE, shaped (BSs, UEs, 2)."""
        return offsets_m(self.bs.xy_m, self.ue.xy_m, self.bs.wrap_shift_m)

    @cached_property
    def distance_m(self) -> Floats:
        """The distance in the plane, shaped (BSs, UEs)."""
        offset_m = self.offset_m
        return np.hypot(offset_m[..., 0], offset_m[..., 1])


def offsets_m(start_m: Floats, end_m: Floats, wrap_shift_m: WrapShift) -> Floats:
    """Return the (starts, ends, 2) offsets between two sets of (points, 2) positions."""
    offset_m = end_m[None] - start_m[:, None]
    return offset_m if wrap_shift_m is None else nearest_copy_m(offset_m, wrap_shift_m)


def _shared_columns(nodes: Sequence[Node], height_m: float) -> tuple[Floats, Floats, Floats]:
    xy_m = np.array([(node.x_m, node.y_m) for node in nodes], float).reshape(-1, 2)
    return xy_m, _column(nodes, "height_m", height_m), _column(nodes, "boresight_deg")


def _column(nodes: Sequence[Node], key: str, default: float = 0.0) -> Floats:
    values = (getattr(node, key) for node in nodes)
    return np.array([default if value is None else value for value in values], float)
