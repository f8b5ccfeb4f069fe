"""The elements of OpenStreetMap data, from its XML and from the JSON of the Overpass API."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mmnet.errors import InputError
from mmnet.files.xml_elements import XmlElement, read_elements

OSM_CREDIT = "© OpenStreetMap contributors"

LonLat = tuple[Any, Any]  # as the file spells them


class OsmElement(NamedTuple):
    """A node, a way or a relation.

    Attributes:
        line: where the file has it.
        line_word: what `line` counts, which is a line or an element.
        kind: `node`, `way` or `relation`.
        id: unique among those of its kind.
        tags: its values by key.
        points: its own position, or that of its centre, or those of its outline.
        node_ids: the outline of a way, where the file gives it by reference.
        members: those of a relation. Each has its role as its only tag.
    """

    line: int
    line_word: str
    kind: str
    id: str
    tags: Mapping[str, Any]
    points: Sequence[LonLat]
    node_ids: Sequence[str]
    members: Sequence["OsmElement"]


def xml_elements(data: bytes, source: str, encoding: str | None) -> Iterator[OsmElement]:
    """Yield the elements of an `.osm` file, but for those that an editor has deleted."""
    for element in read_elements(data, source, {"node", "way", "relation"}, encoding):
        own = element.attributes
        if own.get("action") != "delete" and own.get("visible") != "false":
            tags = [tag.attributes for tag in element.descendants("tag")]
            named = {tag.get("k", ""): tag.get("v") for tag in tags}
            yield _of_xml(element, element.tag, own.get("id", ""), named)


def overpass_elements(listed: Sequence[Any], source: str) -> Iterator[OsmElement]:
    """Yield the `elements` of an answer of the Overpass API."""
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
