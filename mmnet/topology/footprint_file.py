"""Reading buildings' footprints and heights from a map in any format, and writing them back."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from mmnet.errors import InputError
from mmnet.files.formats import InputFile, read_input
from mmnet.files.map_layers import OSM_CREDIT, LonLat, MapLayer, OsmElement, member, open_map
from mmnet.files.numerals import parse_height_m
from mmnet.files.tables import column_key
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.buildings import Footprints, Shapes, in_plane
from mmnet.topology.geometry import FLOOR_HEIGHT_M
from mmnet.topology.limits import MAX_BUILDINGS, MAX_BUILDINGS_MB, MAX_CORNERS, refuse_above
from mmnet.topology.projection import MAX_RADIUS_M, ReferenceSystem

# OpenStreetMap's keys, the same as a shapefile cuts them to ten letters, and other common ones.
_HEIGHT_KEYS = ("height", "building_height", "building_h", "height_m", "height_ft")
_LEVEL_KEYS = ("building_levels", "building_l", "levels", "num_floors")
# One of these stands in each building of a text, which can so be counted before it is parsed.
_MARKS = (b'Polygon"', b'k="building"', b"k='building'", b'"building":')
_WIDEST_DEG = 0.1  # several kilometres
_CUT_IT = "; cut the map down to the district"
_AREAS = ("Polygon", "MultiPolygon")
_FARTHEST = 1e9  # beyond the coordinates of any reference system
_OTHER_TAG = re.compile(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"')  # as GDAL packs those with no column
_key = lru_cache(4096)(column_key)


class _Outline(NamedTuple):
    """One building of a file."""

    place: str
    tags: Mapping[str, Any]
    shape: Any  # its area, which may be invalid, or None if the file has too little of it
    repaired: bool = False  # whether a ring had to be closed or left out


def read_footprints(
    path: Path,
    origin_deg: tuple[float, float],
    radius_m: float = MAX_RADIUS_M,
    crs: str | None = None,
    encoding: str | None = None,
) -> Footprints:
    """Read the buildings that reach into a disc, and repair or skip those that are broken.

    `crs` is the reference system of a file that is not in degrees, and does not state its own.
    """
    outlines, stated_crs, credit = _opened(read_input(path, encoding, MAX_BUILDINGS_MB))
    shapes = np.array([outline.shape for outline in outlines], object)
    refuse_above(MAX_CORNERS, shapely.count_coordinates(shapes), f"{path}: corners", _CUT_IT)
    shapes = _in_degrees(shapes, stated_crs, crs, str(path))
    distance_m = _distance_m(shapes, origin_deg)
    invalid = (distance_m <= radius_m) & ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    kept, flaws, far = [], defaultdict(list), distance_m > radius_m
    for at in np.flatnonzero(~far):
        if reason := _reason_to_skip(outlines[at].tags, shapes[at], distance_m[at]):
            flaws[f"skipped, {reason}"].append(outlines[at].place)
            continue
        kept.append(at)
        if invalid[at] or outlines[at].repaired:
            flaws["repaired"].append(outlines[at].place)
    height_m = np.array([_height_m(outlines[at].tags) for at in kept])
    footprints = Footprints(shapes[kept], height_m, credit, dict(flaws))
    if kept:
        return footprints
    nearest = [f"the nearest is {distance_m[far].min() / 1000:,.1f} km away"] if far.any() else []
    causes = "; ".join(nearest + footprints.notes()) or "no area is tagged as one"
    raise InputError(
        f"{path}: no building lies within {radius_m:,.0f} m of latitude {origin_deg[0]:g}, "
        f"longitude {origin_deg[1]:g}: {causes}"
    )


def footprints_text(footprints: Footprints) -> Iterator[str]:
    """Yield GeoJSON from which `read_footprints` gets the very same buildings."""
    yield f'{{"type":"FeatureCollection","attribution":{json.dumps(footprints.credit)},"features":['
    shapes = shapely.to_geojson(footprints.outlines_deg)
    for number, (shape, height_m) in enumerate(zip(shapes, footprints.height_m, strict=True)):
        tags = "{}" if math.isnan(height_m) else f'{{"height":{height_m}}}'
        yield "," * bool(number) + f'\n{{"type":"Feature","properties":{tags},"geometry":{shape}}}'
    yield "\n]}\n"


def _opened(file: InputFile) -> tuple[list[_Outline], str | None, str]:
    """Return a file's outlines, the reference system that it states, and its credit."""
    source = file.source
    if not file.data.strip():
        raise InputError(f"{source}: the file is empty")
    refuse_above(MAX_BUILDINGS, max(map(file.data.count, _MARKS)), f"{source}: buildings", _CUT_IT)
    opened = open_map(file, partial(_layer_of_buildings, source), MAX_BUILDINGS)
    if opened is None:
        raise InputError(
            f"{source}: this is {file.format}, from which no buildings are read; give "
            "OpenStreetMap XML, Overpass JSON, GeoJSON, a shapefile or a GeoPackage"
        )
    if isinstance(opened, MapLayer):
        found, crs, credit = _layer_outlines(opened), opened.crs, opened.credit
    else:
        found, crs, credit = _osm_outlines(opened), None, OSM_CREDIT
    outlines = list(islice(found, MAX_BUILDINGS + 1))
    refuse_above(MAX_BUILDINGS, len(outlines), f"{source}: buildings", _CUT_IT)
    return outlines, crs, credit


