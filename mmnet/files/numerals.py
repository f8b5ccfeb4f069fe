"""Numbers as people and spreadsheets spell them: 1234.5, 1234,5, 1 234,5 or 1,234.5."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from mmnet.files.text import excerpt

DecimalMark = Literal[".", ","]

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is two numbers
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([\s.,'\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_ASCII = str.maketrans("\u2212\uff0d\uff0e", "--.")  # typeset and full-width signs
_FOOT_M = 0.3048
_HIGHEST_M = 1000  # no mast or building is higher, so such a value stands for "unknown"
_HEIGHT = re.compile(
    r"""(?P<number>[\d.,]+) \s* (?: m\.? | met(?:er|re|ro|ri)s? | м
    | (?P<feet>ft\.?|feet|') \s* (?:(?P<inches>\d+)")? )?""",
    re.VERBOSE | re.IGNORECASE,
)


class AmbiguousNumberError(ValueError):
    """A mark that may be the decimal one or may group thousands."""


def decimal_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """Return the decimal marks that these cells show beyond doubt."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        if ("." not in cell and "," not in cell) or _EITHER.fullmatch(cell):
            continue
        if grouped := _GROUPED.fullmatch(cell):
            marks.add("," if grouped[2] == "." or ("," in cell and grouped[2] != ",") else ".")
        elif _PLAIN.fullmatch(cell):
            marks.add("," if "," in cell else ".")
    return marks


def parse_number(cell: str, decimal_mark: DecimalMark | None = ".") -> float:
    """Read a finite number. `decimal_mark` is the file's habit, or None if it shows none."""
    text = cell.translate(_ASCII)
    if either := _EITHER.fullmatch(text):
        mark = either[1]
        if mark != (decimal_mark or "."):
            raise AmbiguousNumberError(
                f"{cell!r} may mean {text.replace(mark, '')} or {text.replace(mark, '.')}; "
                "write all numbers with one decimal mark and no thousands separator"
            )
    if _PLAIN.fullmatch(text):
        value = float(text.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(text):
        whole, separator, decimals = grouped.groups("0")
        value = float(f"{whole.replace(separator, '')}.{decimals}")
    else:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{excerpt(cell)} is not a number" if cell else "the cell is empty")
    return value


def parse_height_m(cell: str, in_feet: bool = False) -> float:
    """Read a height such as 12, 12.5 m, 40 ft or 7'4". `in_feet` is the unit of a bare number."""
    if found := _HEIGHT.fullmatch(cell):
        # Nothing is thousands of metres high, so 24,125 can only be a decimal.
        value = parse_number(found["number"], "," if "," in cell else ".")
        if found["feet"] or (in_feet and found["number"] == cell):
            value = (value + int(found["inches"] or 0) / 12) * _FOOT_M
        if 0 < value < _HIGHEST_M:
            return round(value, 2)
    raise ValueError(f"{excerpt(cell)} is not a height")


def size_text(size_bytes: float) -> str:
    """Return a size to two digits, such as "1.2 GB"."""
    rounded = float(f"{size_bytes:.2g}")
    power = min(max((len(f"{rounded:.0f}") - 1) // 3, 1), 4)
    return f"{rounded / 1000**power:,.10g} {' kMGT'[power]}B"
