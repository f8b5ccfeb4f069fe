"""Telling a file's format from its first bytes, so that it is read as what it is or named."""

import re
from enum import StrEnum
from pathlib import Path, PurePath
from typing import NamedTuple

from mmnet.errors import InputError
from mmnet.files.text import MAX_TABLE_MB, check_unpacked_size, excerpt, read_bytes
from mmnet.files.zip_members import member_names, read_member


class FileFormat(StrEnum):
    """The formats that some reader of mmnet takes. Each value names the format in a message."""

    TEXT = "delimited text"
    WORKBOOK = "an xlsx workbook"
    JSON = "JSON"
    KML = "KML"
    KMZ = "KMZ"
    OSM = "OpenStreetMap XML"
    SUMO = "SUMO's floating-car XML"
    GPX = "GPX"
    SHAPEFILE = "a shapefile"
    ZIPPED_SHAPEFILE = "a zipped shapefile"
    GEOPACKAGE = "a GeoPackage"


_SIGNATURES = {
    rb"SQLite format 3\0.{52}GP": FileFormat.GEOPACKAGE,
    rb"\0\0\x27\x0a": FileFormat.SHAPEFILE,
    rb"SQLite format 3\0": "an SQLite database",
    rb"\xd0\xcf\x11\xe0": "an xls workbook or another old or encrypted Office file",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\0": "an Arrow (Feather) file",
    rb"fgb\x03": "a FlatGeobuf file",
    rb"\0\0\0.\n\tOSMHeader": "an OpenStreetMap PBF file",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or NetCDF file",
    rb"MATLAB \d\.\d MAT": "a MATLAB MAT file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x89PNG": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"II\*\0|MM\0\*": "a TIFF image",
    rb"AC10\d\d\0": "an AutoCAD DWG drawing",
    rb"\s*0\r?\nSECTION": "an AutoCAD DXF drawing",
    rb"(?i:!table|version \d+\s+charset)": "a MapInfo TAB or MIF file",
    rb"(PROJ|GEOG)CS\[": "the .prj part of a shapefile (give the .shp file)",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"BZh\d1AY": "a bzip2 archive",
    rb"\xfd7zXZ": "an xz archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar[\0 ]": "a tar archive",
}
_SUFFIXES = {
    ".dbf": "a dBASE table (of a shapefile, give the .shp file)",
    ".shx": "the .shx part of a shapefile (give the .shp file)",
    ".yaml": "YAML",
    ".yml": "YAML",
    ".toml": "TOML",
}
_ZIP_MEMBERS = {
    r"xl/workbook\.bin": "an xlsb workbook",
    r"xl/.*": FileFormat.WORKBOOK,
    r"word/.*": "a Word document",
    r"content\.xml": "an OpenDocument file (ods or odt)",
    r".*\.kml": FileFormat.KMZ,
    r".*\.shp": FileFormat.ZIPPED_SHAPEFILE,
    r".*\.gdbtable": "an Esri file geodatabase",
}
_XML_ROOTS = {
    "kml": FileFormat.KML,
    "osm": FileFormat.OSM,
    "fcd-export": FileFormat.SUMO,
    "gpx": FileFormat.GPX,
    "featurecollection": "GML",
    "html": "an HTML page",
    "workbook": "an Excel 2003 XML workbook",
}
_HEAD_BYTES = 2**16
_ZIP = "a zip archive"
# What an archive may hold beside its data: folders, hidden files and documentation.
_NO_DATA = re.compile(
    r"/$|(^|/)(\.|read_?me|lisez|liesmich|licen[cs]e|notice|metadata)|\.(pdf|md|html?|docx?|rtf)$",
    re.IGNORECASE,
)


class InputFile(NamedTuple):
    """A user's file, its content once unpacked, and what messages call that."""

    path: Path
    data: bytes
    source: str


def read_input(path: Path, limit_mb: int = MAX_TABLE_MB) -> InputFile:
    """Read a table, a list or a trace, which may be gzipped or be the one file of a zip archive."""
    data, source = read_bytes(path, limit_mb), str(path)
    if format_of(data, source) == _ZIP:
        names = [name for name in member_names(data, source) if not _NO_DATA.search(name)]
        if len(names) > 1:
            raise InputError(
                f"{source}: this is {_ZIP} of several files, {excerpt(', '.join(names))}; "
                "unpack the one that is meant"
            )
        # A GeoPackage is a database, which is opened by its path.
        inner = read_member(data, source, names[0]) if names else b""
        check_unpacked_size(source, len(data), len(inner), limit_mb)
        if inner and format_of(inner, source) != FileFormat.GEOPACKAGE:
            return InputFile(path, inner, f"{source}, {names[0]}")
    return InputFile(path, data, source)


def format_of(data: bytes, source: str) -> str:
    """Return a FileFormat, or the name of a format that no reader takes. `source` is the file."""
    if name := _SUFFIXES.get(PurePath(source).suffix.lower()):
        return name
    if data.startswith(b"PK\x03\x04"):
        members = [member.lower() for member in member_names(data, source)]
        for pattern, name in _ZIP_MEMBERS.items():
            if any(re.fullmatch(pattern, member) for member in members):
                return name
        return _ZIP
    for signature, name in _SIGNATURES.items():
        if re.match(signature, data[:512], re.DOTALL):
            return name
    # Without its byte-order mark and zero bytes, the ASCII of any Unicode encoding reads alike.
    head = data[:_HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    if re.match(rb'[{\[]\s*["{}\[\]]', head):
        return FileFormat.JSON
    # A table may start with a title in angle brackets, but then nothing closes it.
    if re.match(rb"<[?!]", head) or (head.startswith(b"<") and re.search(rb'</|/>|="', head)):
        tags = re.sub(rb"<!--.*?(?:-->|\Z)", b"", head, flags=re.DOTALL)
        root = re.search(rb"<(?:[\w.-]+:)?([\w.-]{1,60})", tags)
        tag = root[1].decode() if root else ""
        return _XML_ROOTS.get(tag.lower(), f"XML with the root element <{tag}>")
    return FileFormat.TEXT