def _layer_of_buildings(source: str, kinds: Mapping[str, str]) -> str:
    areas = [name for name, kind in kinds.items() if "Polygon" in kind] or list(kinds)
    names = [name for name in areas if "building" in name.lower()] or areas
    if len(names) != 1:
        raise InputError(
            f"{source}: it has the layers {', '.join(map(repr, names))}; "
            "save that of the buildings as a file of its own"
        )
    return names[0]


def _reason_to_skip(tags: Mapping[str, Any], shape: Any, distance_m: float) -> str | None:
    if tags.get("building") == "no":
        return "not tagged as a building"
    if tags.get("building") in ("roof", "carport"):
        return "a roof with no walls"
    if tags.get("location") == "underground":
        return "under the ground"
    if shape is None:
        return "not whole"
    if math.isnan(distance_m):
        return "a corner far from the others"
    return "no area" if shape.is_empty else None


def _in_degrees(shapes: Shapes, stated: str | None, given: str | None, source: str) -> Shapes:
    if stated is None and 2 * _on_earth(shapes).sum() >= shapely.is_geometry(shapes).sum():
        return shapes
    if (crs := stated or given) is None:
        raise InputError(
            f"{source}: its coordinates are no longitudes and latitudes, and it states no "
            "reference system; save it with one, or give `mmnet import sites` --crs"
        )
    convert = ReferenceSystem(crs, source).lat_lon_deg
    return shapely.transform(shapes, lambda xy: convert(xy[:, ::-1])[:, ::-1].round(9))


def _on_earth(shapes: Shapes) -> Bools:
    return (abs(shapely.bounds(shapes)) <= (180, 90, 180, 90)).all(axis=1)


def _distance_m(shapes: Shapes, origin_deg: tuple[float, float]) -> Floats:
    """Return how far each outline is from the origin, or NaN for one that is no building's."""
    distance_m, bounds_deg = np.full(len(shapes), np.nan), shapely.bounds(shapes)
    placed = _on_earth(shapes) & (bounds_deg[:, 2:] < bounds_deg[:, :2] + _WIDEST_DEG).all(axis=1)
    boxes_m = in_plane(shapely.envelope(shapes[placed]), origin_deg)
    distance_m[placed] = shapely.distance(boxes_m, shapely.Point(0, 0))
    return distance_m


def _height_m(tags: Mapping[str, Any]) -> float:
    """Return the first height that can be read, or that of the storeys, or NaN."""
    for key in (*_HEIGHT_KEYS, *_LEVEL_KEYS):
        if key in tags:
            with suppress(ValueError):
                first = str(tags[key]).partition(";")[0].strip()  # OpenStreetMap's list of values
                value = parse_height_m(first, in_feet=key.endswith("_ft"))
                return parse_height_m(str(value * FLOOR_HEIGHT_M)) if key in _LEVEL_KEYS else value
    return math.nan


def _layer_outlines(layer: MapLayer) -> Iterator[_Outline]:
    """Yield each feature. If some are tagged as buildings, any needs that tag or a height."""
    listed = list(map(_tags, layer.properties))
    mixed = any("building" in tags for tags in listed)
    for number, (shape, tags) in enumerate(zip(layer.shapes, listed, strict=True), 1):
        if mixed and tags and tags.keys().isdisjoint(("height", "building_levels")):
            tags = {"building": "no", **tags}
        yield _Outline(f"feature {number}", tags, *_feature_area(shape))


def _osm_outlines(elements: Iterable[OsmElement]) -> Iterator[_Outline]:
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
            yield _Outline(f"{relation.line_word} {relation.line}", _tags(tags), shape, lost_a_ring)
            # As a building of its own, an outer way would fill the courtyards.
            ways |= {way: ways[way]._replace(tags={}) for way in outer if shape and way in ways}
    for way in ways.values():
        if _is_building(way.tags):
            area = _area([[_line(way, nodes)]])
            yield _Outline(f"{way.line_word} {way.line}", _tags(way.tags), *area)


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
