"""Finding the columns of a site list that hold the position and the operator."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mmnet.errors import InputError
from mmnet.files.numerals import parse_number
from mmnet.files.tables import Row, Table
from mmnet.importers.sites.coordinates import Axis, Pair, pair_of, parse_coordinate, parse_pair

# Words of a header, without accents, in the languages of the larger open site lists.
_LATITUDE = r"lat|latitud[eo]?|latitudine|breite|breitengrad|широта|纬度|緯度|위도"
_LONGITUDE = (
    r"lon|lng|long|longitud[eo]?|longitudine|laenge|lange|langengrad|долгота|经度|経度|경도"
)
_X = r"x|xcoord|easting|east|rechtswert"
_Y = r"y|ycoord|northing|north|hochwert"
_OPERATOR = (
    r"operators?|operateur|operadora?|operatore|(netz)?betreiber|exploitant|carrier|mno|provider"
    r"|franchisee|licen[sc]ee|owner|company|оператор|运营商"
)
_POINT = r"geo\w*|wkt|point|position|location|coord\w*|gps|lat_?lo?ng?|lo?ng?_?lat"
_ROWS_TO_JUDGE = 200


class Position(NamedTuple):
    """One column that holds both coordinates, or two that hold one each."""

    columns: tuple[int, ...]
    first_axis: Axis | None  # known if the headers or the user settle it

    def read(self, table: Table, row: Row, projected: bool) -> Pair:
        cells = [row.cells[column] for column in self.columns]
        if len(cells) == 1:
            return parse_pair(cells[0])
        if projected:  # unlike degrees, these may have a mark between thousands
            first, second = (parse_number(cell, table.decimal_mark) for cell in cells)
            return Pair(first, second, None)
        return pair_of(*map(parse_coordinate, cells))


def is_known_column(key: str) -> bool:
    return _has_word(key, "|".join([_LATITUDE, _LONGITUDE, _X, _Y, _OPERATOR, _POINT, "mcc"]))


def named_position(table: Table, names: Sequence[str]) -> Position:
    """Take one column, or the columns of latitude (or y) and longitude (or x)."""
    columns = tuple(table.column(name) for name in names)
    return Position(columns, "lat" if len(columns) == 2 else _order_in(table.keys[columns[0]]))


def find_position(table: Table, projected: bool) -> Position:
    """Find the position, preferring the notations that leave no doubt about the order."""
    if not projected and (columns := _two_columns(table, _LATITUDE, _LONGITUDE)):
        return Position(columns, "lat")
    for column in range(len(table.keys)):
        if _mostly(table, column, lambda cell: parse_pair(cell).first_axis is not None):
            return Position((column,), None)
    if columns := _two_columns(table, _Y, _X):
        return Position(columns, "lat" if projected else None)
    pairs = [c for c in _called(table, f"{_POINT}|{_LATITUDE}") if _mostly(table, c, parse_pair)]
    if len(pairs) == 1:
        return Position((pairs[0],), _order_in(table.keys[pairs[0]]))
    raise _unclear(table, "position", pairs, "--lat and --lon, --x and --y, or --position")


def find_operator(table: Table) -> tuple[int, ...]:
    """Find the operator's column, or the two of the mobile country and network codes."""
    found = _called(table, _OPERATOR)
    exact = [column for column in found if re.fullmatch(_OPERATOR, _bare(table.keys[column]))]
    if len(exact or found) == 1:
        return tuple(exact or found)
    codes = _called(table, "mcc") + _called(table, "mnc|net")
    if not found and len(codes) == 2:
        return tuple(codes)
    raise _unclear(table, "operator", found, "--operator, or make operators up with --deal")


def _two_columns(table: Table, first: str, second: str) -> tuple[int, int] | None:
    firsts, seconds = (
        [c for c in _called(table, one) if c not in _called(table, other)]
        for one, other in ((first, second), (second, first))
    )
    if len(firsts) > 1 or len(seconds) > 1:  # a column of words, such as "long name", is no rival
        firsts, seconds = (
            [c for c in some if _mostly(table, c, parse_coordinate)] for some in (firsts, seconds)
        )
    if not firsts or not seconds:
        return None
    if len(firsts) > 1 or len(seconds) > 1:
        raise _unclear(table, "position", firsts + seconds, "--lat and --lon, or --x and --y")
    return firsts[0], seconds[0]


def _order_in(key: str) -> Axis | None:
    if re.search("lat.*(lon|lng)", key):
        return "lat"
    return "lon" if re.search("(lon|lng).*lat", key) else None


def _mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    """Whether most of the column's filled cells pass a test, which may also fail by raising."""

    def passes(cell: str) -> bool:
        try:
            return bool(test(cell))
        except ValueError:
            return False

    cells = [cell for row in table.sample for cell in row.cells[column : column + 1] if cell]
    cells = cells[:_ROWS_TO_JUDGE]
    return 2 * sum(map(passes, cells)) > len(cells)


def _called(table: Table, words: str) -> list[int]:
    return [column for column, key in enumerate(table.keys) if _has_word(key, words)]


def _has_word(key: str, words: str) -> bool:
    return re.search(f"(^|_)({words})(_|$)", _bare(key)) is not None


def _bare(key: str) -> str:
    letters = (c for c in unicodedata.normalize("NFD", key) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", "".join(letters))


def _unclear(table: Table, what: str, rivals: Sequence[int], flags: str) -> InputError:
    names = [table.header.cells[column] for column in rivals] or table.header.cells[:40]
    problem = "several columns may hold" if rivals else "no column clearly holds"
    listed = ", ".join(repr(name[:40]) for name in names)
    return table.error(table.header, f"{problem} the {what} ({listed}); name it with {flags}")
