"""Reading buildings' footprints and heights from a map in any format, and writing them back."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mmnet.errors import InputError
from mmnet.files.formats import FileFormat, format_of
from mmnet.files.map_layers import geojson_layer, gis_layer, zipped_layer
from mmnet.files.numerals import parse_height_m
from mmnet.files.osm_elements import overpass_elements, xml_elements
from mmnet.files.text import decode, excerpt, parse_json, read_bytes
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.buildings import Footprints, Shapes, in_plane
from mmnet.topology.geometry import FLOOR_HEIGHT_M
from mmnet.topology.limits import MAX_BUILDINGS, MAX_BUILDINGS_MB, MAX_CORNERS, refuse_above
from mmnet.topology.outlines import Outline, layer_outlines, osm_outlines
from mmnet.topology.projection import MAX_RADIUS_M

_OSM_CREDIT = "© OpenStreetMap contributors"
# OpenStreetMap's keys, the same as a shapefile cuts them to ten letters, and other common ones.
_HEIGHT_KEYS = ("height", "building_height", "building_h", "height_m", "height_ft")
_LEVEL_KEYS = ("building_levels", "building_l", "levels", "num_floors")
# One of these stands in each building of a text, which can so be counted before it is parsed.
_MARKS = (b'Polygon"', b'k="building"', b'"building":')
_WIDEST_DEG = 0.1  # several kilometres
_CUT_IT = "; cut the map down to the district"


def read_footprints(
    path: Path,
    origin_deg: tuple[float, float],
    radius_m: float = MAX_RADIUS_M,
    crs: str | None = None,
    encoding: str | None = None,
) -> Footprints:
    """Read the buildings that reach into a disc, and repair or skip those that are broken.

    Args:
        path: OpenStreetMap XML, Overpass JSON, GeoJSON, a shapefile or a GeoPackage.
        origin_deg: the latitude and the longitude of the disc's centre.
        radius_m: its radius.
        crs: the reference system of a file that is not in degrees, and does not state its own.
        encoding: the code page of a file that is neither Unicode nor Windows-1252.
    """
    found, stated_crs, credit = _opened(path, encoding)
    outlines, skipped = _with_shapes(found, str(path))
    shapes = _in_degrees(np.array([each.shape for each in outlines]), stated_crs, crs, str(path))
    distance_m = _distance_m(shapes, origin_deg)
    for at in np.flatnonzero(np.isnan(distance_m)):
        skipped["a corner far from the others"].append(outlines[at].place)
    if np.isnan(distance_m).all():
        raise _no_building(str(path), skipped)
    if not len(near := np.flatnonzero(distance_m <= radius_m)):
        nearest_km = np.nanmin(distance_m) / 1000
        raise InputError(
            f"{path}: no building lies within {radius_m:,.0f} m of latitude {origin_deg[0]:g}, "
            f"longitude {origin_deg[1]:g}; the nearest is {nearest_km:,.1f} km away"
        )
    shapes, outlines = shapes[near], [outlines[at] for at in near]
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    kept, repaired = ~shapely.is_empty(shapes), []
    for outline, has_area, was_invalid in zip(outlines, kept, invalid, strict=True):
        if not has_area:
            skipped["an outline with no area"].append(outline.place)
        elif was_invalid or outline.repaired:
            repaired.append(outline.place)
    if not kept.any():
        raise _no_building(str(path), skipped)
    height_m = np.array([_height_m(outline.tags) for outline in outlines])
    return Footprints(shapes[kept], height_m[kept], credit, repaired, dict(skipped))


def footprints_text(footprints: Footprints) -> Iterator[str]:
    """Yield GeoJSON from which `read_footprints` gets the very same buildings."""
    yield f'{{"type":"FeatureCollection","attribution":{json.dumps(footprints.credit)},"features":['
    shapes = shapely.to_geojson(footprints.outlines_deg)
    for number, (shape, height_m) in enumerate(zip(shapes, footprints.height_m, strict=True)):
        tags = "{}" if math.isnan(height_m) else f'{{"height":{height_m}}}'
        yield "," * bool(number) + f'\n{{"type":"Feature","properties":{tags},"geometry":{shape}}}'
    yield "\n]}\n"


def _opened(path: Path, encoding: str | None) -> tuple[Iterable[Outline], str | None, str]:
    """Return a file's outlines, the reference system that it states, and its credit."""
    data, source = read_bytes(path, MAX_BUILDINGS_MB), str(path)
    refuse_above(MAX_BUILDINGS, max(map(data.count, _MARKS)), f"{source}: buildings", _CUT_IT)
    if failure := re.search(rb"runtime error: [\w ]+", data[-1000:]):  # Overpass ends with it
        raise InputError(
            f"{source}: the map is not whole, since its query had a {failure[0].decode()}"
        )
    choose, credit = partial(_layer_of_buildings, source), ""
    match format_of(data, source):
        case FileFormat.OSM:
            return osm_outlines(xml_elements(data, source, encoding), "line"), None, _OSM_CREDIT
        case FileFormat.JSON:
            document = parse_json(decode(data, source, encoding), source)
            heading = document if isinstance(document, dict) else {}
            if isinstance(heading.get("elements"), list):
                elements = overpass_elements(heading["elements"], source)
                return osm_outlines(elements, "element"), None, _OSM_CREDIT
            layer, credit = geojson_layer(document, source), str(heading.get("attribution") or "")
            if "openstreetmap" in str(heading.get("copyright")).lower():  # as overpass turbo has it
                credit = _OSM_CREDIT
        case FileFormat.SHAPEFILE | FileFormat.GEOPACKAGE:
            layer = gis_layer(path, source, choose, encoding, MAX_BUILDINGS)
        case FileFormat.ZIPPED_SHAPEFILE:
            layer = zipped_layer(data, source, choose, encoding, MAX_BUILDINGS)
        case other:
            raise InputError(
                f"{source}: this is {other}, from which no buildings are read; give "
                "OpenStreetMap XML, Overpass JSON, GeoJSON, a shapefile or a GeoPackage"
            )
    credit = credit or _OSM_CREDIT * ("osm_id" in next(iter(layer.properties), ()))
    return layer_outlines(layer), layer.crs, credit


