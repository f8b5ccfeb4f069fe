"""From positions on the Earth to metres east and north of a centre."""

from typing import Any

import numpy as np

from mmnet.errors import InputError, require_extra
from mmnet.ndarrays import Floats

MAX_RADIUS_M = 1_000_000  # up to here the plane keeps every distance within 0.5%

_EQUATOR_M = 6_378_137.0  # WGS 84
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
_MEAN_RADIUS_M = 6_371_008.8


def east_north_m(lat_lon_deg: Floats, centre_deg: Floats) -> Floats:
    """Project (n, 2) positions so that distance and bearing from the centre are kept."""
    lat, lon = np.radians(centre_deg)
    east = [-np.sin(lon), np.cos(lon), 0]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    chord_m = _earth_centred_m(lat_lon_deg) - _earth_centred_m(centre_deg)
    half_sine = np.minimum(np.linalg.norm(chord_m, axis=1) / (2 * _MEAN_RADIUS_M), 1)
    arc_m = 2 * _MEAN_RADIUS_M * np.arcsin(half_sine)
    bearing = np.arctan2(chord_m @ north, chord_m @ east)
    return arc_m[:, None] * np.stack([np.cos(bearing), np.sin(bearing)], axis=1)


def _earth_centred_m(lat_lon_deg: Floats) -> Floats:
    lat, lon = np.radians(lat_lon_deg).T
    normal_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring_m, axial_m = normal_m * np.cos(lat), normal_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.stack([ring_m * np.cos(lon), ring_m * np.sin(lon), axial_m], axis=-1)


class ReferenceSystem:
    """A coordinate reference system that PROJ knows.

    Its coordinates always pass through latitude and longitude, because its own unit may be feet,
    and its scale far from true: Web Mercator stretches Paris by half.
    """

    def __init__(self, name: str) -> None:
        pyproj: Any = require_extra("pyproj", "geo")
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
