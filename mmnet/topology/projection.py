"""From positions on the Earth to metres east and north of a centre."""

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
    from pyproj import Proj  # slow to import, and most topologies are in metres

    project = Proj(proj="aeqd", lat_0=centre_deg[0], lon_0=centre_deg[1], datum="WGS84")
    return np.column_stack(project(lat_lon_deg[:, 1].tolist(), lat_lon_deg[:, 0].tolist()))
