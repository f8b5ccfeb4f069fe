"""The points of a sweep: every combination of the values of some keys."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

from mmnet.errors import InputError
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


@dataclass(frozen=True)
class Point:
    settings: dict[str, Any]
    topology: Topology | Failure  # a failure if these values do not go together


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
        raise InputError(f"the sweep has {runs:,} runs, and the limit is {MAX_RUNS:,}")
    return axes


def grid(topology: Topology, axes: Mapping[str, list[Any]]) -> list[Point]:
    """Resolve each point, with the last key varying fastest.

    A key or a value that no point can take is a mistake, and is refused.
    """
    points = []
    for values in product(*axes.values()):
        settings = dict(zip(axes, values, strict=True))
        try:
            points.append(Point(settings, with_settings(topology, settings)))
        except InputError as error:
            points.append(Point(settings, Failure.of(error)))
    valid = [point.settings for point in points if isinstance(point.topology, Topology)]
    usable = {(key, value_text(value)) for settings in valid for key, value in settings.items()}
    for point in points:
        taken = {(key, value_text(value)) for key, value in point.settings.items()}
        if isinstance(point.topology, Failure) and not taken <= usable:
            raise InputError(point.topology.cause)
    return points


def value_text(value: Any) -> str:
    """Show a value of a key in a table or a label."""
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def is_number(value: Any) -> bool:
    return type(value) in (int, float)  # and so not a bool
