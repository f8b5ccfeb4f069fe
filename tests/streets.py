"""Small networks among buildings that are given in metres."""

import json

import pyproj

from mmnet.topology.reader import build_topology

ORIGIN_DEG = (48.872, 2.332)
_PLANE = pyproj.Proj(proj="aeqd", lat_0=ORIGIN_DEG[0], lon_0=ORIGIN_DEG[1], datum="WGS84")


def lon_lat(corners_m):
    return [list(_PLANE(x_m, y_m, inverse=True)) for x_m, y_m in corners_m]


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def feature(*rings_m, **properties):
    geometry = {"type": "Polygon", "coordinates": list(map(lon_lat, rings_m))}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def among(folder, features, bss, ues=(), settings=None, **operator):
    """Return a network of one operator. A node is (x, y), or (x, y, keys)."""
    (folder / "map.geojson").write_text(collection(*features))
    for kind, nodes in (("bs", bss), ("ue", ues)):
        operator[kind] = [
            {"id": f"{kind}{number}", "x_m": x_m, "y_m": y_m, **dict(*keys)}
            for number, (x_m, y_m, *keys) in enumerate(nodes, 1)
        ]
    document = {
        "network": {"origin_deg": ORIGIN_DEG},
        "channel": {"model": "3gpp-umi", "buildings": "map.geojson"},
        "operator": [{"name": "blue", "budget": 1000, **operator}],
    }
    return build_topology(document, settings, folder)
