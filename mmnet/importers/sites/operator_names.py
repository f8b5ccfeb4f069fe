"""From the cells of the operator's column to operators. A cell may name several."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence

from mmnet.errors import InputError, suggestion
from mmnet.files.numerals import parse_number
from mmnet.importers.sites.columns import is_blank
from mmnet.importers.sites.row_filter import matches, one_line

# What follows a comma, a slash or "&" within one company's name, as in "Acme, Inc.".
_LEGAL_FORM = re.compile(
    r"(inc|incorporated|corp|corporation|co|cie|company|ltd|ltda|lda|limited|llc|llp|lp|plc|pty"
    r"|gmbh|mbh|ag|kg|ohg|se|sa|sas|sau|sarl|sl|slu|spa|srl|sro|sp|as|asa|aps|ab|oy|oyj|bv|nv"
    r"|kft|zrt|nyrt|doo|dd|ad|ooo|pao|jsc|unipessoal|sociedad|dba|the|na|ii|iii|et al"
    r"|an? \w+|(city|town|county|state|university) of)(\s|$)"
)
# These separate operators unless a legal form follows. A slash between single letters is A/S.
_LIKELY_SEPARATOR = re.compile(r"(\s*[,\uff0c\u3001]\s*|\s*\+\s*(?=\w)|\s*(?!(?<=\b\w)/\w\b)/\s*)")
# These also stand within names, as in "AT&T" and "Cable and Wireless".
_DOUBTFUL_SEPARATOR = re.compile(r"\s*&\s*|\s+(?:and|und|et|en|och|og|[yeiи\u2013-])\s+")


def operator_spelling(cell: str) -> str:
    """Return the text of an operator's cell on one line, or "" if it says that there is none."""
    if is_blank(cell):
        return ""
    text = "; ".join(filter(None, map(one_line, re.split(r"[\n\t]", cell))))
    return re.sub(r"^(\d+)\.0$", r"\1", text)  # pandas saves the code 20801 as 20801.0


def split_operators(spellings: Collection[str], merges: Sequence[str]) -> dict[str, list[str]]:
    """Return the names that each cell holds.

    A doubtful separator counts only if a name beside it occurs elsewhere in the list. A cell
    stays whole if a pattern of `--merge` matches it and none of its parts.
    """
    parts = {text: list(_clear_parts(text)) for text in spellings}
    known = {_folded(name) for names in parts.values() for name in names}
    patterns = [pattern for _, pattern in map(_parse_merge, merges)]
    for text, names in parts.items():
        names = [part for name in names for part in _doubtful_parts(name, known)]
        whole = any(matches(text, p) and not any(matches(n, p) for n in names) for p in patterns)
        parts[text] = [text] if whole else names
    return parts


def operator_names(spellings: Iterable[str], merges: Sequence[str]) -> dict[str, str]:
    """Map each spelling of one name to its operator, under `--merge NAME=PATTERN`.

    Letter case, letter width and a last full stop never set two operators apart.
    """
    first: dict[str, str] = {}
    names = {text: first.setdefault(_folded(text), text) for text in spellings}
    merged: dict[str, str] = {}
    for merge in merges:
        name, patterns = _parse_merge(merge)
        found = [text for text in names if matches(text, patterns)]
        if not found:
            hint = suggestion(patterns, names)
            raise InputError(f"--merge {merge}: no operator in the file matches{hint}")
        for text in found:
            if merged.setdefault(text, name) != name:
                raise InputError(f"--merge: {text!r} matches both {merged[text]!r} and {name!r}")
    return names | merged


def known_operator(spelling: str, operators: Collection[str], merges: Sequence[str]) -> str | None:
    """Return which of the operators a spelling in another file means, if any."""
    merged = (name for name, patterns in map(_parse_merge, merges) if matches(spelling, patterns))
    wanted = _folded(next(merged, spelling))
    return next((name for name in operators if _folded(name) == wanted), None)


def holdings_mhz(
    holdings: Sequence[str], operators: Collection[str], merges: Sequence[str]
) -> dict[str, float]:
    """Return what each operator holds under `--holding NAME=MHZ`, which names all or none."""
    held: dict[str, float] = {}
    for holding in holdings:
        spelling, _, figure = (one_line(part) for part in holding.rpartition("="))
        try:
            mhz = parse_number(figure)
        except ValueError:
            mhz = 0
        if not spelling or mhz <= 0:
            raise InputError(f"--holding: {holding!r} is not NAME=MHZ, such as Acme=400")
        if (name := known_operator(spelling, operators, merges)) is None:
            hint = suggestion(spelling, operators)
            raise InputError(f"--holding {holding}: no such operator has a site here{hint}")
        if name in held:
            raise InputError(f"--holding: {name!r} is given twice")
        held[name] = mhz
    if held and (silent := [name for name in operators if name not in held]):
        raise InputError(f"--holding: {silent[0]!r} has none; give one for every operator")
    return held


def _clear_parts(text: str) -> Iterator[str]:
    if re.fullmatch(r"[\[{].*[\]}]", text):  # a list as Python, JSON or PostgreSQL prints it
        quoted = [double or single for double, single in re.findall(r""""(.+?)"|'(.+?)'""", text)]
        text = ";".join(quoted) if quoted and text[1] in "\"'" else text[1:-1].replace('"', "")
    if re.search(r"[<>]|^\W", text):  # markup or a formula, which is no list of names
        yield text
        return
    for listed in re.split(r"\s*[;|\uff1b]\s*", text):
        name, *rest = _LIKELY_SEPARATOR.split(listed)
        for separator, part in zip(rest[::2], rest[1::2], strict=True):
            if _is_legal_form(part) or name.count("(") > name.count(")"):
                name += separator + part
            else:
                yield from filter(operator_spelling, [name])
                name = part
        yield from filter(operator_spelling, [name])


def _doubtful_parts(name: str, known: Collection[str]) -> list[str]:
    """Cut off each name at either end that is known, so that "AT&T & Acme" gives two."""
    for separator in _DOUBTFUL_SEPARATOR.finditer(name[:400]):
        left, right = name[: separator.start()], name[separator.end() :]
        # A dash may also lead to a region or a brand, as in "Acme - North".
        needed = 2 if separator[0].strip() in "-\u2013" else 1
        found = sum(_folded(side) in known for side in (left, right))
        if left and right and found >= needed and not _is_legal_form(right):
            return [*_doubtful_parts(left, known), *_doubtful_parts(right, known)]
    return [name]


def _is_legal_form(text: str) -> bool:
    folded = "" if is_blank(text) else re.sub(r"[./]", "", text.casefold())
    return bool(_LEGAL_FORM.match(folded) or _LEGAL_FORM.fullmatch(folded.replace(" ", "")))


def _parse_merge(merge: str) -> tuple[str, str]:
    name, _, patterns = (one_line(part) for part in merge.partition("="))
    if not name or not patterns:
        raise InputError(f"--merge: {merge!r} is not NAME=PATTERN, such as 'Acme=Acme*'")
    return name, patterns


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")
