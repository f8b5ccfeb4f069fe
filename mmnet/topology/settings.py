"""Settings: dotted keys, such as `operator.blue.budget`, laid over a topology's tables."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, get_args

from mmnet.errors import InputError, suggestion
from mmnet.files.text import excerpt
from mmnet.files.toml_text import refuse_long_keys
from mmnet.topology.schema import SchemaTable, TopologyFile
from mmnet.topology.validation import inner_table, is_list, label, plain, unknown_key

_REPLACED_KEYS = {"bs_array": "bs_antennas", "ue_array": "ue_antennas"}
_PART = r""""(?:[^"\\]|\\.)*"|'[^']*'|[^."'=][^.=]*"""
_KEY = re.compile(rf"(?:{_PART})(?:\.(?:{_PART}))*")


def parse_settings(assignments: Iterable[str] | None) -> dict[str, Any]:
    """Parse `key=value` arguments. A later one for the same key replaces an earlier one."""
    settings: dict[str, Any] = {}
    for assignment in assignments or ():
        key, value = split_assignment(assignment)
        settings.pop(key, None)  # they apply in order, so the later one must also come later
        settings[key] = parse_value(value)
    return settings


def split_assignment(assignment: str) -> tuple[str, str]:
    """Split at the first `=` that is not in a quoted name."""
    key = _KEY.match(assignment)
    if key is None or not assignment.startswith("=", key.end()):
        raise InputError(f"{excerpt(assignment)} is not key=value, such as radio.bs_antennas=64")
    return key[0].strip(), assignment[key.end() + 1 :]


def parse_value(text: str) -> Any:
    """Read a TOML value; `none` is None, and any other bare word is a string."""
    text = text.strip()
    if text.casefold() == "none":
        return None
    if text.startswith(("[", "{")) or "\n" in text:  # no other value can hold a key
        refuse_long_keys(text, excerpt(text))
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text.startswith(("[", "{", '"')):
            raise InputError(
                f"{excerpt(text)} is not a TOML value; text in a list or a table needs quotes, "
                """as in 'fault=[{kind="drop", message="csi"}]'"""
            ) from None
        return text
    return value if isinstance(value, str | int | float | list | dict) else text


def apply_settings(document: dict[str, Any], settings: Mapping[str, Any], source: str) -> None:
    """Change `document` in place. None takes a key out, so that its default holds."""
    for key, value in settings.items():
        try:
            if not _set_in_table(document, TopologyFile, _split_key(plain(key)), value):
                raise ValueError("there is nothing for * to match")
        except ValueError as error:
            shown = key if len(key) <= 500 else excerpt(key)
            raise InputError(f"{source}: cannot set {shown}: {error}") from None


def _split_key(key: str) -> list[str]:
    if not _KEY.fullmatch(key):
        raise ValueError("this is not a dotted key, such as radio.bs_antennas")
    return [parse_value(p) if p[0] in "\"'" else p.strip() for p in re.findall(_PART, key)]


def _set_in_table(values: Any, table: type[SchemaTable], path: list[str], value: Any) -> int:
    """Follow `path` down from one table, and return how many values were set."""
    key, *rest = path
    if not isinstance(values, dict):
        raise ValueError(f"{excerpt(values)} is not a table")
    if key not in table.model_fields:
        raise ValueError(f"{key}: {unknown_key(table, key)}")
    if key in _REPLACED_KEYS and value is not None:
        values.pop(_REPLACED_KEYS[key], None)
    if not rest:
        if value is not None:
            values[key] = plain(value)
        elif "none" in get_args(table.model_fields[key].annotation):
            values[key] = "none"  # a choice of `cloud.knowledge` and `mobility.model`
        else:
            values.pop(key, None)
        return 1
    inner = inner_table(table, key)
    if inner is None:
        raise ValueError(f"{key} is a value, with no keys inside")
    if is_list(table, key):
        return _set_in_list(values.setdefault(key, []), inner, rest, value)
    return _set_in_table(values.setdefault(key, {}), inner, rest, value)


def _set_in_list(entries: Any, table: type[SchemaTable], path: list[str], value: Any) -> int:
    selector, *rest = path
    if not isinstance(entries, list):
        raise ValueError(f"{excerpt(entries)} is not a list")
    chosen = _select(entries, selector)
    if rest:
        return sum(_set_in_table(entries[index], table, rest, value) for index in chosen)
    for index in reversed(chosen):
        entries[index : index + 1] = [] if value is None else [plain(value)]
    return len(chosen)


def _select(entries: list[Any], selector: str) -> list[int]:
    """Choose entries by name, by `*` or by index. The index after the last adds an entry."""
    labels = [label(entry) for entry in entries]
    if selector in labels:
        return [labels.index(selector)]
    if selector == "*":
        return list(range(len(entries)))
    if selector.isdecimal() and int(selector) <= len(entries):
        if int(selector) == len(entries):
            entries.append({})
        return [int(selector)]
    hint = suggestion(selector, filter(None, labels))
    raise ValueError(
        f"no entry {selector!r} in a list of {len(entries)}"
        + (hint or "; give a name, an index from 0, or *")
    )
