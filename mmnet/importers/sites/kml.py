"""KML, as Google Earth saves it, and KMZ, which is KML in a zip archive."""

from itertools import takewhile

from mmnet.files.xml_elements import XmlElement, read_elements
from mmnet.files.zip_members import member_names, read_member
from mmnet.importers.sites.features import Feature, SiteList, feature_table, point_text

_FOLDER = "folder"


def read_kmz(data: bytes, source: str, encoding: str | None) -> SiteList:
    """Read the archive's main document: the first KML file that is nearest to its top."""
    names = [name for name in member_names(data, source) if name.lower().endswith(".kml")]
    name = min(names, key=lambda name: name.count("/"))
    return read_kml(read_member(data, source, name), f"{source}, {name}", encoding)


def read_kml(data: bytes, source: str, encoding: str | None) -> SiteList:
    """Give each placemark a row, with its name, its extended data and its folders.

    The column `folder` is the outermost level at which the placemarks part, and stands for the
    operator. Deeper levels are `folder 2` and so on.
    """
    placemarks = list(read_elements(data, source, {"Placemark"}, encoding))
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
        features.append(_feature(placemark, levels))
    table = feature_table(source, features, "line")
    return SiteList(table, has_geometry=True, operator_column=_FOLDER if filed else None)


def _folders(placemark: XmlElement) -> list[str]:
    """Return the names of the folders around a placemark. An inner document counts as one."""
    names, outer = [], placemark.parent
    while outer and outer.parent:
        if outer.tag == "Folder" or (outer.tag == "Document" and outer.parent.tag != "kml"):
            names.append(outer.text_of("name"))
        outer = outer.parent
    return names[::-1]


def _feature(placemark: XmlElement, folders: dict[str, str]) -> Feature:
    properties = {tag: text for tag in ("name", "description") if (text := placemark.text_of(tag))}
    for data in (*placemark.descendants("Data"), *placemark.descendants("SimpleData")):
        properties[data.attributes.get("name", "")] = data.text_of("value") or data.text
    geometry = []
    for point in placemark.descendants("Point"):
        lon, lat, altitude, *_ = [*map(str.strip, point.text_of("coordinates").split(",")), "", ""]
        geometry.append(point_text(lon, lat))
        # In the other modes an altitude is above the sea, or is ignored.
        if point.text_of("altitudeMode") == "relativeToGround":
            properties.setdefault("height", altitude)
    return Feature(placemark.line, geometry or ["a line or an area"], properties | folders)
