"""Opening a list of sites or of UEs, whatever its format, as one kind of table."""

from collections.abc import Collection
from functools import partial

from mmnet.errors import InputError
from mmnet.files.formats import FileFormat, InputFile, format_of
from mmnet.files.map_layers import MapLayer, open_map
from mmnet.files.tables import Table, column_key, parse_table
from mmnet.importers.sites.columns import passes
from mmnet.importers.sites.features import SiteList
from mmnet.importers.sites.header_words import is_known_column
from mmnet.importers.sites.kml import read_kml, read_kmz
from mmnet.importers.sites.layer_points import layer_of_points, layer_sites
from mmnet.importers.sites.osm import osm_sites
from mmnet.importers.sites.position_columns import looks_like_degrees, looks_like_pair

_OPENCELLID_RADIOS = ("GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT")
_OPENCELLID_COLUMNS = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat", "range", "samples"),
    *("changeable", "created", "updated", "averageSignal"),
)


def open_site_list(
    file: InputFile,
    named_columns: Collection[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    only_masts: bool = True,
) -> SiteList:
    """Read a list in the format that its content shows.

    Args:
        file: the list.
        named_columns: columns that the user has named, which help to find the header row.
        encoding: the code page of a file that is neither Unicode nor Windows-1252.
        sheet: the sheet of a workbook, or the layer of a GeoPackage.
        only_masts: whether to leave out all else that an OpenStreetMap file holds.
    """
    _, data, source = file
    opened = open_map(file, partial(layer_of_points, source, sheet), encoding)
    if isinstance(opened, MapLayer):
        return layer_sites(opened, source)
    if opened is not None:
        return osm_sites(opened, source, only_masts)
    match format_of(data, source):
        case FileFormat.TEXT | FileFormat.WORKBOOK:
            keys = set(map(column_key, named_columns))
            table = parse_table(
                data, source, lambda key: key in keys or is_known_column(key), encoding, sheet
            )
            return SiteList(_with_header(table))
        case FileFormat.KML:
            return read_kml(data, source, encoding)
        case FileFormat.KMZ:
            return read_kmz(data, source, encoding)
        case other:
            raise InputError(
                f"{source}: this is {other}, which is not read; give CSV, xlsx, GeoJSON, KML, KMZ, "
                "OpenStreetMap XML, Overpass JSON, a shapefile or a GeoPackage"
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
