"""The sites in a layer of a map: GeoJSON, a shapefile or a GeoPackage."""

from collections.abc import Mapping
from typing import Any

from mmnet.errors import InputError, suggestion
from mmnet.files.map_layers import MapLayer, member
from mmnet.importers.sites.coordinates import wkb_points
from mmnet.importers.sites.features import Feature, SiteList, feature_table, point_text


def layer_sites(layer: MapLayer, source: str) -> SiteList:
    """Return a row for each point of each feature."""
    features = [
        Feature(number, _points(shape), properties)
        for number, (shape, properties) in enumerate(zip(*layer[:2], strict=True), 1)
    ]
    table = feature_table(source, features, "feature")
    return SiteList(table, any(feature.geometry for feature in features), layer.crs)


def layer_of_points(source: str, wanted: str | None, kinds: Mapping[str, str]) -> str:
    """Choose the layer that `--sheet` names, or else the only layer of points."""
    names = [name for name, kind in kinds.items() if wanted or "Point" in kind] or list(kinds)
    listed = ", ".join(map(repr, names))
    if wanted is None and len(names) != 1:
        raise InputError(f"{source}: it has the layers {listed}; choose one with --sheet")
    if wanted is not None and wanted not in names:
        hint = suggestion(wanted, names) or f"; the layers are {listed}"
        raise InputError(f"{source}: no layer {wanted!r}{hint}")
    return wanted or names[0]


def _points(geometry: Any) -> list[str]:
    if isinstance(geometry, bytes):
        return [point_text(x, y) for x, y in wkb_points(geometry)] or ["a line or an area"]
    kind, coordinates = member(geometry, "type"), member(geometry, "coordinates")
    if isinstance(parts := member(geometry, "geometries"), list):
        return [point for part in parts for point in _points(part)]
    if kind not in ("Point", "MultiPoint") or not isinstance(coordinates, list) or not coordinates:
        return [str(kind)] if kind else []
    return [
        point_text(*point[:2]) if isinstance(point, list) and len(point) > 1 else str(point)
        for point in ([coordinates] if kind == "Point" else coordinates)
    ]
