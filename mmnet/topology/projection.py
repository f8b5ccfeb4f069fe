"""From positions on the Earth, in any reference system, to metres east and north of a centre."""

from typing import Any

import numpy as np

from mmnet.errors import InputError
from mmnet.files.text import excerpt
from mmnet.ndarrays import Bools, Floats

MAX_RADIUS_M = 1_000_000  # up to here the plane keeps every distance within 0.5%

_MARGIN_DEG = 1.0  # lists reach a little beyond the area for which their system is meant


def east_north_m(lat_lon_deg: Floats, centre_deg: Floats) -> Floats:
    """Project (points, 2) WGS 84 positions, keeping their distance and bearing from the centre."""
    lat, lon = lat_lon_deg.T.tolist()
    return np.column_stack(_projection(centre_deg)(lon, lat))


def lat_lon_deg(xy_m: Floats, centre_deg: Floats) -> Floats:
    """Undo `east_north_m`."""
    return np.column_stack(_projection(centre_deg)(*xy_m.T.tolist(), inverse=True)[::-1])


def _projection(centre_deg: Floats) -> Any:
    from pyproj import Proj  # slow to import, and most topologies are in metres

    return Proj(proj="aeqd", lat_0=centre_deg[0], lon_0=centre_deg[1], datum="WGS84")


class ReferenceSystem:
    """A coordinate reference system that PROJ knows.

    Its coordinates always pass through latitude and longitude, because its own unit may be feet,
    and its scale far from true: Web Mercator stretches Paris by half.

    Attributes:
        name: what PROJ calls the system.
        projected: whether its coordinates are lengths, and not degrees.
        x_is_northing: whether its definition calls the northing X, as the Polish and the
            Gauss-Krüger systems do. GIS programs call the easting X in every system.
    """

    def __init__(self, name: str, source: str = "--crs") -> None:
        import pyproj  # slow to import

        try:
            system = pyproj.CRS.from_user_input(name)
            self._transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"{source}: {excerpt(name)} is not a known reference system; "
                "give a code such as EPSG:2154"
            ) from None
        self.name: str = system.name
        self.projected: bool = not system.is_geographic
        axes = {axis.abbrev.upper(): axis.direction for axis in system.axis_info}
        self.x_is_northing = axes.get("X") == "north" and axes.get("Y") == "east"
        area = system.area_of_use
        self._bounds_deg = area.bounds if area else (-180, -90, 180, 90)

    def lat_lon_deg(self, y_x: Floats) -> Floats:
        """Convert (n, 2) positions, northing first. Those that it cannot hold become infinite."""
        lon, lat = self._transformer.transform(y_x[:, 1].tolist(), y_x[:, 0].tolist())
        return np.column_stack([lat, lon])

    def covers(self, lat_lon_deg: Floats) -> Bools:
        """Mark which of (n, 2) positions lie in the area for which the system is meant."""
        west, south, east, north = np.add(self._bounds_deg, _MARGIN_DEG * np.array([-1, -1, 1, 1]))
        lat, lon = lat_lon_deg.T
        width = east - west if east > west else east - west + 360  # across the date line
        return (south <= lat) & (lat <= north) & ((lon - west) % 360 <= width)
