"""Placing the rows of a list in the plane around the centre of the user's window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmnet.errors import InputError
from mmnet.importers.sites.coordinates import Axis, Pair, parse_pair
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.projection import MAX_RADIUS_M, ReferenceSystem, east_north_m

AXES: tuple[Axis, ...] = ("lat", "lon")


@dataclass(frozen=True, eq=False)
class Window:
    """A disc on the Earth.

    Attributes:
        centre_deg: its latitude and longitude, shaped (2,). With None it lies around the sites.
        radius_m: its radius.
        system: the reference system of the list, or None for WGS 84.
        projected_centre: a centre that was given in that system. Its order is as doubtful as
            that of the list, so `around` places it once the list's order is known.
    """

    centre_deg: Floats | None
    radius_m: float
    system: ReferenceSystem | None
    projected_centre: Pair | None = None

    @classmethod
    def parse(
        cls, centre: str | None, radius_m: float | None, system: ReferenceSystem | None
    ) -> "Window":
        """Read `--centre` and `--radius-m`."""
        if (centre is None) != (radius_m is None):
            raise InputError("give --centre and --radius-m together, or neither for every site")
        if centre is None or radius_m is None:
            return cls(None, MAX_RADIUS_M, system)
        if not 0 < radius_m <= MAX_RADIUS_M:
            raise InputError(f"--radius-m: must be above 0 and at most {MAX_RADIUS_M:,}")
        pair = _pair_of("--centre", centre)
        centre_deg = _north_first([pair], "lat")
        if _on_earth(centre_deg).all():
            return cls(centre_deg[0], radius_m, system)
        window = cls(None, radius_m, system, pair)
        if window.projected and np.isfinite(window.lat_lon_deg([pair], "lon")).all():
            return window
        raise InputError(
            f"--centre: {centre!r} is not LAT,LON in degrees, latitude first; X,Y needs --crs"
        )

    @property
    def projected(self) -> bool:
        """Whether the list's coordinates are lengths, and not degrees."""
        return self.system is not None and self.system.projected

    def lat_lon_deg(self, pairs: Sequence[Pair], first_axis: Axis) -> Floats:
        """Return WGS 84 positions shaped (pairs, 2), with NaN for a pair that is no place."""
        lat_lon_deg = _north_first(pairs, first_axis)
        missing = ~lat_lon_deg.any(axis=1)  # 0, 0 is how databases say "unknown"
        if self.system:
            lat_lon_deg = self.system.lat_lon_deg(lat_lon_deg)
        lat_lon_deg[missing | ~_on_earth(lat_lon_deg)] = np.nan
        return lat_lon_deg

    def around(self, lat_lon_deg: Floats) -> Floats:
        """Return the centre, shaped (2,), for sites shaped (sites, 2) of which some are known."""
        if self.centre_deg is not None:
            return self.centre_deg
        known_deg = lat_lon_deg[np.isfinite(lat_lon_deg[:, 0])]
        if self.projected_centre is None:
            # A value of the list itself, since an average across the date line is far from all.
            return np.quantile(known_deg, 0.5, axis=0, method="lower")
        readings = [self.lat_lon_deg([self.projected_centre], axis)[0] for axis in AXES]
        return min(
            (centre for centre in readings if np.isfinite(centre).all()),
            key=lambda centre: np.hypot(*east_north_m(known_deg, centre).T).min(),
        )

    def holds(self, xy_m: Floats) -> Bools:
        """Mark which of (n, 2) positions, in metres from the centre, lie inside."""
        return np.hypot(*xy_m.T) <= self.radius_m

    def admits(self, pairs: Sequence[Pair], first_axis: Axis) -> bool:
        """Whether this reading puts a site in the window.

        With no centre to judge by, it need only put most sites on the Earth, or in the area of a
        projected system.
        """
        lat_lon_deg = self.lat_lon_deg(pairs, first_axis)
        if self.centre_deg is not None:
            return bool(self.holds(east_north_m(lat_lon_deg, self.centre_deg)).any())
        known = self.system.covers(lat_lon_deg) if self.system else np.isfinite(lat_lon_deg)
        return bool(known.mean() > 0.5)


def degrees_of(flag: str, text: str) -> Floats:
    """Read a flag's latitude and longitude, shaped (2,)."""
    place_deg = _north_first([_pair_of(flag, text)], "lat")
    if not _on_earth(place_deg).all():
        raise InputError(f"{flag}: {text!r} is not LAT,LON in degrees, latitude first")
    return place_deg[0]


def _pair_of(flag: str, text: str) -> Pair:
    try:
        pair = parse_pair(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}; give LAT,LON, such as 48.872,2.332") from None
    if pair.marked_o:
        raise InputError(f"{flag}: the letter O may mean east or west; write E or W")
    return pair


def _north_first(pairs: Sequence[Pair], first_axis: Axis) -> Floats:
    """Return (latitude, longitude) or (y, x); a pair's own notation outranks `first_axis`."""
    return np.array([p[:2] if (p.first_axis or first_axis) == "lat" else p[1::-1] for p in pairs])


def _on_earth(lat_lon_deg: Floats) -> Bools:
    return (np.abs(lat_lon_deg[:, 0]) <= 90) & (np.abs(lat_lon_deg[:, 1]) <= 180)
