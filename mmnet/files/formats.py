"""Opening a user's file: unpacking it, and telling its format from its first bytes."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from pathlib import Path, PurePath

from mmnet.errors import InputError
from mmnet.files.text import MAX_TABLE_MB, check_unpacked_size, decode, excerpt, read_bytes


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
# zipfile raises RuntimeError for a password, and for a method that it does not know.
_ZIP_ERRORS = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError
# What an archive may hold beside its data: folders, hidden files and documentation.
_NO_DATA = re.compile(
    r"/$|(^|/)(\.|read_?me|lisez|liesmich|licen[cs]e|notice|metadata)|\.(pdf|md|html?|docx?|rtf)$",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class InputFile:
    """A user's file, and its content once unpacked."""

    path: Path
    data: bytes
    source: str  # what messages call it
    encoding: str | None = None  # the code page that the user gave

    @cached_property
    def format(self) -> str:
        """A FileFormat, or the name of a format that no reader takes."""
        if name := _SUFFIXES.get(PurePath(self.source).suffix.lower()):
            return name
        if not self.data.startswith(b"PK\x03\x04"):
            return _format_of(self.data)
        for pattern, name in _ZIP_MEMBERS.items():
            if any(re.fullmatch(pattern, member.lower()) for member in self.members):
                return name
        return _ZIP

    def text(self) -> str:
        """Return the content as `decode` gives it."""
        return decode(self.data, self.source, self.encoding)

    @cached_property
    def members(self) -> list[str]:
        """The files of a zip archive."""
        with self._archive() as archive:
            # macOS adds a folder of metadata, whose files have the same suffixes as the real ones.
            return [name for name in archive.namelist() if not name.startswith("__MACOSX/")]

    def member(self, name: str) -> "InputFile":
        """Return one file of a zip archive, unpacked."""
        with self._archive() as archive, archive.open(name) as member:
            # The size that the archive states was checked, so no more than that is unpacked.
            data = member.read(archive.getinfo(name).file_size)
        return replace(self, data=data, source=f"{self.source}, {name}")

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(io.BytesIO(self.data)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
                check_unpacked_size(self.source, len(self.data), unpacked, MAX_TABLE_MB)
                yield archive
        except InputError:
            raise
        except _ZIP_ERRORS as error:
            raise InputError(
                f"{self.source}: not a readable zip archive, as xlsx and KMZ files are: {error}"
            ) from None


def read_input(path: Path, encoding: str | None = None, limit_mb: int = MAX_TABLE_MB) -> InputFile:
    """Read a table, a list or a trace, which may be gzipped or be the one file of a zip archive."""
    file = InputFile(path, read_bytes(path, limit_mb), str(path), encoding)
    names = [n for n in file.members if not _NO_DATA.search(n)] if file.format == _ZIP else []
    if not names:
        return file
    if len(names) > 1:
        raise InputError(
            f"{path}: this is {_ZIP} of several files, {excerpt(', '.join(names))}; "
            "unpack the one that is meant"
        )
    inner = file.member(names[0])
    check_unpacked_size(file.source, len(file.data), len(inner.data), limit_mb)
    # A GeoPackage is a database, which is opened by its path.
    return inner if inner.data and inner.format != FileFormat.GEOPACKAGE else file


def _format_of(data: bytes) -> str:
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
