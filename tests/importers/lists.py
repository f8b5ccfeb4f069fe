"""Three made-up sites in Paris, of which two lie in the window, in several forms."""

import json

import pyproj

WINDOW = ("--centre", "48.872,2.332", "--radius-m", "300")
SITES = [("Acme", 48.873, 2.332), ("Télé", 48.872, 2.334), ("Télé", 48.9, 2.4)]
EXPECTED_M = [[0, 111.2], [146.7, 0]]


def listing(header, row, sites=SITES):
    return "\n".join([header, *(row.format(*site) for site in sites)]) + "\n"


CLEAN = listing("operator,lat,lon", "{},{},{}")


def geojson(sites=SITES, **members):
    features = [
        {"properties": {"Carrier": name}, "geometry": {"type": "Point", "coordinates": [x, y]}}
        for name, y, x in sites
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def projected(crs):
    transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return [(name, *transformer.transform(lon, lat)[::-1]) for name, lat, lon in SITES]
