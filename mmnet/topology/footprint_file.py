"""Reading buildings' footprints and heights from a map in any format, and writing them back."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mmnet.errors import InputError
from mmnet.files.formats import format_of, read_input
from mmnet.files.map_layers import MapLayer, open_map
from mmnet.files.numerals import parse_height_m
from mmnet.files.osm_elements import OSM_CREDIT
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.buildings import Footprints, Shapes, in_plane
from mmnet.topology.geometry import FLOOR_HEIGHT_M
from mmnet.topology.limits import MAX_BUILDINGS, MAX_BUILDINGS_MB, MAX_CORNERS, refuse_above
from mmnet.topology.outlines import Outline, layer_outlines, osm_outlines
from mmnet.topology.projection import MAX_RADIUS_M, ReferenceSystem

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
    outlines, stated_crs, credit = _opened(path, encoding)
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


def _opened(path: Path, encoding: str | None) -> tuple[list[Outline], str | None, str]:
    """Return a file's outlines, the reference system that it states, and its credit."""
    _, data, source = file = read_input(path, MAX_BUILDINGS_MB)
    refuse_above(MAX_BUILDINGS, max(map(data.count, _MARKS)), f"{source}: buildings", _CUT_IT)
    opened = open_map(file, partial(_layer_of_buildings, source), encoding, MAX_BUILDINGS)
    if opened is None:
        raise InputError(
            f"{source}: this is {format_of(data, source)}, from which no buildings are read; give "
            "OpenStreetMap XML, Overpass JSON, GeoJSON, a shapefile or a GeoPackage"
        )
    found = layer_outlines(opened) if isinstance(opened, MapLayer) else osm_outlines(opened)
    outlines = list(islice(found, MAX_BUILDINGS + 1))
    refuse_above(MAX_BUILDINGS, len(outlines), f"{source}: buildings", _CUT_IT)
    if isinstance(opened, MapLayer):
        return outlines, opened.crs, opened.credit
    return outlines, None, OSM_CREDIT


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
