"""Pairs of a BS and a UE: the geometry that a channel model reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmnet.channel.line_of_sight import in_sight
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Pairs:
    """Some (BS, UE) pairs of a geometry. Every array has a row for each pair."""

    geometry: Geometry
    bs: Ints
    ue: Ints

    @classmethod
    def every(cls, geometry: Geometry) -> "Pairs":
        """Return all pairs, in the order of a flattened (BSs, UEs) array."""
        return cls(geometry, *np.indices(geometry.distance_m.shape).reshape(2, -1))

    def __len__(self) -> int:
        return len(self.bs)

    @cached_property
    def offset_m(self) -> Floats:
        """East and north from the BS to the UE, shaped (pairs, 2)."""
        return self.geometry.offset_m[self.bs, self.ue]

    @cached_property
    def distance_m(self) -> Floats:
        """The distance in the plane, and at least 1 m."""
        return np.maximum(self.geometry.distance_m[self.bs, self.ue], 1)

    @property
    def bs_height_m(self) -> Floats:
        return self.geometry.bs.height_m[self.bs]

    @property
    def ue_height_m(self) -> Floats:
        return self.geometry.ue.height_m[self.ue]

    @cached_property
    def in_sight(self) -> Bools | None:
        """Whether the direct line meets no building, or None if no buildings are known."""
        if (buildings := self.geometry.buildings) is None:
            return None
        ends = self.geometry.ue, self.geometry.bs
        ue_m, bs_m = (np.column_stack([end.xy_m, end.height_m]) for end in ends)
        # The lines of one UE meet the same buildings, which so stay in the processor's cache.
        clear, order = np.empty(len(self), bool), np.argsort(self.ue, kind="stable")
        clear[order] = in_sight(buildings, ue_m[self.ue[order]], bs_m[self.bs[order]])
        return clear

    @cached_property
    def direct_angles_deg(self) -> Floats:
        """The direct line's angles, shaped (4, pairs), in the order of `Rays.angles_deg`."""
        east_m, north_m = self.offset_m.T
        azimuth_deg = np.degrees(np.arctan2(north_m, east_m))
        up_m = self.ue_height_m - self.bs_height_m
        zenith_deg = 90 - np.degrees(np.arctan2(up_m, np.hypot(east_m, north_m)))
        return np.stack([azimuth_deg, zenith_deg, azimuth_deg + 180, 180 - zenith_deg])
