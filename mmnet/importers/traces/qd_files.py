"""The two syntaxes of the NIST Q-D ray tracer's files: JSON Lines, and lines of numbers."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mmnet.errors import InputError
from mmnet.files.numerals import parse_number
from mmnet.files.text import MAX_TABLE_MB, excerpt, json_error, lines_of, read_text


def json_records(path: Path, keys: tuple[str, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each object with its place, also if the objects were indented or put in a list."""
    text, decoder = read_text(path, MAX_TABLE_MB), json.JSONDecoder()
    line, counted, end = 1, 0, 0
    while start := re.compile(r"\S").search(text, end):
        line += text.count("\n", counted, start.start())
        counted, place = start.start(), f"{path}, line {line}"
        try:
            value, end = decoder.raw_decode(text, counted)
        except (ValueError, RecursionError) as error:
            raise json_error(error, str(path)) from None
        for record in value if isinstance(value, list) else [value]:
            if missing := [
                key for key in keys if not isinstance(record, dict) or key not in record
            ]:
                raise InputError(f"{place}: not Q-D output: there is no {missing[0]!r}")
            yield place, record


def number_lines(path: Path) -> Iterator[tuple[str, list[float]]]:
    """Yield the place and the comma-separated numbers, or padding, of each line that has any."""
    for line, text in enumerate(lines_of(read_text(path, MAX_TABLE_MB)), 1):
        if cells := text.strip().rstrip(","):
            place = f"{path}, line {line}"
            try:
                yield place, [_number(cell.strip()) for cell in cells.split(",")]
            except ValueError as error:
                raise InputError(f"{place}: {error}") from None


def _number(cell: str) -> float:
    return float(cell) if cell.lower() in ("nan", "-inf") else parse_number(cell)


def index_in(record: dict[str, Any], key: str, place: str) -> int:
    """Return the number of a node or an array, which is 0 if the record has none."""
    (number,) = numbers([record.get(key, 0)], f"{place}: {key}")
    return round(number)


def is_nested(value: Any) -> bool:
    """Whether a value is a list of lists, which Q-D writes with one for each time step."""
    return isinstance(value, list) and any(isinstance(item, list) for item in value)


def at_step(series: list[Any], time_step: int, place: str) -> Any:
    """Return the entry of a time step, or raise an error that names the last one."""
    if time_step >= len(series):
        raise InputError(f"{place}: no time step {time_step}; the last is {len(series) - 1}")
    return series[time_step]


def numbers(values: list[Any], place: str) -> list[float]:
    """Check that JSON values are finite numbers."""
    for value in values:
        if type(value) not in (int, float) or not abs(value) < 1e300:
            raise InputError(f"{place}: {excerpt(value)} is not a number")
    return [float(value) for value in values]
