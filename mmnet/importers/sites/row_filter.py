"""Choosing rows of a list by patterns and comparisons."""

import operator
import re
from dataclasses import dataclass
from functools import cache

from mmnet.errors import InputError
from mmnet.files.numerals import DecimalMark, parse_number

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class RowFilter:
    """One `--where`: a column, a relation, and what to compare with."""

    text: str
    column: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "RowFilter":
        """Read COLUMN=PATTERN, or a comparison such as year>=2020."""
        parts = re.fullmatch(r"(.+?)(!=|<=|>=|==?|<|>)(.*)", text)
        if parts is None:
            raise InputError(
                f"--where: {text!r} is not COLUMN=VALUE, or the like with != < <= > >="
            )
        column, relation, value = (part.strip() for part in parts.groups())
        if relation in _COMPARISONS:
            try:
                parse_number(value)
            except ValueError as error:
                raise InputError(f"--where {text}: {error}") from None
        return cls(text, column, relation, value)

    def keeps(self, cell: str, decimal_mark: DecimalMark | None) -> bool:
        """Whether a cell passes. One that is no number fails every comparison."""
        if self.relation not in _COMPARISONS:
            return matches(cell, self.value) != (self.relation == "!=")
        try:
            number = parse_number(cell, decimal_mark)
        except ValueError:
            return False
        return _COMPARISONS[self.relation](number, parse_number(self.value))


def matches(text: str, patterns: str) -> bool:
    """Match in any letter case; `|` separates alternatives, and `*` stands for any text."""
    return _compiled(patterns).fullmatch(one_line(text).casefold()) is not None


@cache
def _compiled(patterns: str) -> re.Pattern[str]:
    alternatives = (
        ".*".join(map(re.escape, one_line(pattern).casefold().split("*")))
        for pattern in patterns.split("|")
    )
    return re.compile("|".join(alternatives))


def one_line(text: str) -> str:
    """Turn each run of spaces and control characters into one space."""
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip()
