"""Tracks of UEs: a table with `id`, `time_s` and a position, or SUMO's floating-car XML."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from mmnet.errors import InputError, suggestion
from mmnet.files.formats import FileFormat, format_of
from mmnet.files.numerals import parse_number
from mmnet.files.tables import parse_table, table_text
from mmnet.files.text import MAX_TABLE_MB, excerpt, read_bytes
from mmnet.files.xml_elements import XmlElement, read_elements
from mmnet.ndarrays import Floats
from mmnet.topology.limits import MAX_TRACK_POINTS, refuse_above
from mmnet.topology.movement import Track
from mmnet.topology.projection import MAX_RADIUS_M, east_north_m
from mmnet.topology.schema import MAX_SPEED_KMH

COLUMNS = ("id", "time_s", "x_m", "y_m")

_LONGITUDES = ("lon", "lng", "long", "longitude", "lon_deg", "longitude_deg")
_LATITUDES = ("lat", "latitude", "lat_deg", "latitude_deg")
_KNOWN_COLUMNS = {*COLUMNS, *_LONGITUDES, *_LATITUDES}
_SUMO_MOVERS = ("vehicle", "person")
# A step is a gap if it is this long and this many times the track's usual one, and the UE moved.
_GAP_S, _GAP_STEPS = 5.0, 10
_LATEST_START_S = 1e8  # a later time is a date, counted from 1970

_Value = TypeVar("_Value")


class _Point(NamedTuple):
    id: str
    line: int
    time_s: float
    x: float
    y: float
    in_degrees: bool | None  # None if the file does not say


def read_tracks(
    path: Path, ue_ids: Collection[str], origin_deg: tuple[float, float] | None
) -> dict[str, Track]:
    """Read each UE's track. A UE that the file leaves out stays where the topology puts it.

    Args:
        path: a table, or floating-car XML.
        ue_ids: the ids that the file may use.
        origin_deg: the latitude and longitude of the point (0, 0), for positions in degrees.
    """
    data, source, known = read_bytes(path, MAX_TABLE_MB), str(path), set(ue_ids)
    is_sumo = format_of(data, source) == FileFormat.SUMO
    points = _sumo_points(data, source) if is_sumo else _table_points(data, source, known)
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    units = set()
    for count, point in enumerate(points, 1):
        refuse_above(MAX_TRACK_POINTS, count, f"{source}: points")
        if point.id not in known:
            hint = suggestion(point.id, known) or "; each track needs a UE of its id"
            raise InputError(
                f"{source}, line {point.line}: the topology has no UE {excerpt(point.id)}{hint}"
            )
        values[point.id].extend((point.line, point.time_s, point.x, point.y))
        units.add(point.in_degrees)
    if not values:
        raise InputError(f"{source}: the file has no positions")
    if len(units) > 1:
        raise InputError(f"{source}: some positions are in degrees, and some in metres")
    rows = {ue: np.array(own).reshape(-1, 4) for ue, own in values.items()}
    (in_degrees,) = units
    if in_degrees or (
        in_degrees is None and _look_like_degrees(np.vstack([*rows.values()])[:, 2:])
    ):
        for own in rows.values():
            own[:, 2:] = _projected_m(own, origin_deg, source)
    return {ue: _checked_track(own, source, ue) for ue, own in rows.items()}


def tracks_text(tracks: Mapping[str, Track]) -> Iterator[str]:
    """Yield the tracks as a table in metres."""
    rows = (
        (ue, *point) for ue, track in tracks.items() for point in np.column_stack(track).tolist()
    )
    return table_text(COLUMNS, rows)


def _table_points(data: bytes, source: str, ue_ids: Collection[str]) -> Iterator[_Point]:
    table = parse_table(data, source, _KNOWN_COLUMNS.__contains__)
    angles = [name for axis in (_LONGITUDES, _LATITUDES) for name in axis if name in table.keys]
    in_degrees = len(angles) == 2 and "x_m" not in table.keys
    names = (*COLUMNS[:2], *angles) if in_degrees else COLUMNS
    columns = table.columns(names, ())
    for row in table:
        time_s, x, y = (table.number(row, columns[name]) for name in names[1:])
        yield _Point(
            table.reference(row, columns["id"], ue_ids), row.line, time_s, x, y, in_degrees
        )


def _sumo_points(data: bytes, source: str) -> Iterator[_Point]:
    """Read the vehicles and the persons in each `<timestep time=...>`."""
    # SUMO calls degrees x and y too, and says so only in the options that it copies to a comment.
    head = data[:100_000].replace(b"\0", b"")
    geographic = True if re.search(rb'<fcd-output\.geo value="(true|1)"', head) else None
    for element in read_elements(data, source, (*_SUMO_MOVERS, "timestep")):
        if element.tag in _SUMO_MOVERS and element.parent:
            time_s = _attribute(element.parent, "time", _seconds, source)
            named = "lon" in element.attributes
            axes = ("lon", "lat") if named else ("x", "y")
            x, y = (_attribute(element, axis, parse_number, source) for axis in axes)
            own_id = _attribute(element, "id", str, source)
            yield _Point(own_id, element.line, time_s, x, y, named or geographic)


def _attribute(
    element: XmlElement, name: str, parse: Callable[[str], _Value], source: str
) -> _Value:
    try:
        return parse(element.attributes[name])
    except (KeyError, ValueError) as error:
        cause = f"has no {name!r}" if isinstance(error, KeyError) else f"{name}: {error}"
        raise InputError(f"{source}, line {element.line}: <{element.tag}> {cause}") from None


def _look_like_degrees(xy: Floats) -> bool:
    """Tell degrees by their digits: SUMO writes metres with two decimals, and degrees with six."""
    fine = abs(xy - xy.round(3)) > 1e-9
    return bool(fine.any() and (abs(xy) <= (180, 90)).all() and np.ptp(xy, axis=0).max() < 0.5)


def _projected_m(rows: Floats, origin_deg: tuple[float, float] | None, source: str) -> Floats:
    """Take rows of line, time, longitude and latitude, and return east and north, (rows, 2)."""
    if origin_deg is None:
        raise InputError(
            f"{source}: its positions are in degrees, so the topology needs network.origin_deg, "
            "the [latitude, longitude] of its point (0, 0)"
        )
    xy_m = east_north_m(rows[:, :1:-1], np.array(origin_deg)).round(3)
    near = (np.hypot(*xy_m.T) <= MAX_RADIUS_M) & (abs(rows[:, 2]) <= 360)
    for line, _, lon, lat in rows[~near][:1]:
        raise InputError(
            f"{source}, line {line:.0f}: latitude {lat:g}, longitude {lon:g} is not within "
            f"{MAX_RADIUS_M / 1000:,.0f} km of network.origin_deg; are the two swapped?"
        )
    return xy_m


def _seconds(text: str) -> float:
    """Read seconds, or SUMO's readable form, [days:]hours:minutes:seconds."""
    parts = [parse_number(part, ".") for part in reversed(text.split(":"))]
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86_400), strict=False))


