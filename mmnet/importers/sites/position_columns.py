"""Finding the columns of a list that hold the position, and reading a position from them."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from mmnet.files.numerals import parse_number
from mmnet.files.tables import Row, Table
from mmnet.importers.sites import header_words as words
from mmnet.importers.sites.columns import called, exactly_called, mostly, narrowed, unclear
from mmnet.importers.sites.coordinates import Axis, Pair, pair_of, parse_coordinate, parse_pair

# Three decimals, or a mark between two numbers, tell degrees from a height or a frequency.
_PRECISE = re.compile(r"[.,]\d{3}|\d[^\d.,]+\d|\d{4}\s*[NSEW]|[NSEW]\s*\d{4}")
_WHOLE_DEGREES = re.compile(r"[-+]?\d{1,3}([.,]0)?")
_LEAST_PROJECTED = 10_000

# The columns of one coordinate: usually one, or else its degrees, minutes, seconds and letter.
Group = tuple[int, ...]


class PositionColumns(NamedTuple):
    """Where a row has its position.

    Attributes:
        groups: one group whose cell holds both coordinates, or two that hold one each.
        first_axis: the axis of the first coordinate, if the headers or the user settle it.
        lettered: whether the two are called Y and X, which systems assign in either way.
    """

    groups: tuple[Group, ...]
    first_axis: Axis | None = None
    lettered: bool = False

    @property
    def columns(self) -> list[int]:
        """Every column that is read."""
        return [column for group in self.groups for column in group]

    def read(self, table: Table, row: Row, projected: bool) -> Pair:
        """Return the row's position, or raise ValueError."""
        cells = [_joined([row.cells[column] for column in group]) for group in self.groups]
        if len(cells) == 1:
            return parse_pair(cells[0])
        if projected:  # unlike degrees, these may have a mark between thousands
            first, second = (parse_number(cell, table.decimal_mark) for cell in cells)
            return Pair(first, second, None)
        return pair_of(*map(parse_coordinate, cells))


def named_position(table: Table, names: Sequence[str]) -> PositionColumns:
    """Take one column, or the columns of latitude (or northing) and longitude (or easting)."""
    groups = tuple((table.column(name),) for name in names)
    return PositionColumns(groups, "lat" if len(groups) == 2 else _order_in(table, groups[0][0]))


def find_position(table: Table, projected: bool, advice: str) -> PositionColumns:
    """Find the position by the headers or else by the values, preferring what leaves no doubt.

    `advice` ends the error that is raised if the columns are not clear.
    """
    for found in _candidates(table, projected):
        if len(found) == 1:
            return found[0]
        if found:
            rivals = sorted({column for candidate in found for column in candidate.columns})
            raise unclear(table, "position", rivals, advice)
    raise unclear(table, "position", (), advice)


def looks_like_degrees(cell: str) -> bool:
    """Whether a cell is an angle that is precise enough to place a site. May raise ValueError."""
    return bool(_PRECISE.search(cell)) and abs(parse_coordinate(cell).value) <= 180


def looks_like_pair(cell: str) -> bool:
    """Whether a cell is a precise position, and no date or house number. May raise ValueError."""
    first, second, first_axis, _ = parse_pair(cell)
    precise = all(round(value, 2) != value or value > _LEAST_PROJECTED for value in (first, second))
    return first_axis is not None or (precise and len(_PRECISE.findall(cell)) > 1)


def _candidates(table: Table, projected: bool) -> Iterator[list[PositionColumns]]:
    """Yield the readings that each kind of evidence allows, the strongest evidence first."""

    def holding(test: Callable[[str], object]) -> list[int]:
        return [column for column in range(len(table.keys)) if mostly(table, column, test)]

    def single(columns: Sequence[int]) -> list[PositionColumns]:
        return [PositionColumns(((column,),), _order_in(table, column)) for column in columns]

    if not projected:
        yield _by_headers(table, words.LATITUDE, words.LONGITUDE, "lat")
    yield single(holding(lambda cell: parse_pair(cell).first_axis)[:1])
    yield _by_headers(table, words.NORTHING, words.EASTING, "lat")
    yield [c._replace(lettered=True) for c in _by_headers(table, words.Y, words.X, None)]
    named = called(table, f"{words.POINT}|{words.LATITUDE}")
    pairs = [column for column in named if mostly(table, column, parse_pair)]
    yield single([column for column in pairs if not mostly(table, column, parse_coordinate)])

    north, east = (holding(_has_axis(axis)) for axis in ("lat", "lon"))
    yield [PositionColumns(((lat,), (lon,)), "lat") for lat in north for lon in east]
    yield single(holding(looks_like_pair))
    yield [] if projected else _twins(table, holding(parse_coordinate))
    alike = holding(_looks_projected if projected else looks_like_degrees)
    yield [_two_alike(table, alike[0], other) for other in alike[1:]]


