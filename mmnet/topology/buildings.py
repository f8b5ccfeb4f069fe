"""Buildings as upright prisms: footprints on level ground, each with a flat roof."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from mmnet import draws
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.projection import east_north_m

Shapes = NDArray[Any]  # of shapely's geometries

OUTDOORS = -1


@dataclass(frozen=True, eq=False)
class Footprints:
    """What a file says of some buildings.

    Attributes:
        outlines_deg: a valid polygon or multipolygon for each, in WGS 84 longitude and latitude.
        height_m: each one's height, or NaN where the file gives none.
        credit: whose data they are, for files and figures that are made from them.
        flaws: the places in the file of the outlines that were repaired, or skipped for a reason.
    """

    outlines_deg: Shapes
    height_m: Floats
    credit: str
    flaws: Mapping[str, Sequence[str]]

    def notes(self) -> list[str]:
        """Say how many outlines had each flaw."""
        return [f"outlines {why}: {len(at):,} (first at {at[0]})" for why, at in self.flaws.items()]


@dataclass(frozen=True, eq=False)
class Buildings:
    """Footprints in a network's plane. Points are shaped (points, 2), in metres east and north."""

    footprints: Footprints
    origin_deg: tuple[float, float]
    default_height_m: float  # of a building for which the file gives none

    @cached_property
    def outlines_m(self) -> Shapes:
        """Each building's footprint in the plane."""
        return in_plane(self.footprints.outlines_deg, self.origin_deg)

    @cached_property
    def height_m(self) -> Floats:
        """The height of each building's roof."""
        return np.nan_to_num(self.footprints.height_m, nan=self.default_height_m)

    @cached_property
    def walls(self) -> tuple[Floats, Ints]:
        """The two ends of all walls, shaped (walls, 4), and where each building's walls begin.

        Those of courtyards are among them, and the last beginning is the number of walls.
        """
        polygons, building = shapely.get_parts(self.outlines_m, return_index=True)
        rings, polygon = shapely.get_rings(polygons, return_index=True)
        corners_m, ring = shapely.get_coordinates(rings, return_index=True)
        joined = ring[:-1] == ring[1:]
        owner = building[polygon[ring[:-1][joined]]]
        first = np.searchsorted(owner, np.arange(len(self.outlines_m) + 1))
        return np.hstack([corners_m[:-1], corners_m[1:]])[joined], first

    def holding(self, xy_m: Floats, height_m: Floats | float = 0.0) -> Ints:
        """Return the building that holds each point at that height, or OUTDOORS.

        Where footprints overlap, it is the tallest. A point above the roof is outdoors.
        """
        point, building = self._tree.query(shapely.points(xy_m), "within")
        tallest_first = np.lexsort((building, -self.height_m[building]))
        inside, first = np.unique(point[tallest_first], return_index=True)
        found = np.full(len(xy_m), OUTDOORS)
        found[inside] = building[tallest_first][first]
        return np.where(self.height_m[found] >= height_m, found, OUTDOORS)

    def roof_m(self, xy_m: Floats) -> Floats:
        """Return the height of the roof over each point, or minus infinity under the open sky."""
        building = self.holding(xy_m)
        return np.where(building == OUTDOORS, -np.inf, self.height_m[building])

    def depth_m(self, xy_m: Floats, building: Ints) -> Floats:
        """Return the distance from each point to the nearest wall of the building given for it."""
        return shapely.distance(shapely.points(xy_m), shapely.boundary(self.outlines_m[building]))

    def nearest_outdoors(self, xy_m: Floats) -> Floats:
        """Replace each point in a footprint by the nearest of those in none, if there is one."""
        from scipy.spatial import KDTree  # slow to import

        outdoors_m = xy_m[self.holding(xy_m) == OUTDOORS]
        return outdoors_m[KDTree(outdoors_m).query(xy_m)[1]] if len(outdoors_m) else xy_m

    def high_loss(self, building: Ints, seed: int) -> Bools:
        """Draw whether these buildings have high-loss walls, as half of all do."""
        corners_m = np.rint(shapely.bounds(self.outlines_m[building])).astype(int).tolist()
        keys = [draws.key(seed, "kind of walls", *corners) for corners in corners_m]
        return draws.uniform(keys, 0, 1)[:, 0] < 0.5

    def within(self, xy_m: Floats) -> Ints:
        """Return, in order, the buildings that may reach into the rectangle around some points."""
        return np.sort(self._tree.query(shapely.multipoints(xy_m)))

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.outlines_m)


def in_plane(outlines_deg: Shapes, origin_deg: tuple[float, float]) -> Shapes:
    """Project outlines around an origin, to the millimetre, so that every machine gets the same."""
    project = partial(east_north_m, centre_deg=np.array(origin_deg))
    return shapely.transform(outlines_deg, lambda lon_lat: project(lon_lat[:, ::-1]).round(3))
