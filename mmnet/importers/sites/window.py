"""Placing the rows of a site list in the plane around the centre of the user's window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmnet.errors import InputError
from mmnet.importers.sites.coordinates import Axis, Pair, parse_pair
from mmnet.importers.sites.reference_system import ReferenceSystem
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.projection import MAX_RADIUS_M, east_north_m


@dataclass(frozen=True, eq=False)
class Window:
    """A disc on the Earth. With no centre, it lies around the middle of the sites."""

    centre_deg: Floats | None
    radius_m: float
    system: ReferenceSystem | None

    @classmethod
    def parse(
        cls, centre: str | None, radius_m: float | None, system: ReferenceSystem | None
    ) -> "Window":
        if (centre is None) != (radius_m is None):
            raise InputError("give --centre and --radius-m together, or neither for every site")
        if centre is None or radius_m is None:
            return cls(None, MAX_RADIUS_M, system)
        if not 0 < radius_m <= MAX_RADIUS_M:
            raise InputError(f"--radius-m: must be above 0 and at most {MAX_RADIUS_M:,}")
        try:
            pair = parse_pair(centre)
        except ValueError as error:
            raise InputError(f"--centre: {error}; give LAT,LON, such as 48.872,2.332") from None
        centre_deg = _north_first([pair], "lat")
        if system and system.projected and not _on_earth(centre_deg).all():
            centre_deg = system.lat_lon_deg(_north_first([pair], "lon"))
        if not _on_earth(centre_deg).all():
            raise InputError(
                f"--centre: {centre!r} is not LAT,LON in degrees, latitude first; X,Y needs --crs"
            )
        return cls(centre_deg[0], radius_m, system)

    @property
    def projected(self) -> bool:
        return self.system is not None and self.system.projected

    def place(self, pairs: Sequence[Pair], first_axis: Axis) -> tuple[Floats, Floats]:
        """Return the centre, and metres east and north of it; NaN for a pair that is no place."""
        lat_lon_deg = _north_first(pairs, first_axis)
        missing = ~lat_lon_deg.any(axis=1)  # 0, 0 is how databases say "unknown"
        if self.system:
            lat_lon_deg = self.system.lat_lon_deg(lat_lon_deg)
        valid = _on_earth(lat_lon_deg) & ~missing
        lat_lon_deg[~valid] = np.nan
        centre_deg = self.centre_deg
        if centre_deg is None:
            known_deg = lat_lon_deg[valid] if valid.any() else np.zeros((1, 2))
            # A value of the list itself, since an average across the date line is far from all.
            centre_deg = np.quantile(known_deg, 0.5, axis=0, method="lower")
        return centre_deg, east_north_m(lat_lon_deg, centre_deg)

    def holds(self, xy_m: Floats) -> Bools:
        return np.hypot(*xy_m.T) <= self.radius_m

    def plausible_orders(self, pairs: Sequence[Pair]) -> list[Axis]:
        """Return the axes that may come first: those that put a site in the window.

        With no window to judge by, an order need only put most sites on the Earth.
        """
        axes: tuple[Axis, ...] = ("lat", "lon")
        placed = {axis: self.place(pairs, axis)[1] for axis in axes}
        if self.centre_deg is None:
            return [axis for axis in axes if np.isfinite(placed[axis]).mean() > 0.5]
        return [axis for axis in axes if self.holds(placed[axis]).any()]


def _north_first(pairs: Sequence[Pair], first_axis: Axis) -> Floats:
    """Return (latitude, longitude) or (y, x); a pair's own notation outranks `first_axis`."""
    return np.array([p[:2] if (p.first_axis or first_axis) == "lat" else p[1::-1] for p in pairs])


def _on_earth(lat_lon_deg: Floats) -> Bools:
    return (np.abs(lat_lon_deg[:, 0]) <= 90) & (np.abs(lat_lon_deg[:, 1]) <= 180)
