"""Coordinates as site lists spell them: decimals, degrees-minutes-seconds, WKT and GeoJSON."""

import re
from typing import Literal, NamedTuple

from mmnet.files.numerals import parse_number
from mmnet.files.text import excerpt

Axis = Literal["lat", "lon"]

_AXIS: dict[str, Axis] = {"N": "lat", "S": "lat", "E": "lon", "W": "lon"}
_DMS = re.compile(
    r"""(?P<before>[NSEW])? \s* (?P<sign>[-+\u2212])? \s*
    (?P<degrees>\d{1,3}(?:[.,]\d+)?)
    (?: (?:\s*[°º˚d:-]\s*|\s+) (?P<minutes>\d{1,2}(?:[.,]\d+)?)
        (?: (?:\s*['\u2032\u2019m:-]\s*|\s+) (?P<seconds>\d{1,2}(?:[.,]\d+)?) )? )?
    \s* [°º˚'"\u2032\u2033\u2019\u201d]{0,2} \s* (?P<after>[NSEW])?""",
    re.VERBOSE,
)
_NUMBER = r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)"
_WKT = re.compile(rf"(?:SRID=\d+;)?\s*POINT\s*Z?M?\s*\(\s*{_NUMBER}\s+{_NUMBER}[^()]*\)", re.I)
_GEOJSON = re.compile(rf"\{{.*coordinates.?\s*:\s*\[\s*{_NUMBER}\s*,\s*{_NUMBER}.*", re.S)
# From the clearest to the least clear, since commas and spaces also occur inside a coordinate.
_SEPARATORS = (r"[;/|]", r",\s+", r",", r"(?<=[NSEW])\s*(?=\d)", r"\s+(?=[NSEW]\s*\d)", r"\s+")


class Coordinate(NamedTuple):
    value: float
    axis: Axis | None  # known if a compass letter went with it


class Pair(NamedTuple):
    first: float
    second: float
    first_axis: Axis | None  # known if the notation settles it; "lon" stands for x too


def parse_coordinate(cell: str) -> Coordinate:
    """Read 48.872, 48,872, 48.872 N, 48°52'19.2"N or 48 52 19.2."""
    # Degrees have no thousands, so 48,872 can only be a decimal.
    if re.fullmatch(r"[-+]?\d{1,3}[.,]\d+", cell):
        return Coordinate(float(cell.replace(",", ".")), None)
    try:
        return Coordinate(parse_number(cell), None)
    except ValueError:
        if (dms := _DMS.fullmatch(cell)) is None:
            raise
    parts = [part.replace(",", ".") for part in dms.group("degrees", "minutes", "seconds") if part]
    degrees, *sixtieths = map(float, parts)
    letter = dms["before"] or dms["after"]
    negative = dms["sign"] not in (None, "+")
    if (
        any(part >= 60 for part in sixtieths)
        or any("." in part for part in parts[:-1])
        or (dms["before"] and dms["after"])
        or (negative and letter in ("N", "E"))
    ):
        raise ValueError(f"{excerpt(cell)} is not an angle")
    value = degrees + sum(part / 60**rank for rank, part in enumerate(sixtieths, 1))
    return Coordinate(-value if negative or letter in ("S", "W") else value, _AXIS.get(letter))


def parse_pair(cell: str) -> Pair:
    """Read a position from one cell."""
    if point := _WKT.fullmatch(cell) or _GEOJSON.fullmatch(cell):
        return Pair(parse_number(point[1]), parse_number(point[2]), "lon")
    for separator in _SEPARATORS:
        halves = re.split(separator, cell.strip("()[] "))
        if len(halves) == 2:
            try:
                return pair_of(*(parse_coordinate(half.strip()) for half in halves))
            except ValueError:
                continue
    raise ValueError(f"{excerpt(cell)} is not a point" if cell else "the cell is empty")


def pair_of(first: Coordinate, second: Coordinate) -> Pair:
    if first.axis and first.axis == second.axis:
        raise ValueError("both compass letters are of one axis")
    opposite: dict[Axis | None, Axis] = {"lat": "lon", "lon": "lat"}
    return Pair(first.value, second.value, first.axis or opposite.get(second.axis))
