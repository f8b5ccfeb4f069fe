"""Opening a list of sites or of UEs, whatever its format, as one kind of table."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import takewhile
from statistics import fmean
from typing import Any, NamedTuple

from mmnet.errors import InputError, suggestion
from mmnet.files.formats import FileFormat, InputFile
from mmnet.files.map_layers import LonLat, MapLayer, OsmElement, member, open_map
from mmnet.files.numerals import parse_number
from mmnet.files.tables import Row, Table, column_key, parse_table
from mmnet.files.xml_elements import XmlElement, read_elements
from mmnet.importers.sites.columns import is_known_column, passes
from mmnet.importers.sites.coordinates import wkb_points
from mmnet.importers.sites.position_columns import looks_like_degrees, looks_like_pair
from mmnet.topology.limits import refuse_above

GEOMETRY_COLUMN = 0
_MOST_PROPERTIES = 2000
_OPENCELLID_RADIOS = ("GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT")
_OPENCELLID_COLUMNS = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat", "range", "samples"),
    *("changeable", "created", "updated", "averageSignal"),
)
_FOLDER = "folder"
_STRUCTURES = ("mast", "antenna", "communications_tower")
_MOBILE_KEYS = tuple(
    f"communication:{service}" for service in ("mobile_phone", "gsm", "umts", "lte", "5g", "nr")
)


class _Feature(NamedTuple):
    """One thing on a map."""

    line: int
    geometry: Sequence[str]  # a `_point_text` for each point, or else the name of its other shape
    properties: Mapping[str, object]


class SiteList(NamedTuple):
    """A list in any format, as a table."""

    table: Table
    has_geometry: bool = False  # whether GEOMETRY_COLUMN holds the geometry of a map format
    crs: str | None = None  # the reference system that the file states
    operator_column: str | None = None  # stands for the operator if no other column does
    notes: Sequence[str] = ()


def open_site_list(
    file: InputFile, named_columns: Collection[str], sheet: str | None, only_masts: bool
) -> SiteList:
    """Read a list in the format that its content shows.

    The columns that the user has named help to find the header row. `only_masts` leaves out all
    else that an OpenStreetMap file holds.
    """
    opened = open_map(file, partial(_layer_of_points, file.source, sheet))
    if isinstance(opened, MapLayer):
        return _layer_sites(opened, file.source)
    if opened is not None:
        return _osm_sites(opened, file.source, only_masts)
    match file.format:
        case FileFormat.TEXT | FileFormat.WORKBOOK:
            keys = set(map(column_key, named_columns))
            table = parse_table(file, lambda key: key in keys or is_known_column(key), sheet)
            return SiteList(_with_header(table))
        case FileFormat.KML:
            return _kml_sites(file)
        case FileFormat.KMZ:  # its main document is the first that is nearest to its top
            names = [name for name in file.members if name.lower().endswith(".kml")]
            return _kml_sites(file.member(min(names, key=lambda name: name.count("/"))))
    raise InputError(
        f"{file.source}: this is {file.format}, which is not read; give CSV, xlsx, GeoJSON, KML, "
        "KMZ, OpenStreetMap XML, Overpass JSON, a shapefile or a GeoPackage"
    )


def _with_header(table: Table) -> Table:
    """Name the columns of a table whose first row is already a site."""
    first = table.header.cells
    if first[0].upper() in _OPENCELLID_RADIOS and len(first) >= 8 and first[1][:3].isdecimal():
        return table.under(_OPENCELLID_COLUMNS)
    if sum(map(is_known_column, table.keys)) > 1:
        return table
    coordinates = sum(passes(looks_like_degrees, c) or passes(_is_large, c) for c in first)
    if coordinates > 1 or any(passes(looks_like_pair, cell) for cell in first):
        return table.under([f"column {number}" for number in range(1, len(first) + 1)])
    return table


def _is_large(cell: str) -> bool:
    return abs(float(cell.replace(",", "."))) >= 10_000


def _layer_sites(layer: MapLayer, source: str) -> SiteList:
    features = [
        _Feature(number, _points(shape), properties)
        for number, (shape, properties) in enumerate(zip(*layer[:2], strict=True), 1)
    ]
    table = _feature_table(source, features, "feature")
    return SiteList(table, any(feature.geometry for feature in features), layer.crs)


def _layer_of_points(source: str, wanted: str | None, kinds: Mapping[str, str]) -> str:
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
        return [_point_text(x, y) for x, y in wkb_points(geometry)] or ["a line or an area"]
    kind, coordinates = member(geometry, "type"), member(geometry, "coordinates")
    if isinstance(parts := member(geometry, "geometries"), list):
        return [point for part in parts for point in _points(part)]
    if kind not in ("Point", "MultiPoint") or not isinstance(coordinates, list) or not coordinates:
        return [str(kind)] if kind else []
    return [
        _point_text(*point[:2]) if isinstance(point, list) and len(point) > 1 else str(point)
        for point in ([coordinates] if kind == "Point" else coordinates)
    ]


def _kml_sites(file: InputFile) -> SiteList:
    """Give each placemark a row, with its name, its extended data and its folders.

    The column `folder` is the outermost level at which the placemarks part, and stands for the
    operator. Deeper levels are `folder 2` and so on.
    """
    placemarks = list(read_elements(file, {"Placemark"}))
    # Folders of lines and areas, such as the drawing of each mast, say nothing of the points.
    folders = [_folders(mark) if any(mark.descendants("Point")) else [] for mark in placemarks]
    filed = [path for path in folders if path]
    alike = takewhile(lambda names: len(set(names)) == 1, zip(*filed, strict=False))
    shared = min(len(list(alike)), max(map(len, filed), default=1) - 1)
    features = []
    for placemark, path in zip(placemarks, folders, strict=True):
        levels = {
            f"{_FOLDER} {level}" if level > 1 else _FOLDER: name
            for level, name in enumerate(path[shared:], 1)
        }
        features.append(_placemark(placemark, levels))
    table = _feature_table(file.source, features, "line")
    return SiteList(table, has_geometry=True, operator_column=_FOLDER if filed else None)


def _folders(placemark: XmlElement) -> list[str]:
    """Return the names of the folders around a placemark. An inner document counts as one."""
    names, outer = [], placemark.parent
    while outer and outer.parent:
        if outer.tag == "Folder" or (outer.tag == "Document" and outer.parent.tag != "kml"):
            names.append(outer.text_of("name"))
        outer = outer.parent
    return names[::-1]


def _placemark(placemark: XmlElement, folders: dict[str, str]) -> _Feature:
    properties = {tag: text for tag in ("name", "description") if (text := placemark.text_of(tag))}
    for data in (*placemark.descendants("Data"), *placemark.descendants("SimpleData")):
        properties[data.attributes.get("name", "")] = data.text_of("value") or data.text
    geometry = []
    for point in placemark.descendants("Point"):
        lon, lat, altitude, *_ = [*map(str.strip, point.text_of("coordinates").split(",")), "", ""]
        geometry.append(_point_text(lon, lat))
        # In the other modes an altitude is above the sea, or is ignored.
        if point.text_of("altitudeMode") == "relativeToGround":
            properties.setdefault("height", altitude)
    return _Feature(placemark.line, geometry or ["a line or an area"], properties | folders)


def _is_mast(tags: Mapping[str, Any]) -> bool:
    """Whether the tags describe something that carries, or may carry, mobile antennas.

    A mast for communication counts unless its tags list only other services, such as television.
    """
    if any(tags.get(key, "no") != "no" for key in _MOBILE_KEYS):
        return True
    if any(
        key == _MOBILE_KEYS[0] or (key.startswith("communication:") and value != "no")
        for key, value in tags.items()
        if key != "communication:microwave"  # which most mobile masts have for their backhaul
    ):
        return False
    if "tower:type" in tags:
        return "communication" in str(tags["tower:type"])
    return tags.get("man_made") in _STRUCTURES or tags.get("telecom") == "antenna"


def _osm_sites(elements: Iterable[OsmElement], source: str, only_masts: bool) -> SiteList:
    """Return a row for each mast, or without `only_masts` for every element."""
    kept, nodes, others = [], {}, 0
    for element in elements:
        if element.kind == "node" and element.points:
            nodes[element.id] = element.points[0]
        if not only_masts or _is_mast(element.tags):
            kept.append(element)
        elif element.tags:
            others += 1
    if only_masts and not kept:
        raise InputError(
            f"{source}: nothing is tagged as a mobile mast, as with communication:mobile_phone=yes "
            "or tower:type=communication"
        )
    features = (
        _Feature(e.line, _middle(e.points or [nodes[n] for n in e.node_ids if n in nodes]), e.tags)
        for e in kept
    )
    row_word = kept[0].line_word if kept else ""
    notes = [f"OpenStreetMap elements that are no mobile masts: {others:,}."] if others else []
    return SiteList(_feature_table(source, features, row_word), has_geometry=True, notes=notes)


def _middle(points: Iterable[LonLat]) -> list[str]:
    try:
        # A closed outline ends with its first point, which must not count twice.
        numbers = dict.fromkeys(tuple(parse_number(str(v)) for v in point) for point in points)
    except ValueError:
        return []
    return [_point_text(*map(fmean, zip(*numbers, strict=True)))] if numbers else []


def _point_text(x: object, y: object) -> str:
    return f"POINT ({x} {y})"


def _feature_table(source: str, features: Iterable[_Feature], row_word: str) -> Table:
    """Give each point a row: its geometry, and then its feature's properties."""
    listed = list(features)
    if not listed:
        raise InputError(f"{source}: the file has no sites")
    names = list({name: None for feature in listed for name in feature.properties})
    refuse_above(_MOST_PROPERTIES, len(names), f"{source}: names of properties")

    def rows() -> Iterator[Row]:
        yield Row(0, ["geometry", *names])
        for line, geometry, properties in listed:
            cells = [_cell(properties.get(name)) for name in names]
            yield from (Row(line, [point, *cells]) for point in geometry or [""])

    return Table.of(source, rows(), row_word=row_word)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ";".join(map(str, value))
    return "" if value is None else str(value)