def _checked_track(rows: Floats, source: str, ue: str) -> Track:
    """Sort rows of line, time, x and y by time, and refuse gaps and jumps."""
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    rows = rows[np.append(True, np.diff(rows[:, 1:], axis=0).any(axis=1))]  # exact repeats
    line, time_s, xy_m = rows[:, 0].astype(int), rows[:, 1], rows[:, 2:]
    if time_s[0] < 0 or time_s[0] > _LATEST_START_S:
        raise InputError(
            f"{source}, line {line[0]}: time_s: {time_s[0]:g} is not seconds since the run's start"
        )
    step_s, step_m = np.diff(time_s), np.linalg.norm(np.diff(xy_m, axis=0), axis=1)
    usual_s = float(np.quantile(step_s, 0.5, method="lower")) if len(step_s) else 0
    jumps = step_m > step_s * MAX_SPEED_KMH / 3.6
    gaps = (step_s > max(_GAP_S, _GAP_STEPS * usual_s)) & (step_m > 0)
    for at in np.flatnonzero(jumps | gaps)[:1]:
        place, since = f"{source}, line {line[at + 1]}: {ue!r}", f"since line {line[at]}"
        if jumps[at]:
            raise InputError(
                f"{place} jumps {step_m[at]:,.1f} m in the {step_s[at]:g} s {since}, which is "
                f"faster than {MAX_SPEED_KMH} km/h"
            )
        raise InputError(
            f"{place} has a gap of {step_s[at]:g} s {since}, where its usual step is {usual_s:g} "
            "s; add positions in between, or give the two parts to two UEs"
        )
    return Track(time_s, xy_m)
