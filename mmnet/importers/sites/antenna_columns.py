"""The columns of a list that give an antenna's height and the directions that it faces."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mmnet.files.numerals import parse_height_m, parse_number
from mmnet.files.tables import Row, Table
from mmnet.files.text import excerpt
from mmnet.importers.sites import header_words as words
from mmnet.importers.sites.columns import called, exactly_called, is_blank, mostly, narrowed

NO_COLUMN = "none"  # as the value of --height or --azimuth

_OMNI = re.compile(r"omni.*|non.?directional|nd|rundstrahl.*", re.IGNORECASE)
_YES = ("y", "yes", "t", "true", "1", "x", "ja", "oui", "si")
_NO = ("n", "no", "f", "false", "0", "nein", "non")
_FULL_CIRCLE_DEG = 359  # a database that cannot hold 360 writes 359.9
# The sixteen points of the compass, clockwise from north.
_COMPASS_POINTS = (
    *("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"),
    *("S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"),
)


class HeightColumn(NamedTuple):
    """The column of heights above the ground, and the unit that its header names."""

    column: int
    in_feet: bool

    def read_m(self, row: Row) -> float | None:
        """Return the height, None for a blank cell, or raise ValueError."""
        cell = row.cells[self.column]
        return None if is_blank(cell) else parse_height_m(cell, self.in_feet)


def height_columns(table: Table, name: str | None) -> list[HeightColumn]:
    """Return the column that `name` gives, or each one that may hold the antenna's height."""
    if name is None:
        found = called(table, words.HEIGHT, unless=words.OTHER_HEIGHT)
        found = narrowed(found, called(table, words.ANTENNA), exactly_called(table, words.HEIGHT))
    else:
        found = [] if name == NO_COLUMN else [table.column(name)]
    return [HeightColumn(column, column in called(table, words.FEET)) for column in found]


def azimuth_columns(table: Table, name: str | None) -> list[int]:
    """Return the column that `name` gives, or those that hold azimuths, as Az1, Az2 and Az3 do."""
    if name is not None:
        return [] if name == NO_COLUMN else [table.column(name)]
    found = called(table, words.AZIMUTH, unless="width|beamwidth|bw|hpbw|error") or [
        column
        for column in called(table, words.DIRECTION, f"{words.LATITUDE}|{words.LONGITUDE}|street")
        if mostly(table, column, lambda cell: cell[0].isdigit() and _azimuths_deg(cell, table))
    ]
    stems = {re.sub(r"\d+|(?<=_)[a-f]$", "", table.keys[column]) for column in found}
    if len(stems) > 1:
        sending = called(table, words.AZIMUTH, unless=words.NOT_SENT_LEVEL)
        found = narrowed(found, exactly_called(table, words.AZIMUTH), sending)[:1]
    return found


def omni_marks(table: Table) -> dict[int, Callable[[str], object]]:
    """Return, by column, a test of whether a cell says that its antenna has no direction."""
    marks: dict[int, Callable[[str], object]] = {}
    for column in called(table, f"{words.OMNI}|{words.ANTENNA_TYPE}", words.NOT_SENT_LEVEL):
        cells = {cell.casefold() for row in table.sample for cell in row.cells[column : column + 1]}
        meaning: tuple[str, ...] = ()
        if "d" in cells or (cells <= {"n", ""} and column in called(table, "indicator")):
            meaning = ("n", "o") if cells <= {"d", "n", "o", ""} else ()  # D is "directional"
        elif column in called(table, words.OMNI):
            meaning = _YES
        elif column in called(table, "directional"):
            meaning = _NO
        marks[column] = partial(_says_omni, meaning)
    for column in called(table, words.BEAMWIDTH, words.NOT_SENT_LEVEL):
        marks[column] = lambda cell: parse_number(cell.rstrip("° ")) >= _FULL_CIRCLE_DEG
    return marks


def _says_omni(meaning: tuple[str, ...], cell: str) -> bool:
    return cell.casefold() in meaning or bool(_OMNI.fullmatch(cell))


def read_azimuths_deg(table: Table, row: Row, columns: list[int]) -> list[float]:
    """Return a row's compass bearings, clockwise from north in [0, 360), or raise ValueError."""
    cells = [row.cells[column] for column in columns]
    return [value for cell in cells if not is_blank(cell) for value in _azimuths_deg(cell, table)]


def _azimuths_deg(cell: str, table: Table) -> list[float]:
    text = re.sub(r"°|º|deg\w*", "", cell).strip("[]() ")
    # One comma is a decimal mark before a single digit, and in a file that has decimal commas.
    comma = re.fullmatch(r"\d+,(\d+)", text)
    decimal = comma and (len(comma[1]) == 1 or table.decimal_mark == ",")
    if decimal or re.search(r"[;/|]|\d \d", text):
        text = text.replace(",", ".")
    values = []
    for part in re.split(r"[,;/|\s]+", text):
        if part.upper() in _COMPASS_POINTS:
            values.append(360 / len(_COMPASS_POINTS) * _COMPASS_POINTS.index(part.upper()))
        # Databases write -1 and 999 for an antenna that has no direction.
        elif -180 <= (value := parse_number(part)) <= 360 and value != -1:
            values.append(value % 360)
        else:
            raise ValueError(f"{excerpt(cell)} is not a compass bearing")
    return values
