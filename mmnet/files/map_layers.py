"""Opening a map: OpenStreetMap data, GeoJSON (RFC 7946), a shapefile or a GeoPackage."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from mmnet.errors import InputError, require_extra
from mmnet.files.atomic import write_files
from mmnet.files.formats import FileFormat, InputFile
from mmnet.files.text import parse_json
from mmnet.files.xml_elements import XmlElement, read_elements

OSM_CREDIT = "© OpenStreetMap contributors"

LonLat = tuple[Any, Any]  # as the file spells them
_OTHER_JSON = {"arcs": "TopoJSON", "geometryType": "Esri JSON", "spatialReference": "Esri JSON"}
_OVERPASS_FAILURE = rb"remark[^<]{,9}(runtime error: [\w ]+)"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

# Picks one of a file's layers. It is given the kind of each one's shapes, by name.
LayerChoice = Callable[[Mapping[str, str]], str]


class OsmElement(NamedTuple):
    """A node, a way or a relation of OpenStreetMap."""

    line: int
    line_word: str  # what `line` counts, which is a line or an element
    kind: str
    id: str  # unique only among those of its kind
    tags: Mapping[str, Any]
    points: Sequence[LonLat]  # its own position, or that of its centre, or those of its outline
    node_ids: Sequence[str]  # the outline of a way, where the file gives it by reference
    members: Sequence["OsmElement"]  # each with its role as its only tag


class MapLayer(NamedTuple):
    """The features of one layer."""

    shapes: Sequence[Any]  # each GeoJSON's object, well-known binary, or None
    properties: Sequence[Mapping[str, Any]]
    crs: str | None  # the reference system that the file states, unless that is WGS 84
    credit: str


def open_map(
    file: InputFile, choose: LayerChoice, most: int | None = None
) -> MapLayer | Iterator[OsmElement] | None:
    """Return a layer, OpenStreetMap's elements, or None for a file in another format.

    A GIS layer of more than `most` features is refused before it is read.
    """
    if failure := re.search(_OVERPASS_FAILURE, file.data[-1000:]):
        raise InputError(f"{file.source}: the map is not whole, after a {failure[1].decode()}")
    match file.format:
        case FileFormat.OSM:
            return _xml_elements(file)
        case FileFormat.JSON:
            document = parse_json(file.text(), file.source)
            if isinstance(elements := member(document, "elements"), list):
                return _overpass_elements(elements, file.source)
            return _geojson_layer(document, file.source)
        case FileFormat.SHAPEFILE | FileFormat.GEOPACKAGE:
            return _gis_layer(file, choose, most)
        case FileFormat.ZIPPED_SHAPEFILE:
            return _zipped_layer(file, choose, most)
    return None


def member(value: Any, name: str) -> Any:
    """Return a member of a JSON object, or None if it has none or is no object."""
    return value.get(name) if isinstance(value, dict) else None


def _geojson_layer(document: Any, source: str) -> MapLayer:
    """Return the features of a parsed JSON document. A record counts as one with no geometry."""
    if others := [name for key, name in _OTHER_JSON.items() if member(document, key) is not None]:
        raise InputError(f"{source}: this is {others[0]}, which is not read; export it as GeoJSON")
    listed = [document] if member(document, "type") == "Feature" else document
    listed = listed if isinstance(listed, list) else member(document, "features")
    if not isinstance(listed, list) or not any(isinstance(entry, dict) for entry in listed):
        raise InputError(f"{source}: the JSON is not a GeoJSON FeatureCollection with features")
    # The `crs` member is from before RFC 7946, and GIS programs still write it.
    system = member(member(member(document, "crs"), "properties"), "name")
    usual = not isinstance(system, str) or system.endswith(("CRS84", ":4326"))
    shapes = [member(entry, "geometry") for entry in listed]
    from_osm = "openstreetmap" in str(member(document, "copyright"))  # as overpass turbo writes
    credit = OSM_CREDIT if from_osm else str(member(document, "attribution") or "")
    return MapLayer(shapes, list(map(_properties, listed)), None if usual else system, credit)


def _zipped_layer(file: InputFile, choose: LayerChoice, most: int | None) -> MapLayer:
    """Read a shapefile whose parts are in a zip archive. Each shapefile in it is a layer."""
    members = {PurePosixPath(name): name for name in file.members}
    shapes = {path.stem: path for path in members if path.suffix.lower() == ".shp"}
    chosen = shapes[choose(dict.fromkeys(shapes, ""))].with_suffix("")
    with TemporaryDirectory(prefix="mmnet-import-") as folder:
        target = Path(folder, "layer.shp")
        write_files(
            {
                target.with_suffix(path.suffix.lower()): file.member(name).data
                for path, name in members.items()
                if path.suffix.lower() in _SHAPEFILE_PARTS and path.with_suffix("") == chosen
            }
        )
        return _gis_layer(replace(file, path=target), lambda _: target.stem, most)


def _gis_layer(file: InputFile, choose: LayerChoice, most: int | None) -> MapLayer:
    pyogrio, path, source = require_extra("pyogrio", "geo"), file.path.resolve(), file.source
    try:
        with warnings.catch_warnings(action="ignore"):  # about measures, which are not read
            name = choose({name: kind or "" for name, kind in pyogrio.list_layers(path)})
            if most and (count := pyogrio.read_info(path, name)["features"]) > most:
                raise InputError(f"{source}: features: {count:,} is above the limit of {most:,}")
            meta, _, shapes, fields = pyogrio.raw.read(
                path, layer=name, encoding=file.encoding, datetime_as_string=True
            )
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:  # pyogrio's own are RuntimeErrors
        raise InputError(f"{source}: cannot be read: {error}") from None
    if shapes is None:
        raise InputError(f"{source}: the layer {name!r} has no geometry")
    columns = dict(zip(meta["fields"], (field.tolist() for field in fields), strict=True))
    rows = [{key: values[at] for key, values in columns.items()} for at in range(len(shapes))]
    crs = None if meta["crs"] == "EPSG:4326" else meta["crs"]
    return MapLayer(shapes, rows, crs, OSM_CREDIT if "osm_id" in columns else "")


def _properties(entry: Any) -> dict[str, Any]:
    is_feature = isinstance(entry, dict) and entry.keys() & {"properties", "geometry"}
    properties = entry.get("properties") if is_feature else entry
    return properties if isinstance(properties, dict) else {}


def _xml_elements(file: InputFile) -> Iterator[OsmElement]:
    """Yield the elements of an `.osm` file, but for those that an editor has deleted."""
    for element in read_elements(file, {"node", "way", "relation"}):
        own = element.attributes
        if own.get("action") != "delete" and own.get("visible") != "false":
            tags = [tag.attributes for tag in element.descendants("tag")]
            named = {tag.get("k", ""): tag.get("v") for tag in tags}
            yield _of_xml(element, element.tag, own.get("id", ""), named)


def _overpass_elements(listed: Sequence[Any], source: str) -> Iterator[OsmElement]:
    for number, entry in enumerate(listed, 1):
        try:
            yield _of_json(entry, number, entry.get("id"), dict(entry.get("tags", {})))
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(f"{source}, element {number}: not an OpenStreetMap element") from None


def _of_xml(element: XmlElement, kind: str, name: str, tags: Mapping[str, Any]) -> OsmElement:
    placed = [element.attributes, *(child.attributes for child in element.children)]
    points = [(each["lon"], each["lat"]) for each in placed if "lon" in each and "lat" in each]
    outline = [child.attributes.get("ref", "") for child in element.children if child.tag == "nd"]
    members = [
        _of_xml(child, own.get("type", ""), own.get("ref", ""), {"role": own.get("role")})
        for child, own in zip(element.children, placed[1:], strict=True)
        if child.tag == "member"
    ]
    return OsmElement(element.line, "line", kind, name, tags, points, outline, members)


def _of_json(entry: Any, number: int, name: object, tags: Mapping[str, Any]) -> OsmElement:
    placed = [entry, entry.get("center") or {}, *entry.get("geometry", ())]
    points = [(each["lon"], each["lat"]) for each in placed if each and "lon" in each]
    # A member has no list of nodes, and a null in its geometry for each point that was cut off.
    outline = list(map(str, entry.get("nodes", [""] * len(entry.get("geometry", ())))))
    members = [
        _of_json(each, number, each.get("ref"), {"role": each.get("role")})
        for each in entry.get("members", ())
    ]
    kind = str(entry.get("type"))
    return OsmElement(number, "element", kind, str(name), tags, points, outline, members)
