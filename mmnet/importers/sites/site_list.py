"""Opening a site list, be it delimited text, xlsx or GeoJSON, as one kind of table."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mmnet.errors import InputError
from mmnet.files.tables import Row, Table, parse_table
from mmnet.files.text import MAX_TABLE_MB, decode, parse_json, read_bytes

_OPENCELLID_RADIOS = ("GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT")
_OPENCELLID_COLUMNS = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat", "range", "samples"),
    *("changeable", "created", "updated", "averageSignal"),
)


def open_site_list(
    path: Path, is_column: Callable[[str], bool], encoding: str | None, sheet: str | None
) -> tuple[Table, str | None]:
    """Return the table, and the reference system if the file names one other than WGS 84."""
    data = read_bytes(path, MAX_TABLE_MB)
    # In any encoding, JSON starts with a bracket after at most a mark and some blanks.
    if re.match(rb"[\xef\xbb\xbf\xfe\xff\0\s]*[{\[][\0\s]*[\"{}\]]", data):
        return _geojson(parse_json(decode(data, str(path), encoding), str(path)), str(path))
    table = parse_table(data, str(path), is_column, encoding, sheet)
    first = table.header.cells
    if first[0].upper() in _OPENCELLID_RADIOS and len(first) >= 8 and first[1][:3].isdecimal():
        table = table.under(_OPENCELLID_COLUMNS)
    return table, None


def _geojson(document: Any, source: str) -> tuple[Table, str | None]:
    """Give each feature a row: its geometry as WKT, then its properties."""
    features = [document] if _member(document, "type") == "Feature" else None
    features = features or _member(document, "features")
    if not isinstance(features, list) or not features:
        raise InputError(f"{source}: the JSON is not a GeoJSON FeatureCollection with features")
    properties = [_member(feature, "properties") for feature in features]
    names = list({name: None for some in properties if isinstance(some, dict) for name in some})
    rows = [Row(0, ["geometry", *names])]
    for number, (feature, own) in enumerate(zip(features, properties, strict=True), 1):
        values = [_member(own, name) for name in names]
        cells = ["" if value is None else str(value) for value in values]
        rows += [Row(number, [point, *cells]) for point in _points(_member(feature, "geometry"))]
    system = _member(_member(_member(document, "crs"), "properties"), "name")
    usual = not isinstance(system, str) or system.endswith(("CRS84", ":4326"))
    return Table.of(source, rows, row_word="feature"), None if usual else system


def _points(geometry: Any) -> list[str]:
    kind, coordinates = _member(geometry, "type"), _member(geometry, "coordinates")
    if kind not in ("Point", "MultiPoint") or not isinstance(coordinates, list) or not coordinates:
        return [str(kind or "null")]
    return [
        f"POINT ({' '.join(map(str, point))})" if isinstance(point, list) else str(point)
        for point in ([coordinates] if kind == "Point" else coordinates)
    ]


def _member(value: Any, name: str) -> Any:
    return value.get(name) if isinstance(value, dict) else None
