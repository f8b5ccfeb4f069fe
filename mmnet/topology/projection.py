"""From positions on the Earth to metres east and north of a centre."""

from typing import Any

import numpy as np

from mmnet.ndarrays import Floats

MAX_RADIUS_M = 1_000_000  # up to here the plane keeps every distance within 0.5%


def east_north_m(lat_lon_deg: Floats, centre_deg: Floats) -> Floats:
    """Project positions so that their distance and bearing from the centre are kept.

    Args:
        lat_lon_deg: WGS 84 latitudes and longitudes, shaped (points, 2).
        centre_deg: the latitude and the longitude that become (0, 0).

    Returns:
        East and north in the azimuthal equidistant projection, shaped (points, 2).
    """
    lat, lon = lat_lon_deg.T.tolist()
    return np.column_stack(_projection(centre_deg)(lon, lat))


def lat_lon_deg(xy_m: Floats, centre_deg: Floats) -> Floats:
    """Undo `east_north_m`."""
    return np.column_stack(_projection(centre_deg)(*xy_m.T.tolist(), inverse=True)[::-1])


def _projection(centre_deg: Floats) -> Any:
    from pyproj import Proj  # slow to import, and most topologies are in metres

    return Proj(proj="aeqd", lat_0=centre_deg[0], lon_0=centre_deg[1], datum="WGS84")
