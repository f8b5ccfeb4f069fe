"""Finding the columns of a list by their headers and by their values."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from mmnet.errors import InputError
from mmnet.files.tables import Table, column_key
from mmnet.importers.sites import header_words as words

_ROWS_TO_JUDGE = 200
_UNDECOMPOSED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d", "\u0131": "i"})
_NO_VALUE = re.compile(r"(#?n/a|nan|null|none|-|#[a-z/0]+[!?])?", re.IGNORECASE)


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or says that it has no value, as "#N/A" does."""
    return _NO_VALUE.fullmatch(cell) is not None


def called(table: Table, pattern: str, unless: str = "") -> list[int]:
    """Return the columns whose header has a word of `pattern`, and none of `unless`."""
    found = []
    for column, name in enumerate(table.header.cells):
        # The second key splits a header such as SiteLatitude at its capitals.
        keys = table.keys[column], column_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
        if _have_word(keys, pattern) and not (unless and _have_word(keys, unless)):
            found.append(column)
    return found


def is_known_column(key: str) -> bool:
    """Whether a column's key speaks of a position or an operator, as a header row's keys do."""
    return _have_word([key], words.POSITION_OR_OPERATOR)


def mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    """Whether most of the column's filled cells pass a test, which may also fail by raising."""
    cells = [c for row in table.sample for c in row.cells[column : column + 1] if not is_blank(c)]
    cells = cells[:_ROWS_TO_JUDGE]
    return 2 * sum(passes(test, cell) for cell in cells) > len(cells)


def passes(test: Callable[[str], object], cell: str) -> bool:
    """Whether a cell passes a test. A ValueError counts as failing it."""
    try:
        return bool(test(cell))
    except ValueError:
        return False


def narrowed(columns: Sequence[int], *preferred: Iterable[int]) -> list[int]:
    """Keep the columns that are in each preferred group in turn, unless that would leave none."""
    for group in map(set, preferred):
        columns = [column for column in columns if column in group] or columns
    return list(columns)


def exactly_called(table: Table, pattern: str) -> list[int]:
    """Return the columns whose whole header matches the pattern."""
    return [
        column for column, key in enumerate(table.keys) if re.fullmatch(pattern, _unaccented(key))
    ]


def operator_columns(table: Table, advice: str) -> tuple[int, ...]:
    """Find the operator's column, or those of the mobile country and network codes, or none."""
    for pattern in (words.OPERATOR, words.OWNER):
        found = called(table, pattern)
        found = narrowed(
            found,
            exactly_called(table, pattern.replace(r"\w*", r"[^\W_]*")),
            called(table, words.NAME),
            (column for column in found if not mostly(table, column, str.isdecimal)),
        )
        if len(found) > 1:
            raise unclear(table, "operator", found, advice)
        if found:
            return tuple(found)
    codes = called(table, "mcc") + called(table, "mnc|net")
    return tuple(codes) if len(codes) == 2 else ()


def names_of(table: Table, columns: Iterable[int], joint: str = " and ") -> str:
    """Quote the headers of some columns for a message."""
    return joint.join(repr(table.header.cells[column][:60]) for column in columns)


def unclear(table: Table, what: str, rivals: Sequence[int], advice: str) -> InputError:
    """Return the error for a list in which several columns, or none, may hold something."""
    problem = "several columns may hold" if rivals else "no column clearly holds"
    listed = names_of(table, rivals or range(min(len(table.keys), 40)), ", ")
    return table.error(table.header.line, f"{problem} the {what} ({listed}); {advice}")


def _have_word(keys: Iterable[str], pattern: str) -> bool:
    return any(re.search(f"(^|_)({pattern})(_|$)", _unaccented(key)) for key in keys)


@lru_cache(maxsize=4096)
def _unaccented(key: str) -> str:
    letters = (c for c in unicodedata.normalize("NFD", key[:100]) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", "".join(letters)).translate(_UNDECOMPOSED)
