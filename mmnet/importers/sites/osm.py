"""The mobile masts in OpenStreetMap data."""

from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import Any

from mmnet.errors import InputError
from mmnet.files.numerals import parse_number
from mmnet.files.osm_elements import LonLat, OsmElement
from mmnet.importers.sites.features import Feature, SiteList, feature_table, point_text

_STRUCTURES = ("mast", "antenna", "communications_tower")
_MOBILE_KEYS = tuple(
    f"communication:{service}" for service in ("mobile_phone", "gsm", "umts", "lte", "5g", "nr")
)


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


def osm_sites(elements: Iterable[OsmElement], source: str, only_masts: bool) -> SiteList:
    """Return a row for each mast, or without `only_masts` for every element."""
    kept, nodes, others = [], {}, 0
    for element in elements:
        if element.kind == "node" and element.points:
            nodes[element.id] = element.points[0]
        if not only_masts or is_mast(element.tags):
            kept.append(element)
        elif element.tags:
            others += 1
    if only_masts and not kept:
        raise InputError(
            f"{source}: nothing is tagged as a mobile mast, as with communication:mobile_phone=yes "
            "or tower:type=communication"
        )
    features = (
        Feature(e.line, _middle(e.points or [nodes[n] for n in e.node_ids if n in nodes]), e.tags)
        for e in kept
    )
    row_word = kept[0].line_word if kept else ""
    notes = [f"OpenStreetMap elements that are no mobile masts: {others:,}."] if others else []
    return SiteList(feature_table(source, features, row_word), has_geometry=True, notes=notes)


def _middle(points: Iterable[LonLat]) -> list[str]:
    try:
        # A closed outline ends with its first point, which must not count twice.
        numbers = dict.fromkeys(tuple(parse_number(str(v)) for v in point) for point in points)
    except ValueError:
        return []
    return [point_text(*map(fmean, zip(*numbers, strict=True)))] if numbers else []
