"""Routes that keep out of walls. Each yields the points at which a UE turns, without end."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from mmnet import draws
from mmnet.ndarrays import Floats
from mmnet.topology.buildings import Buildings
from mmnet.topology.schema import Rectangle

_CLEARANCE_M = 0.5  # a UE turns this far before it would meet a wall
_LONGEST_LEG_M = 100.0  # which bounds the walls that one leg is held against
_CANDIDATES = 8


def waypoints_m(
    buildings: Buildings, xy_m: Floats, area_m: Rectangle, key: int
) -> Iterator[Floats]:
    """Draw a few points of the area, and go toward that with the longest free way, as far as it is.

    So a UE mostly follows its street, where one that took any point would keep to the walls.
    """
    low_m, high_m = np.reshape(area_m, (2, 2))
    for leg in count():
        yield xy_m
        unit = draws.uniform(key, 1 + 2 * _CANDIDATES * leg, 2 * _CANDIDATES).reshape(-1, 2)
        offset_m = low_m + unit * (high_m - low_m) - xy_m
        distance_m = np.linalg.norm(offset_m, axis=1)
        headings = offset_m / np.maximum(distance_m, 1e-9)[:, None]
        way_m, _ = _free_way(buildings, xy_m, headings, distance_m)
        xy_m = xy_m + way_m.max() * headings[way_m.argmax()]


def rebounds_m(
    buildings: Buildings, xy_m: Floats, heading: Floats, area_m: Rectangle | None
) -> Iterator[Floats]:
    """Go straight on along a vector, and rebound from walls and from the area's sides."""
    low_m, high_m = np.reshape(area_m or (-np.inf, -np.inf, np.inf, np.inf), (2, 2))
    low_m, high_m = np.minimum(low_m, xy_m), np.maximum(high_m, xy_m)
    while True:
        yield xy_m
        heading = heading * (high_m > low_m)  # an area may be a line
        if not heading.any():
            continue
        heading /= np.hypot(*heading)
        room_m = np.where(heading > 0, high_m, low_m) - xy_m
        side_m = np.divide(room_m, heading, np.full(2, np.inf), where=heading != 0)
        (way_m,), (normal,) = _free_way(buildings, xy_m, heading[None], side_m.min(keepdims=True))
        xy_m = xy_m + way_m * heading
        heading = (heading - 2 * (heading @ normal) * normal) * np.where(side_m <= way_m, -1, 1)


def _free_way(
    buildings: Buildings, xy_m: Floats, headings: Floats, wanted_m: Floats
) -> tuple[Floats, Floats]:
    """Return how far a UE gets along each heading, and the normal of the wall that stops it, or 0.

    `headings` are unit vectors, shaped (headings, 2), and `wanted_m` bounds the way along each.
    """
    wanted_m = np.minimum(wanted_m, _LONGEST_LEG_M)
    ahead_m = xy_m + (wanted_m + _CLEARANCE_M)[:, None] * headings
    ends_m, first = buildings.walls
    near = [ends_m[first[n] : first[n + 1]] for n in buildings.within(np.vstack([xy_m, ahead_m]))]
    if not near:
        return wanted_m, np.zeros_like(headings)
    x0, y0, x1, y1 = (np.vstack(near) - np.tile(xy_m, 2)).T
    east, north = headings.T[..., None]
    side0, side1 = east * y0 - north * x0, east * y1 - north * x1
    crossed = (side0 > 0) != (side1 > 0)
    wall_m = np.divide(x0 * y1 - y0 * x1, side1 - side0, np.zeros(crossed.shape), where=crossed)
    free_m = np.where(wall_m > 0, wall_m - _CLEARANCE_M, np.inf)
    way_m, wall = free_m.min(axis=1), free_m.argmin(axis=1)
    normal = np.column_stack([y1 - y0, x0 - x1])[wall] * (way_m < wanted_m)[:, None]
    length_m = np.linalg.norm(normal, axis=1, keepdims=True)
    return way_m.clip(0, wanted_m), normal / np.maximum(length_m, 1e-9)
