"""The outlines of the buildings among OpenStreetMap's elements, or among a layer's features."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from mmnet.files.map_layers import MapLayer, member
from mmnet.files.osm_elements import LonLat, OsmElement
from mmnet.files.tables import column_key
from mmnet.ndarrays import Floats

_AREAS = ("Polygon", "MultiPolygon")
_FARTHEST = 1e9  # beyond the coordinates of any reference system
_OTHER_TAG = re.compile(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"')  # as GDAL packs those with no column
_key = lru_cache(4096)(column_key)


class Outline(NamedTuple):
    """One building of a file.

    Attributes:
        place: where the file has it.
        tags: its values, by keys such as `building_levels`.
        shape: its area, which may be invalid, or None if the file has too little of it.
        repaired: whether a ring had to be closed or left out.
    """

    place: str
    tags: Mapping[str, Any]
    shape: Any
    repaired: bool = False


def layer_outlines(layer: MapLayer) -> Iterator[Outline]:
    """Yield each feature. If some are tagged as buildings, any needs that tag or a height."""
    listed = list(map(_tags, layer.properties))
    mixed = any("building" in tags for tags in listed)
    for number, (shape, tags) in enumerate(zip(layer.shapes, listed, strict=True), 1):
        if mixed and tags and tags.keys().isdisjoint(("height", "building_levels")):
            tags = {"building": "no", **tags}
        yield Outline(f"feature {number}", tags, *_feature_area(shape))


def osm_outlines(elements: Iterable[OsmElement]) -> Iterator[Outline]:
    """Yield the ways and the multipolygons that are tagged as buildings."""
    nodes: dict[str, LonLat | None] = {}
    ways: dict[str, OsmElement] = {}
    relations = []
    for element in elements:
        if element.kind == "node":
            nodes[element.id] = next(iter(element.points), None)
        elif element.kind == "relation":
            if element.tags.get("type") == "multipolygon":
                relations.append(element)
        elif element.tags or element.id not in ways:  # Overpass may list a way again, with no tags
            ways[element.id] = element

    for relation in relations:
        members = [each for each in relation.members if each.kind == "way"]
        outer = [each.id for each in members if each.tags["role"] != "inner"]
        tags = relation.tags
        if outer and outer[0] in ways and (len(tags) == 1 or _is_building(tags)):
            tags = {**ways[outer[0]].tags, **tags}  # the old style has them on the outer way
        if _is_building(tags):
            lines = [_line(each if each.points else ways.get(each.id), nodes) for each in members]
            shape = _multipolygon(lines, [each.tags["role"] != "inner" for each in members])
            lost_a_ring = any(line is None for line in lines)
            yield Outline(f"{relation.line_word} {relation.line}", _tags(tags), shape, lost_a_ring)
            # As a building of its own, an outer way would fill the courtyards.
            ways |= {way: ways[way]._replace(tags={}) for way in outer if shape and way in ways}
    for way in ways.values():
        if _is_building(way.tags):
            area = _area([[_line(way, nodes)]])
            yield Outline(f"{way.line_word} {way.line}", _tags(way.tags), *area)


def _is_building(tags: Mapping[str, Any]) -> bool:
    return tags.get("building", "no") != "no"


def _tags(properties: Mapping[str, Any]) -> dict[str, Any]:
    packed = _OTHER_TAG.findall(str(properties.get("other_tags", "")))
    stated = (*packed, *properties.items())
    return {_key(str(key)): value for key, value in stated if value not in (None, "")}


def _feature_area(shape: Any) -> tuple[Any, bool]:
    if isinstance(shape, bytes):
        found = shapely.force_2d(shapely.from_wkb(shape, on_invalid="fix"))
        was_open = shapely.from_wkb(shape, on_invalid="ignore") is None
        return found if found and found.geom_type in _AREAS else None, was_open
    parts = member(shape, "geometries")
    polygons: list[Any] = []
    for part in parts if isinstance(parts, list) else [shape]:
        kind, rings = member(part, "type"), member(part, "coordinates")
        if kind in _AREAS and isinstance(rings, list):
            polygons += [rings] if kind == "Polygon" else rings
    return _area([list(map(_corners, rings)) for rings in polygons if isinstance(rings, list)])


def _area(polygons: Sequence[Sequence[Floats | None]]) -> tuple[Any, bool]:
    """Join polygons, each an outer ring and then its holes, and say if that took a repair."""
    parts, repaired = [], False
    for rings in polygons:
        usable = [ring for ring in rings if ring is not None and len(ring) >= 3]
        repaired |= len(usable) < len(rings) or any((r[0] != r[-1]).any() for r in usable)
        if usable and usable[0] is rings[0]:
            parts.append(shapely.Polygon(usable[0], usable[1:]))
    return shapely.MultiPolygon(parts) if len(parts) > 1 else next(iter(parts), None), repaired


def _multipolygon(lines: Sequence[Floats | None], outer: list[bool]) -> Any:
    """Join ways into rings. A ring within another is a courtyard, and one within that is built."""
    shapes = np.array([None if line is None else shapely.LineString(line) for line in lines])
    closed = all(shapes[outer]) and shapely.build_area(shapely.union_all(shapes[outer]))
    return shapely.build_area(shapely.union_all(shapes)) if closed else None


def _line(way: OsmElement | None, nodes: Mapping[str, LonLat | None]) -> Floats | None:
    """Return the corners of a way, or None if an extract has cut some of them off."""
    if way is None:
        return None
    whole = len(way.points) >= len(way.node_ids)
    return _corners(way.points if whole else [nodes.get(node) for node in way.node_ids])


def _corners(points: Any) -> Floats | None:
    try:
        corners = np.array([point[:2] for point in points], float).reshape(len(points), 2)
    except (TypeError, ValueError, LookupError, OverflowError):
        return None
    return corners if len(corners) > 1 and (abs(corners) < _FARTHEST).all() else None
