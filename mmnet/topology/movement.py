"""How UEs move. Every model becomes a route: positions at times, joined by straight lines."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from mmnet import draws
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.buildings import Buildings
from mmnet.topology.schema import MobilitySettings, Rectangle, UeNode

_MOST_ACCELERATION_MPS2 = 20.0  # twice what tyres give
_SMALLEST_AREA_M = 50.0  # the side of the default area, at the least
_MOST_WAYPOINTS = 4096  # a longer run goes round the same ones again, so memory stays bounded
_CLEARANCE_M = 0.5  # a UE turns this far before it would meet a wall
_LONGEST_LEG_M = 100.0  # which bounds the walls that one leg is held against
_CANDIDATES = 8


class Track(NamedTuple):
    """One UE's recorded way.

    Attributes:
        time_s: rising times, shaped (points,).
        xy_m: east and north at those times, shaped (points, 2).
        breaks: the points that begin a new segment. The UE is absent during the step before each.
    """

    time_s: Floats
    xy_m: Floats
    breaks: Ints = np.zeros(0, int)

    @property
    def segment(self) -> Ints:
        """The number of each point's segment."""
        return np.searchsorted(self.breaks, np.arange(len(self.time_s)), side="right")

    @property
    def spans_s(self) -> Floats:
        """When each segment begins and ends, shaped (segments, 2)."""
        return self.time_s[np.column_stack([[0, *self.breaks], [*self.breaks - 1, -1]])]

    def at(self, time_s: float) -> tuple[Floats, Floats]:
        """Return the position in m and the velocity in m/s.

        Outside its segments the UE stands where the next one begins, or where the last one ended.
        """
        after = int(np.searchsorted(self.time_s, time_s, side="right"))
        if not self._leads_to(after):
            return self.xy_m[min(after, len(self.time_s) - 1)], np.zeros(2)
        velocity_mps = self._velocity_mps(after)
        xy_m = self.xy_m[after - 1] + velocity_mps * (time_s - self.time_s[after - 1])
        return xy_m, self._without_hop(after, velocity_mps)

    def _leads_to(self, point: int) -> bool:
        return 0 < point < len(self.time_s) and point not in self.breaks

    def _velocity_mps(self, point: int) -> Floats:
        """Return the velocity in the step that leads to a point."""
        step_s = self.time_s[point] - self.time_s[point - 1]
        return (self.xy_m[point] - self.xy_m[point - 1]) / step_s

    def _without_hop(self, point: int, velocity_mps: Floats) -> Floats:
        """A change of lane within one step is no speed, so a step beside it gives the Doppler."""
        step_s, speed_mps = self.time_s[point] - self.time_s[point - 1], np.hypot(*velocity_mps)
        least_mps = speed_mps - _MOST_ACCELERATION_MPS2 * step_s
        if least_mps <= 0:
            return velocity_mps
        beside = [self._velocity_mps(p) for p in (point - 1, point + 1) if self._leads_to(p)]
        sudden = beside and all(np.hypot(*other) < least_mps for other in beside)
        return beside[0] if sudden else velocity_mps


