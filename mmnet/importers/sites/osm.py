"""OpenStreetMap data, as XML and as the JSON of the Overpass API."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from mmnet.errors import InputError
from mmnet.files.numerals import parse_number
from mmnet.files.xml_elements import read_elements
from mmnet.importers.sites.features import Feature, SiteList, feature_table, point_text

_STRUCTURES = ("mast", "antenna", "communications_tower")
_MOBILE_KEYS = tuple(
    f"communication:{service}" for service in ("mobile_phone", "gsm", "umts", "lte", "5g", "nr")
)
_LonLat = tuple[object, object]


class _OsmElement(NamedTuple):
    line: int
    tags: Mapping[str, Any]
    points: Sequence[_LonLat]  # its own position, or that of its centre or of its outline
    node_ids: Sequence[object]  # the outline of a way, where the file gives it by reference


def read_osm_xml(data: bytes, source: str, encoding: str | None, only_masts: bool) -> SiteList:
    """Read the nodes, ways and relations of an `.osm` file. See `is_mast` for `only_masts`."""
    elements, nodes = [], {}
    for element in read_elements(data, source, {"node", "way", "relation"}, encoding):
        own = element.attributes
        if own.get("action") == "delete" or own.get("visible") == "false":
            continue
        placed = [own, *(child.attributes for child in element.children)]
        points = [(each["lon"], each["lat"]) for each in placed if {"lon", "lat"} <= each.keys()]
        if element.tag == "node" and points:
            nodes[own.get("id")] = points[0]
        tags = [tag.attributes for tag in element.descendants("tag")]
        if tags or not only_masts:
            named = {tag.get("k", ""): tag.get("v") for tag in tags}
            outline = [node.attributes.get("ref") for node in element.descendants("nd")]
            elements.append(_OsmElement(element.line, named, points, outline))
    return _site_list(source, elements, nodes, "line", only_masts)


def read_overpass(listed: Sequence[Any], source: str, only_masts: bool) -> SiteList:
    """Read the `elements` of an answer of the Overpass API."""
    elements, nodes = [], {}
    for number, entry in enumerate(listed, 1):
        try:
            placed = [entry, entry.get("center") or {}, *entry.get("geometry", ())]
            points = [(each["lon"], each["lat"]) for each in placed if each and "lon" in each]
            if entry.get("type") == "node" and points:
                nodes[str(entry.get("id"))] = points[0]
            tags, outline = dict(entry.get("tags", {})), list(map(str, entry.get("nodes", ())))
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(f"{source}, element {number}: not an OpenStreetMap element") from None
        if tags or not only_masts:
            elements.append(_OsmElement(number, tags, points, outline))
    return _site_list(source, elements, nodes, "element", only_masts)


def is_mast(tags: Mapping[str, Any]) -> bool:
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


def _site_list(
    source: str,
    elements: Sequence[_OsmElement],
    nodes: Mapping[Any, _LonLat],
    row_word: str,
    only_masts: bool,
) -> SiteList:
    kept = [element for element in elements if not only_masts or is_mast(element.tags)]
    if only_masts and not kept:
        raise InputError(
            f"{source}: nothing is tagged as a mobile mast, as with communication:mobile_phone=yes "
            "or tower:type=communication"
        )
    features = (
        Feature(line, _middle(points or [nodes[at] for at in outline if at in nodes]), tags)
        for line, tags, points, outline in kept
    )
    others = len(elements) - len(kept)
    notes = [f"OpenStreetMap elements that are no mobile masts: {others:,}."] if others else []
    return SiteList(feature_table(source, features, row_word), has_geometry=True, notes=notes)


def _middle(points: Iterable[_LonLat]) -> list[str]:
    try:
        # A closed outline ends with its first point, which must not count twice.
        numbers = dict.fromkeys(tuple(parse_number(str(v)) for v in point) for point in points)
    except ValueError:
        return []
    return [point_text(*map(fmean, zip(*numbers, strict=True)))] if numbers else []
