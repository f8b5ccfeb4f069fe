"""Opening a map: OpenStreetMap data, GeoJSON (RFC 7946), a shapefile or a GeoPackage."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from mmnet.errors import InputError, require_extra
from mmnet.files.atomic import write_files
from mmnet.files.formats import FileFormat, InputFile, format_of
from mmnet.files.osm_elements import OSM_CREDIT, OsmElement, overpass_elements, xml_elements
from mmnet.files.text import decode, parse_json
from mmnet.files.zip_members import member_names, read_member

_OTHER_JSON = {"arcs": "TopoJSON", "geometryType": "Esri JSON", "spatialReference": "Esri JSON"}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

# Picks one of a file's layers. It is given the kind of each one's shapes, by name.
LayerChoice = Callable[[Mapping[str, str]], str]


class MapLayer(NamedTuple):
    """The features of one layer.

    Attributes:
        shapes: each feature's geometry, as GeoJSON's object or as well-known binary, or None.
        properties: each feature's values by name.
        crs: the reference system that the file states, unless that is WGS 84.
        credit: whose data they are, if the file tells.
    """

    shapes: Sequence[Any]
    properties: Sequence[Mapping[str, Any]]
    crs: str | None
    credit: str


def open_map(
    file: InputFile, choose: LayerChoice, encoding: str | None, most: int | None = None
) -> MapLayer | Iterator[OsmElement] | None:
    """Return a layer, OpenStreetMap's elements, or None for a file in another format.

    A GIS layer of more than `most` features is refused before it is read.
    """
    path, data, source = file
    if failure := re.search(rb"remark[^<]{,9}(runtime error: [\w ]+)", data[-1000:]):  # of Overpass
        raise InputError(f"{source}: the map is not whole, after a {failure[1].decode()}")
    match format_of(data, source):
        case FileFormat.OSM:
            return xml_elements(data, source, encoding)
        case FileFormat.JSON:
            document = parse_json(decode(data, source, encoding), source)
            if isinstance(elements := member(document, "elements"), list):
                return overpass_elements(elements, source)
            return _geojson_layer(document, source)
        case FileFormat.SHAPEFILE | FileFormat.GEOPACKAGE:
            return _gis_layer(path, source, choose, encoding, most)
        case FileFormat.ZIPPED_SHAPEFILE:
            return _zipped_layer(data, source, choose, encoding, most)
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


def _zipped_layer(
    data: bytes, source: str, choose: LayerChoice, encoding: str | None, most: int | None
) -> MapLayer:
    """Read a shapefile whose parts are in a zip archive. Each shapefile in it is a layer."""
    members = {PurePosixPath(name): name for name in member_names(data, source)}
    shapes = {path.stem: path for path in members if path.suffix.lower() == ".shp"}
    chosen = shapes[choose(dict.fromkeys(shapes, ""))].with_suffix("")
    with TemporaryDirectory(prefix="mmnet-import-") as folder:
        target = Path(folder, "layer.shp")
        write_files(
            {
                target.with_suffix(path.suffix.lower()): read_member(data, source, name)
                for path, name in members.items()
                if path.suffix.lower() in _SHAPEFILE_PARTS and path.with_suffix("") == chosen
            }
        )
        return _gis_layer(target, source, lambda _: target.stem, encoding, most)


def _gis_layer(
    path: Path, source: str, choose: LayerChoice, encoding: str | None, most: int | None
) -> MapLayer:
    pyogrio = require_extra("pyogrio", "geo")
    try:
        with warnings.catch_warnings(action="ignore"):  # about measures, which are not read
            name = choose({name: kind or "" for name, kind in pyogrio.list_layers(path.resolve())})
            if most and (count := pyogrio.read_info(path.resolve(), name)["features"]) > most:
                raise InputError(f"{source}: features: {count:,} is above the limit of {most:,}")
            meta, _, shapes, fields = pyogrio.raw.read(
                path.resolve(), layer=name, encoding=encoding, datetime_as_string=True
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
