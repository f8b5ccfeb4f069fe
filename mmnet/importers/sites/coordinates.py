"""Coordinates as site lists spell them: decimals, degrees-minutes-seconds, WKT and the like."""

import re
from contextlib import suppress
from typing import Literal, NamedTuple

import shapely

from mmnet.files.numerals import parse_number
from mmnet.files.text import excerpt

Axis = Literal["lat", "lon"]

# The letter O is east in German and Dutch (Ost, oost), but west in the Romance languages (ouest,
# oeste, ovest). It is read as east here, and marked so that the caller can settle it.
_COMPASS_WORDS = {
    "N": r"n|nb|north|nord|norte|noord|\u0441\.?\s?ш\.?",
    "S": r"s|z|zb|south|sud|süd|syd|sur|sul|zuid|ю\.?\s?ш\.?",
    "E": r"e|l|ol|ø|ö|east|est|este|leste|ost|oost|øst|öst|в\.?\s?д\.?",
    "W": r"w|v|wl|west|vest|väst|ouest|oeste|ovest|з\.?\s?д\.?",
    "O": r"o",
}
_COMPASS = "|".join(_COMPASS_WORDS.values())
_AXIS: dict[str, Axis] = {"N": "lat", "S": "lat", "E": "lon", "W": "lon", "O": "lon"}
_LONGEST_CELL = 400

_DEGREE = r"[°º˚\u1d52*^]|deg(?:rees?)?\.?|grad|d(?![a-z])|o(?=\s*\d+\s*['\u2032\u2019])"
_MINUTE = r"['`\u00b4\u2032\u2018\u2019]|min\.?|m"
_SECOND = (
    r"""["\u2033\u201c\u201d\u02dd¨]|['`\u00b4\u2032\u2018\u2019]\s?['`\u00b4\u2032\u2019]|sec\.?"""
)
_PART = r"\d{1,2}(?:[.,]\d+)?"
_DMS = re.compile(
    rf"""(?P<degrees>\d{{1,3}}(?:[.,]\d+)?)
    (?: \s* (?:{_DEGREE}|[:_\s-]) \s* (?P<minutes>{_PART})
        (?: \s* (?:{_MINUTE}|[:_\s-]) \s* (?P<seconds>{_PART}) )? )?
    \s* (?:{_SECOND}|{_MINUTE}|{_DEGREE})?""",
    re.VERBOSE,
)
_DOTTED = re.compile(r"(\d{1,3})\.(\d\d)\.(\d\d(?:[.,]\d+)?)")
# DDMM.mm as in NMEA, or DDMMSS.ss as in aviation; a longitude may have three digits of degrees.
_PACKED = re.compile(r"(\d{2,3})(\d\d)(\d\d)?([.,]\d+)?")
_LETTER_INSIDE = re.compile(r"(\d{1,3})\s*°?\s*([nsew])\s*(\d.*)")

_NUMBER = r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)"
_EAST_FIRST = re.compile(
    rf"""(?:SRID=\d+;)?\s*(?:MULTI)?POINT\s*Z?M?\s*\(+\s*{_NUMBER}\s+{_NUMBER}[^(),]*\)+
    | \{{.*coordinates.?\s*:\s*[\[(]\s*{_NUMBER}\s*,\s*{_NUMBER}.*""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
_LABELLED = {
    axis: re.compile(
        rf"""(?<![a-z])(?:{names})["']?\s*[:=]\s*["']?([-+]?\d+(?:[.,]\d+)?(?:\s*°?\s*[NSEW]\b)?)""",
        re.IGNORECASE,
    )
    for axis, names in (("lat", "lat|latitude|y"), ("lon", "lon|lng|long|longitude|x"))
}
_GEO_URI = re.compile(rf"geo:{_NUMBER},{_NUMBER}.*")
_ISO_6709 = re.compile(r"([-+])(\d\d[\d.]*)([-+])(\d{3}[\d.]*)(?:[-+][\d.]+)?(?:CRS\w+)?/?")
_HEXADECIMAL_WKB = re.compile(r"0[01](?:[0-9A-Fa-f]{2}){20,}")
# From the clearest to the least clear, since commas and spaces also occur inside a coordinate.
_SEPARATORS = (
    *(r"[;/|]", r",\s+", r",", r"(?<=[NSEWO])[\s,]*(?=\d)", r"[\s,]*(?=[NSEWO]\s*\d)", r"\s+"),
    *(r"(?<=[\"\u2033\u201d])\s+", r"(?<=[a-z])\s+(?=\d)", r"\s+(?=-?\d+\s*°)"),
)


class Coordinate(NamedTuple):
    """One coordinate, in degrees or in the unit of a projected system."""

    value: float
    axis: Axis | None  # known if a compass letter went with the value
    marked_o: bool = False  # whether that letter was O, which may also mean west


class Pair(NamedTuple):
    """Two coordinates in the order of the file."""

    first: float
    second: float
    first_axis: Axis | None  # known if the notation settles it; "lon" stands for the easting too
    marked_o: bool = False


