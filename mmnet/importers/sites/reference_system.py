"""Coordinate reference systems other than latitude and longitude."""

import numpy as np

from mmnet.errors import InputError
from mmnet.files.text import excerpt
from mmnet.ndarrays import Bools, Floats

_MARGIN_DEG = 1.0  # lists reach a little beyond the area for which their system is meant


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

    def __init__(self, name: str) -> None:
        import pyproj  # slow to import

        try:
            system = pyproj.CRS.from_user_input(name)
            self._transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"--crs: {excerpt(name)} is not a known reference system; "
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