def _twins(table: Table, columns: Sequence[int]) -> list[PositionColumns]:
    """Pair the headers that differ only in their axis, as Sitelat and Sitelng do."""
    keys = table.keys
    return [
        PositionColumns(((lat,), (lon,)), "lat")
        for lat in columns
        for lon in columns
        for word in re.finditer("lat(itude)?", keys[lat])
        for other in ("lon", "lng", "long", "longitude")
        if keys[lon] == keys[lat][: word.start()] + other + keys[lat][word.end() :]
    ]


def _two_alike(table: Table, first: int, second: int) -> PositionColumns:
    """Pair two columns that were found by their values. One known header settles the order."""
    north, east = called(table, words.LATITUDE), called(table, words.LONGITUDE)
    lat_first, lon_first = first in north or second in east, first in east or second in north
    axis: Axis | None = None if lat_first == lon_first else "lat" if lat_first else "lon"
    return PositionColumns(((first,), (second,)), axis)


def _has_axis(axis: Axis) -> Callable[[str], bool]:
    return lambda cell: looks_like_degrees(cell) and parse_coordinate(cell).axis == axis


def _looks_projected(cell: str) -> bool:
    return abs(parse_coordinate(cell).value) >= _LEAST_PROJECTED


def _by_headers(
    table: Table, first: str, second: str, first_axis: Axis | None
) -> list[PositionColumns]:
    firsts, seconds = _groups(table, first, second), _groups(table, second, first)
    return [PositionColumns((one, other), first_axis) for one in firsts for other in seconds]


def _groups(table: Table, axis: str, other_axis: str) -> list[Group]:
    """Return the columns, or groups of them, that are headed as one of the two axes."""
    columns = called(table, axis, unless=other_axis)
    degrees, minutes, seconds, letter = (
        [column for column in called(table, part) if column in columns][:1]
        for part in words.ANGLE_PARTS
    )
    # A column of words, such as "long name", is no rival. Nor is one that is empty at the top.
    numeric = [column for column in columns if mostly(table, column, parse_coordinate)]
    degrees = degrees or [column for column in numeric if column not in minutes + seconds][:1]
    if degrees and minutes and mostly(table, degrees[0], _WHOLE_DEGREES.fullmatch):
        return [(*degrees, *minutes, *seconds, *letter)]
    whole = exactly_called(table, axis)
    precise = (column for column in numeric if mostly(table, column, looks_like_degrees))
    chosen = narrowed(numeric or whole, precise, whole)
    if len(chosen) > 1:  # the same position may be given both in decimals and in minutes
        chosen = narrowed(chosen, (c for c in chosen if mostly(table, c, parse_number)))
    letter = [column for column in letter if mostly(table, column, str.isalpha)]
    return [(column, *letter) for column in chosen]


def _joined(cells: Sequence[str]) -> str:
    """Join the parts of an angle. A spreadsheet may have saved whole degrees as 48.0."""
    if len(cells) == 1 or not cells[0]:
        return cells[0]
    parts = [re.sub(r"[.,]0$", "", cell) for cell in cells if not cell.isalpha()]
    while parts and not parts[-1]:
        parts.pop()
    return " ".join([":".join(part or "0" for part in parts), *filter(str.isalpha, cells)])


def _order_in(table: Table, column: int) -> Axis | None:
    if re.search("lat.*(lon|lng)", table.keys[column]):
        return "lat"
    return "lon" if re.search("(lon|lng).*lat", table.keys[column]) else None
