"""GeoJSON (RFC 7946), and JSON that is a plain list of records."""

from typing import Any

from mmnet.errors import InputError
from mmnet.importers.sites.features import Feature, SiteList, feature_table, point_text

_OTHER_JSON = {"arcs": "TopoJSON", "geometryType": "Esri JSON", "spatialReference": "Esri JSON"}


def read_geojson(document: Any, source: str) -> SiteList:
    """Return the features of a parsed JSON document. A record counts as one with no geometry."""
    if others := [name for key, name in _OTHER_JSON.items() if _member(document, key) is not None]:
        raise InputError(f"{source}: this is {others[0]}, which is not read; export it as GeoJSON")
    listed = [document] if _member(document, "type") == "Feature" else document
    listed = listed if isinstance(listed, list) else _member(document, "features")
    if not isinstance(listed, list) or not any(isinstance(entry, dict) for entry in listed):
        raise InputError(f"{source}: the JSON is not a GeoJSON FeatureCollection with features")
    features = [
        Feature(number, _points(_member(entry, "geometry")), _properties(entry))
        for number, entry in enumerate(listed, 1)
    ]
    # The `crs` member is from before RFC 7946, and GIS programs still write it.
    system = _member(_member(_member(document, "crs"), "properties"), "name")
    usual = not isinstance(system, str) or system.endswith(("CRS84", ":4326"))
    table = feature_table(source, features, "feature")
    return SiteList(table, any(f.geometry for f in features), None if usual else system)


def _properties(entry: Any) -> dict[str, Any]:
    is_feature = isinstance(entry, dict) and entry.keys() & {"properties", "geometry"}
    properties = entry.get("properties") if is_feature else entry
    return properties if isinstance(properties, dict) else {}


def _points(geometry: Any) -> list[str]:
    kind, coordinates = _member(geometry, "type"), _member(geometry, "coordinates")
    if isinstance(members := _member(geometry, "geometries"), list):
        return [point for member in members for point in _points(member)]
    if kind not in ("Point", "MultiPoint") or not isinstance(coordinates, list) or not coordinates:
        return [str(kind)] if kind else []
    return [
        point_text(*point[:2]) if isinstance(point, list) and len(point) > 1 else str(point)
        for point in ([coordinates] if kind == "Point" else coordinates)
    ]


def _member(value: Any, name: str) -> Any:
    return value.get(name) if isinstance(value, dict) else None