def _layer_of_buildings(source: str, kinds: Mapping[str, str]) -> str:
    areas = [name for name, kind in kinds.items() if "Polygon" in kind] or list(kinds)
    names = [name for name in areas if "building" in name.lower()] or areas
    if len(names) != 1:
        raise InputError(
            f"{source}: it has the layers {', '.join(map(repr, names))}; "
            "save that of the buildings as a file of its own"
        )
    return names[0]


def _with_shapes(
    found: Iterable[Outline], source: str
) -> tuple[list[Outline], dict[str, list[str]]]:
    """Return the outlines of solid buildings, and the places of the others by the reason."""
    outlines, skipped, corners = [], defaultdict(list), 0
    for outline in found:
        tags = outline.tags
        if outline.shape is None:
            skipped["no whole outline"].append(outline.place)
        elif tags.get("location") == "underground":
            skipped["under the ground"].append(outline.place)
        elif tags.get("building") in ("roof", "carport"):
            skipped["a roof with no walls"].append(outline.place)
        else:
            outlines.append(outline)
            corners += shapely.count_coordinates(outline.shape)
            refuse_above(MAX_BUILDINGS, len(outlines), f"{source}: buildings", _CUT_IT)
            refuse_above(MAX_CORNERS, corners, f"{source}: corners of buildings", _CUT_IT)
    if not outlines:
        raise _no_building(source, skipped)
    return outlines, skipped


def _no_building(source: str, skipped: Mapping[str, list[str]]) -> InputError:
    causes = "; ".join(f"{len(at):,} skipped: {why} ({at[0]})" for why, at in skipped.items())
    return InputError(f"{source}: no building is left: {causes or 'no area is tagged as one'}")


def _in_degrees(shapes: Shapes, stated: str | None, given: str | None, source: str) -> Shapes:
    if stated is None and _on_earth(shapes).mean() >= 0.5:
        return shapes
    if (crs := stated or given) is None:
        raise InputError(
            f"{source}: its coordinates are no longitudes and latitudes, and it states no "
            "reference system; save it with one, or give `mmnet import sites` --crs"
        )
    import pyproj  # slow to import

    try:
        convert = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(f"{source}: {excerpt(crs)} is not a known reference system") from None
    return shapely.transform(shapes, lambda xy: np.column_stack(convert(*xy.T)).round(9))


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