def parse_coordinate(cell: str) -> Coordinate:
    """Read 48.872, 48,872 N, 48°52'19.2"N, 48N52'19", 485219N and the like, or raise ValueError."""
    # Degrees have no thousands, so 48,872 can only be a decimal.
    if re.fullmatch(r"[-+]?\d{1,3}[.,]\d+", cell):
        return Coordinate(float(cell.replace(",", ".")), None)
    try:
        return Coordinate(parse_number(cell), None)
    except ValueError:
        if not re.search(r"\d", cell) or len(cell) > _LONGEST_CELL:
            raise
    text, letter = _without_compass(cell)
    negative = text.startswith(("-", "\u2212", "\u2013"))
    parts = _sexagesimal_parts(text.lstrip("+-\u2212\u2013 "), packed=bool(letter))
    values = [float(part.replace(",", ".")) for part in parts]
    if (
        not parts
        or any(value >= 60 for value in values[1:])
        or not all(part.isdecimal() for part in parts[:-1])
        or (negative and letter in ("N", "E"))
    ):
        raise ValueError(f"{excerpt(cell)} is not an angle")
    value = sum(part / 60**rank for rank, part in enumerate(values))
    sign = -1 if negative or letter in ("S", "W") else 1
    return Coordinate(sign * value, _AXIS.get(letter), letter == "O" and not negative)


def _without_compass(cell: str) -> tuple[str, str]:
    """Return the rest of the cell in lower case, and its compass letter or ""."""
    text = re.sub(r"(m\s*[\d.,]+)\s*s", r"\1", cell).lower()  # the s of 48d52m19s is not south
    if inside := _LETTER_INSIDE.fullmatch(text):
        sixtieths = re.sub(r"^(\d\d)(\d\d)", r"\1 \2", inside[3])
        word, text = inside[2], f"{inside[1]} {sixtieths}"
    elif before := re.fullmatch(rf"({_COMPASS})[\s.:]*([-+\d].*)", text):
        word, text = before.groups()
    elif after := re.fullmatch(rf"(.*?)[\s,(]*(?<![a-z])({_COMPASS})[.)]?", text):
        text, word = after.groups()
    else:
        return text, ""
    return text, next(key for key, words in _COMPASS_WORDS.items() if re.fullmatch(words, word))


def _sexagesimal_parts(text: str, packed: bool) -> list[str]:
    """Split into degrees, minutes and seconds. Only a compass letter tells packed digits."""
    if packed and (digits := _PACKED.fullmatch(text)):
        *parts, last = filter(None, digits.groups()[:3])
        return [*parts, last + (digits[4] or "")]
    text = re.sub(rf"(?:{_SECOND})[.,]?(\d+)$", r".\1", text)  # 19"2 is 19.2"
    found = _DOTTED.fullmatch(text) or _DMS.fullmatch(text)
    return list(filter(None, found.groups())) if found else []


def parse_pair(cell: str) -> Pair:
    """Read a position from one cell, or raise ValueError."""
    if pair := len(cell) <= _LONGEST_CELL and (_self_describing_pair(cell) or _plain_pair(cell)):
        return pair
    raise ValueError(f"{excerpt(cell)} is not a point" if cell else "the cell is empty")


def _self_describing_pair(cell: str) -> Pair | None:
    if point := _EAST_FIRST.fullmatch(cell):
        x, y = map(parse_number, filter(None, point.groups()))
        return Pair(x, y, "lon")
    if _HEXADECIMAL_WKB.fullmatch(cell) and len(points := wkb_points(bytes.fromhex(cell))) == 1:
        return Pair(points[0][0], points[0][1], "lon")
    if uri := _GEO_URI.fullmatch(cell):
        return Pair(parse_number(uri[1]), parse_number(uri[2]), "lat")
    if (lat := _LABELLED["lat"].search(cell)) and (lon := _LABELLED["lon"].search(cell)):
        return Pair(parse_coordinate(lat[1]).value, parse_coordinate(lon[1]).value, "lat")
    if iso := _ISO_6709.fullmatch(cell):
        letters = "NS"[iso[1] == "-"], "EW"[iso[3] == "-"]
        return pair_of(parse_coordinate(iso[2] + letters[0]), parse_coordinate(iso[4] + letters[1]))
    return None


def _plain_pair(cell: str) -> Pair | None:
    for separator in _SEPARATORS:
        halves = [half.strip() for half in re.split(separator, cell.strip("()[] ")) if half]
        if len(halves) == 2:
            with suppress(ValueError):
                return pair_of(*map(parse_coordinate, halves))
    return None


def pair_of(first: Coordinate, second: Coordinate) -> Pair:
    """Join two coordinates. One compass letter settles the order of both."""
    if first.axis and first.axis == second.axis:
        raise ValueError("both compass letters are of one axis")
    opposite: dict[Axis | None, Axis] = {"lat": "lon", "lon": "lat"}
    first_axis = first.axis or opposite.get(second.axis)
    return Pair(first.value, second.value, first_axis, first.marked_o or second.marked_o)


def wkb_points(data: bytes) -> list[list[float]]:
    """Return x and y of a Point or a MultiPoint in well-known binary, and [] for anything else."""
    with suppress(shapely.errors.ShapelyError, NotImplementedError):  # which a curve raises
        if (shape := shapely.from_wkb(data)).geom_type in ("Point", "MultiPoint"):
            return shapely.get_coordinates(shape).tolist()
    return []
