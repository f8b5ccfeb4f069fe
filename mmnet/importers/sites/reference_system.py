"""Coordinate reference systems other than latitude and longitude."""

import numpy as np

from mmnet.errors import InputError
from mmnet.ndarrays import Floats


class ReferenceSystem:
    """A coordinate reference system that PROJ knows.

    Its coordinates always pass through latitude and longitude, because its own unit may be feet,
    and its scale far from true: Web Mercator stretches Paris by half.
    """

    def __init__(self, name: str) -> None:
        import pyproj  # slow to import

        try:
            system = pyproj.CRS.from_user_input(name)
            self._transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"--crs: {name!r} is not a known reference system; give a code such as EPSG:2154"
            ) from None
        self.name: str = system.name
        self.projected: bool = not system.is_geographic

    def lat_lon_deg(self, y_x: Floats) -> Floats:
        """Convert (n, 2) positions, northing first. Those that it cannot hold become infinite."""
        lon, lat = self._transformer.transform(y_x[:, 1].tolist(), y_x[:, 0].tolist())
        return np.column_stack([lat, lon])
