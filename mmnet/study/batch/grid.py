"""The points of a sweep: every combination of the values of some keys."""

import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from mmnet.errors import InputError
from mmnet.files.tables import write_table
from mmnet.files.text import excerpt
from mmnet.study.batch.workers import Failure
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings
from mmnet.topology.settings import parse_value, split_assignment
from mmnet.topology.validation import plain

MAX_RUNS = 1_000_000

_FIXED_KEYS = {
    "run.seed": "the seeds count up from it; give their number with --seeds",
    "operator": "it is a whole list; name a key in it, such as operator.*.budget",
}


class Point(NamedTuple):
    """A value for each key, and the topology that has them, or why they do not go together."""

    settings: dict[str, Any]
    topology: Topology | Failure


def parse_vary(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Parse `key=value,value` arguments. A comma in quotes or brackets belongs to its value."""
    vary: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, text = split_assignment(assignment)
        if key in vary:
            raise InputError(f"--vary {key}: given twice; list all its values in one --vary")
        vary[key], unfinished = [], ""
        for piece in text.split(","):
            unfinished += piece
            if not unfinished.strip():
                raise InputError(f"--vary {key}: a value is missing in {excerpt(text)}")
            with suppress(InputError):
                vary[key].append(parse_value(unfinished))
                unfinished = ""
                continue
            unfinished += ","
        if unfinished:
            parse_value(unfinished[:-1])  # raises, and says what is wrong
    return vary


def checked_axes(vary: Mapping[str, Sequence[Any]], seeds: int) -> dict[str, list[Any]]:
    """Return the values as JSON data; refuse keys and lists that make no grid."""
    axes = {key: plain(list(v) if isinstance(v, range) else v) for key, v in vary.items()}
    if not axes:
        raise InputError("a sweep needs a key to vary, such as --vary radio.bs_antennas=8,16")
    for key, values in axes.items():
        if key in _FIXED_KEYS:
            raise InputError(f"cannot vary {key}: {_FIXED_KEYS[key]}")
        if not isinstance(values, list) or not values:
            raise InputError(f"cannot vary {key}: give a list of values, not {excerpt(values)}")
        if len(set(map(value_text, values))) < len(values):
            raise InputError(f"cannot vary {key}: a value is listed twice in {excerpt(values)}")
    if (runs := seeds * math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(f"the study has {runs:,} runs, and the limit is {MAX_RUNS:,}")
    return axes


def grid(topology: Topology, axes: Mapping[str, list[Any]]) -> list[Point]:
    """Resolve each point, with the last key varying fastest.

    A key or a value that no point can take is a mistake, and is refused.
    """
    points = []
    for values in product(*axes.values()):
        settings = dict(zip(axes, values, strict=True))
        try:
            points.append(Point(settings, with_settings(topology, settings) if axes else topology))
        except InputError as error:
            points.append(Point(settings, Failure.of(error)))
    valid = [point.settings for point in points if isinstance(point.topology, Topology)]
    usable = {(key, value_text(value)) for settings in valid for key, value in settings.items()}
    for point in points:
        taken = {(key, value_text(value)) for key, value in point.settings.items()}
        if isinstance(point.topology, Failure) and not taken <= usable:
            raise InputError(point.topology.cause)
    files = any(isinstance(p.topology, Topology) and p.topology.traffic.files for p in points)
    for key in axes:
        if key.rpartition(".")[2] in ("load_mbps", "file_mb") and not files:
            raise InputError(
                f"cannot vary {key}: it has no effect at full buffer; add --set traffic.model=files"
            )
    return points


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]], keys: Collection[str]) -> None:
    """Write a CSV of the rows, with the values of the varied `keys` as `value_text` shows them."""

    def cell(row: Mapping[str, Any], column: str) -> Any:
        value = row.get(column)
        return value_text(value) if column in keys and not is_number(value) else value

    columns = list(dict.fromkeys(column for row in rows for column in row))
    write_table(path, columns, ([cell(row, column) for column in columns] for row in rows))


def value_text(value: Any) -> str:
    """Show a value of a key in a table or a label."""
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def is_number(value: Any) -> bool:
    """Return whether a value has a place on a numerical axis, which a bool has not."""
    return type(value) in (int, float)
