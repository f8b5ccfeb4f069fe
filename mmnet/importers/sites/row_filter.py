"""Which rows of a site list count, and under which operator's name."""

import operator
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from mmnet.errors import InputError, suggestion
from mmnet.files.numerals import DecimalMark, parse_number

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NO_VALUE = re.compile(r"#?n/a|nan|null|-|#[a-z/0]+[!?]", re.IGNORECASE)


@dataclass(frozen=True)
class RowFilter:
    """One `--where`: a column, a relation, and what to compare with."""

    text: str
    column: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "RowFilter":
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
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip()


def operator_spelling(cell: str) -> str:
    """Return the name in an operator's cell, or "" if the cell says that there is none."""
    if _NO_VALUE.fullmatch(cell):
        return ""
    return re.sub(r"^(\d+)\.0$", r"\1", one_line(cell))  # pandas saves the code 20801 as 20801.0


def operator_names(spellings: Sequence[str], merges: Sequence[str]) -> dict[str, str]:
    """Map each spelling to its operator, under `--merge NAME=PATTERN`.

    Letter case, letter width and a last full stop never set two operators apart.
    """
    first: dict[str, str] = {}
    names = {text: first.setdefault(_gist(text), text) for text in spellings}
    merged: dict[str, str] = {}
    for merge in merges:
        name, _, patterns = (one_line(part) for part in merge.partition("="))
        if not name or not patterns:
            raise InputError(f"--merge: {merge!r} is not NAME=PATTERN, such as 'Acme=Acme*'")
        found = [text for text in names if matches(text, patterns)]
        if not found:
            hint = suggestion(patterns, names)
            raise InputError(f"--merge {merge}: no operator in the file matches{hint}")
        for text in found:
            if merged.setdefault(text, name) != name:
                raise InputError(f"--merge: {text!r} matches both {merged[text]!r} and {name!r}")
    return names | merged


def _gist(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")
