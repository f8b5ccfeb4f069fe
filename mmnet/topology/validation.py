"""Checking tables against the schema, and saying in the file's own terms what is wrong."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, TypeVar, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ValidationError

from mmnet.errors import InputError, suggestion
from mmnet.files.text import excerpt
from mmnet.topology.schema import SchemaTable, TopologyFile

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

AnyTable = TypeVar("AnyTable", bound=SchemaTable)

_MOST_PROBLEMS = 10
_CAUSES = {
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
    "model_type": "must be a table",
    "tuple_type": "must be a list",
    "literal_error": "must be {expected}",
    "greater_than": "must be above {gt:,.12g}",
    "greater_than_equal": "must be at least {ge:,.12g}",
    "less_than": "must be below {lt:,.12g}",
    "less_than_equal": "must be at most {le:,.12g}",
    "string_too_short": "must have at least one character",
    "string_too_long": "must have at most {max_length} characters",
    "too_short": "must have at least {min_length} entry",
    "too_long": "must have at most {max_length} entries",
    "value_error": "{error}",
}


def plain(value: Any) -> Any:
    """Copy a value into the types of JSON. A whole float, such as 1e6, becomes an integer."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 2**53 else float(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, BaseModel):
        return plain(value.model_dump(exclude_none=True))
    return fspath(value) if isinstance(value, PathLike) else value


def validate(table: type[AnyTable], document: Any, source: str) -> AnyTable:
    """Build a table of the schema from `plain` values, with no conversion between types."""
    try:
        # Strict mode takes lists for tuples, and dicts for tables, only from JSON.
        return table.model_validate_json(json.dumps(document, default=str), strict=True)
    except ValidationError as error:
        # An unknown key goes first: it is often why another is missing.
        details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
        if len(details) > 1:  # a list whose entries all failed also counts as too short
            details = [detail for detail in details if detail["type"] != "too_short"]
        problems = [_place(d["loc"], document) + _cause(d, table) for d in details]
        raise refusal(source, problems) from None


def refusal(source: str, problems: Sequence[str]) -> InputError:
    """Return the error that lists a file's problems, one a line."""
    lines = [f"{source}: {problem}" for problem in problems[:_MOST_PROBLEMS]]
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"and {len(problems) - _MOST_PROBLEMS} more")
    return InputError("\n".join(lines))


def check_format(document: Mapping[str, Any], newest: int, source: str) -> None:
    """Refuse another format first of all, since its keys would only give confusing errors."""
    stated = document.get("format", newest)
    if type(stated) is int and stated > newest:
        raise InputError(
            f"{source}: format: the file has format {stated}, and this version of mmnet reads "
            f"up to format {newest}; upgrade mmnet"
        )
    if isinstance(stated, bool) or stated != newest:
        raise InputError(f"{source}: format: must be {newest}, not {excerpt(stated)}")


def inner_table(table: type[SchemaTable], key: str) -> type[SchemaTable] | None:
    """Return the kind of table that a key holds one or a list of, or None for a plain value."""
    annotation = table.model_fields[key].annotation
    for kind in (annotation, *get_args(annotation)):
        if isinstance(kind, type) and issubclass(kind, SchemaTable):
            return kind
    return None


def is_list(table: type[SchemaTable], key: str) -> bool:
    """Return whether the key holds a list."""
    return get_origin(table.model_fields[key].annotation) is tuple


def unknown_key(table: type[SchemaTable], key: str) -> str:
    """Say what an unknown key may have meant: one in another section, or one spelt alike."""
    for section in TopologyFile.model_fields:
        other = inner_table(TopologyFile, section)
        if other and not is_list(TopologyFile, section) and key in other.model_fields:
            return f"unknown key; it belongs in [{section}]"
    known = list(table.model_fields)
    with_unit = [name for name in known if name.startswith(f"{key.casefold()}_")]
    hint = f"; did you mean {with_unit[0]!r}?" if with_unit else suggestion(key, known)
    return f"unknown key{hint or '; the keys here are ' + ', '.join(known)}"


def label(entry: Any) -> str | None:
    """Return the name or id by which an entry of a list goes, if it has one."""
    name = entry.get("name", entry.get("id")) if isinstance(entry, dict) else None
    return name if isinstance(name, str) and 0 < len(name) <= 200 else None


def dotted(*parts: str | int) -> str:
    """Spell a key as `--set` takes it."""
    return ".".join(
        part if re.fullmatch(r"[\w*-]+", part) else json.dumps(part, ensure_ascii=False)
        for part in map(str, parts)
    )


def _place(location: Sequence[str | int], document: Any) -> str:
    parts: list[str | int] = []
    for part in location:
        try:
            document = document[part]
        except (LookupError, TypeError):
            document = None
        parts.append((label(document) or part) if isinstance(part, int) else part)
    return f"{dotted(*parts)}: " if parts else ""


def _cause(detail: "ErrorDetails", table: type[SchemaTable]) -> str:
    kind, value, location = detail["type"], detail["input"], detail["loc"]
    if kind == "missing":
        return "is missing"
    if kind == "extra_forbidden":
        for part in location[:-1]:
            table = (isinstance(part, str) and inner_table(table, part)) or table
        return unknown_key(table, str(location[-1]))
    if kind == "tuple_type" and isinstance(value, dict):
        header = ".".join(part for part in location if isinstance(part, str))
        return f"must be a list of tables; write [[{header}]]"
    if kind == "json_invalid":
        return "some text is not valid Unicode, or the tables nest too deeply"
    if kind not in _CAUSES:
        return detail["msg"]
    context = detail.get("ctx", {})
    shown = json.dumps(value) if isinstance(value, bool) else excerpt(value)
    choices = re.findall(r"'(.+?)'", context.get("expected", ""))
    return f"{_CAUSES[kind].format(**context)}, not {shown}{suggestion(str(value), choices)}"