class Movement:
    """Each UE's position and velocity, as a pure function of the seed and the time.

    Attributes:
        moves: marks the UEs that ever change their position, shaped (UEs,).
    """

    def __init__(
        self,
        ues: Sequence[UeNode],
        settings: MobilitySettings,
        seed: int,
        all_nodes_m: Floats,
        tracks: Mapping[str, Track],
        buildings: Buildings | None = None,
    ) -> None:
        """`all_nodes_m`, shaped (nodes, 2), bounds the waypoints of a UE that has no area.

        The `tracks` count their times from the run's start.
        """
        self._model, self._buildings = settings.model, buildings
        self._start_m = np.array([(ue.x_m, ue.y_m) for ue in ues], float).reshape(-1, 2)
        speeds_kmh = [settings.speed_kmh if ue.speed_kmh is None else ue.speed_kmh for ue in ues]
        self._speed_mps = np.array(speeds_kmh, float) / 3.6
        self._keys = [draws.key(seed, "movement", ue.id) for ue in ues]
        drawn = 2 * np.pi * draws.uniform(self._keys, 0, 1)[:, 0]
        stated = np.radians([np.nan if ue.heading_deg is None else ue.heading_deg for ue in ues])
        heading = np.where(np.isnan(stated), drawn, stated)
        self._velocity_mps = (self._speed_mps * [np.cos(heading), np.sin(heading)]).T
        default_area = _bounding_box(all_nodes_m) if self._model == "waypoint" else None
        self._areas = [ue.area_m or settings.area_m or default_area for ue in ues]
        self._tracks = {index: tracks[ue.id] for index, ue in enumerate(ues) if ue.id in tracks}
        self._routes: dict[int, tuple[int, Track]] = {}  # each with its number of waypoints
        self.moves: Bools = (self._speed_mps > 0) & (self._model in ("waypoint", "straight"))
        self.moves[list(self._tracks)] = True

    def at(self, time_s: float) -> tuple[Floats, Floats]:
        """Return the positions in m and the velocities in m/s, each shaped (UEs, 2)."""
        xy_m, velocity_mps = self._start_m.copy(), self._velocity_mps.copy()
        straight = self._straight if self._buildings is None else self._on_route
        move = {"straight": straight, "waypoint": self._on_route}.get(self._model)
        for ue in np.flatnonzero(self.moves).tolist():
            xy_m[ue], velocity_mps[ue] = move(ue, time_s) if move else self._tracks[ue].at(time_s)
        return xy_m, velocity_mps

    def _straight(self, ue: int, time_s: float) -> tuple[Floats, Floats]:
        """Go straight on, and rebound from the sides of the UE's area if it has one."""
        start_m, velocity_mps = self._start_m[ue], self._velocity_mps[ue]
        xy_m = start_m + velocity_mps * time_s
        if (area_m := self._areas[ue]) is None:
            return xy_m, velocity_mps
        low, high = np.minimum(area_m[:2], start_m), np.maximum(area_m[2:], start_m)
        side_m = high - low
        folded_m = (xy_m - low) % np.maximum(2 * side_m, 1e-9) - side_m
        return high - abs(folded_m), velocity_mps * np.where(folded_m > 0, -1, side_m > 0)

    def _on_route(self, ue: int, time_s: float) -> tuple[Floats, Floats]:
        """Go from one waypoint to the next with no pause, and draw more of them as time goes on."""
        waypoints, route = self._routes.get(ue) or (1, self._route(ue, 1))
        while route.time_s[-1] <= time_s and waypoints < _MOST_WAYPOINTS:
            waypoints, route = 2 * waypoints, self._route(ue, 2 * waypoints)
        self._routes[ue] = waypoints, route
        return route.at(time_s % route.time_s[-1] if route.time_s[-1] else 0)

    def _route(self, ue: int, waypoints: int) -> Track:
        start_m, area_m, key = self._start_m[ue], self._areas[ue], self._keys[ue]
        if self._buildings is None:
            low, high = np.reshape(area_m or (), (2, 2))
            unit = draws.uniform(key, 1, 2 * waypoints).reshape(-1, 2)
            xy_m = np.vstack([start_m, low + unit * (high - low)])
            if waypoints == _MOST_WAYPOINTS:
                xy_m[-1] = xy_m[0]
        else:
            if self._model == "waypoint" and area_m:
                turns_m = _waypoints_m(self._buildings, start_m, area_m, key)
            else:
                turns_m = _rebounds_m(self._buildings, start_m, self._velocity_mps[ue], area_m)
            xy_m = np.array(list(islice(turns_m, 1 + waypoints)))
            if waypoints == _MOST_WAYPOINTS:  # the straight way to the start may pass a wall
                xy_m = np.vstack([xy_m, xy_m[-2::-1]])
        way_m = np.cumsum(np.linalg.norm(np.diff(xy_m, axis=0, prepend=xy_m[:1]), axis=1))
        time_s, moved = np.unique(way_m / self._speed_mps[ue], return_index=True)
        return Track(time_s, xy_m[moved])


def _bounding_box(xy_m: Floats) -> Rectangle:
    low, high = xy_m.min(axis=0), xy_m.max(axis=0)
    margin_m = np.maximum(_SMALLEST_AREA_M - (high - low), 0) / 2
    (x_min, y_min), (x_max, y_max) = (low - margin_m).tolist(), (high + margin_m).tolist()
    return x_min, y_min, x_max, y_max


def _waypoints_m(
    buildings: Buildings, xy_m: Floats, area_m: Rectangle, key: int
) -> Iterator[Floats]:
    """Yield, without end, the points at which a UE turns among buildings.

    It draws a few points of the area, and goes toward that with the longest free way, as far as it
    is. So it mostly follows its street, where one that took any point would keep to the walls.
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


def _rebounds_m(
    buildings: Buildings, xy_m: Floats, heading: Floats, area_m: Rectangle | None
) -> Iterator[Floats]:
    """Yield the points at which a UE that goes straight on rebounds from a wall or its area."""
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
