"""The JSON output of the NIST Q-D ray tracer: `qdOutput.json` and `NodePositions.json`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mmnet.errors import InputError
from mmnet.files.text import MAX_TABLE_MB, excerpt, json_error, read_text
from mmnet.importers.traces.trace import Point, Ray, Trace

POSITIONS_FILE = "NodePositions.json"
_RAY_KEYS = ("Gain", "AODAZ", "AODEL", "AOAAZ", "AOAEL")  # its elevation is from the zenith


def read_qd(links_file: Path, positions_file: Path, time_step: int) -> Trace:
    """Name the nodes `node0`, `node1`... Any of them can be a BS or a UE."""
    trace, steps = Trace(), 1
    for place, record in _records(positions_file, ("Node", "Position")):
        track = record["Position"]
        track = track if _is_nested(track) else [track]
        steps = max(steps, len(track))
        # A node that does not move may state its position once.
        point = _at(track, time_step if len(track) > 1 else 0, place)
        trace.position_m[f"node{_index(record, 'Node', place)}"] = _point(point, place)
    for place, record in _records(links_file, ("TX", "RX", *_RAY_KEYS)):
        if _index(record, "PAA_TX", place) or _index(record, "PAA_RX", place):
            continue
        ends = f"node{_index(record, 'TX', place)}", f"node{_index(record, 'RX', place)}"
        if unknown := set(ends) - trace.position_m.keys():
            raise InputError(f"{place}: {positions_file.name} has no {min(unknown)}")
        if ends in trace.rays:
            raise InputError(f"{place}: the link from {ends[0]} to {ends[1]} is given twice")
        trace.rays[ends] = _rays(record, time_step, steps, place)
    for (sender, receiver), rays in list(trace.rays.items()):
        trace.rays.setdefault((receiver, sender), [ray.reversed() for ray in rays])
    trace.senders = trace.receivers = list(trace.position_m)
    trace.notes = [f"Paths: time step {time_step}, each node's first array.", *_doubts(trace)]
    return trace


def _rays(record: dict[str, Any], time_step: int, steps: int, place: str) -> list[Ray]:
    series = []
    for key in _RAY_KEYS:
        # MATLAB drops the brackets around a single time step, and around a single path.
        value = record[key]
        by_step = _is_nested(value) or (steps > 1 and isinstance(value, list) and value)
        paths = _at(value, time_step, place) if by_step else value
        series.append(_numbers(paths if isinstance(paths, list) else [paths], f"{place}: {key}"))
    if len(set(map(len, series))) > 1:
        raise InputError(f"{place}: {', '.join(_RAY_KEYS)} do not list equally many paths")
    return [Ray(*values) for values in zip(*series, strict=True)]


def _doubts(trace: Trace) -> list[str]:
    rays = [ray for link in trace.rays.values() for ray in link]
    share = sum(ray.aod_azimuth_deg == ray.aod_zenith_deg for ray in rays) / max(len(rays), 1)
    if share < 0.05:
        return []
    return [f"AODAZ equals AODEL in {share:.0%} of the paths, which may be a fault of the trace."]


def _records(path: Path, keys: tuple[str, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the objects of JSON Lines, also if they were indented or put in a list."""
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


def _index(record: dict[str, Any], key: str, place: str) -> int:
    (number,) = _numbers([record.get(key, 0)], f"{place}: {key}")
    return round(number)


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, list) for item in value)


def _at(series: list[Any], time_step: int, place: str) -> Any:
    if time_step >= len(series):
        raise InputError(f"{place}: no time step {time_step}; the last is {len(series) - 1}")
    return series[time_step]


def _point(value: Any, place: str) -> Point:
    if not isinstance(value, list) or len(value) != 3:
        raise InputError(f"{place}: Position: must be [x, y, z], not {excerpt(value)}")
    x_m, y_m, z_m = _numbers(value, f"{place}: Position")
    return x_m, y_m, z_m


def _numbers(values: list[Any], place: str) -> list[float]:
    for value in values:
        if type(value) not in (int, float) or not abs(value) < 1e300:
            raise InputError(f"{place}: {excerpt(value)} is not a number")
    return [float(value) for value in values]
