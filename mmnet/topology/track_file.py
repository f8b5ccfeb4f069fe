"""Tracks of UEs: a table with `id`, `time_s` and a position, or SUMO's floating-car XML."""

import re
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmnet.errors import InputError, suggestion
from mmnet.files.numerals import parse_number
from mmnet.files.tables import parse_table, table_text
from mmnet.files.text import MAX_TABLE_MB, decode, read_bytes
from mmnet.topology.limits import MAX_TRACK_POINTS, refuse_above
from mmnet.topology.movement import Track
from mmnet.topology.projection import east_north_m
from mmnet.topology.schema import MAX_SPEED_KMH

COLUMNS = ("id", "time_s", "x_m", "y_m")

_IN_DEGREES = (("lon", "lat"), ("longitude", "latitude"), ("lon_deg", "lat_deg"), ("lng", "lat"))
_KNOWN_COLUMNS = {*COLUMNS, *(name for pair in _IN_DEGREES for name in pair)}
_SUMO_MOVERS = ("vehicle", "person")
# A step is a gap if it is this long and this many times the track's usual one, and the UE moved.
_GAP_S, _GAP_STEPS = 5.0, 10


class _Point(NamedTuple):
    id: str
    line: int
    time_s: float
    x: float
    y: float
    in_degrees: bool


def read_tracks(
    path: Path, ue_ids: Collection[str], origin_deg: tuple[float, float] | None
) -> dict[str, Track]:
    """Read each UE's track. A UE that the file leaves out stays where the topology puts it.

    Args:
        path: a table, or floating-car XML.
        ue_ids: the ids that the file may use.
        origin_deg: the latitude and longitude of the point (0, 0), for positions in degrees.
    """
    data, known = read_bytes(path, MAX_TABLE_MB), set(ue_ids)
    is_xml = re.match(rb"[\xef\xbb\xbf\xff\xfe\x00\s]*<", data)
    points = _sumo_points(data, str(path)) if is_xml else _table_points(data, str(path))
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    point = None
    for count, point in enumerate(points, 1):
        refuse_above(MAX_TRACK_POINTS, count, f"{path}: points")
        if point.id not in known:
            hint = suggestion(point.id, known) or "; each track needs a UE of its id"
            raise InputError(
                f"{path}, line {point.line}: the topology has no UE {point.id!r}{hint}"
            )
        if point.in_degrees and not (abs(point.x) <= 180 and abs(point.y) <= 90):
            raise InputError(f"{path}, line {point.line}: this is no longitude and latitude")
        values[point.id].extend((point.line, point.time_s, point.x, point.y))
    if point is None:
        raise InputError(f"{path}: the file has no positions")
    rows = {ue: np.array(own).reshape(-1, 4) for ue, own in values.items()}
    if point.in_degrees:
        if origin_deg is None:
            raise InputError(
                f"{path}: its positions are in degrees, so the topology needs network.origin_deg, "
                "the [latitude, longitude] of its point (0, 0)"
            )
        for own in rows.values():
            own[:, 2:] = east_north_m(own[:, :1:-1], np.array(origin_deg)).round(3)
    return {ue: _checked_track(own, f"{path}", ue) for ue, own in rows.items()}


def tracks_text(tracks: Mapping[str, Track]) -> Iterator[str]:
    """Yield the tracks as a table in metres."""
    rows = (
        (ue, *point) for ue, track in tracks.items() for point in np.column_stack(track).tolist()
    )
    return table_text(COLUMNS, rows)


def _table_points(data: bytes, source: str) -> Iterator[_Point]:
    table = parse_table(data, source, _KNOWN_COLUMNS.__contains__)
    degrees = [pair for pair in _IN_DEGREES if set(pair) <= set(table.keys)]
    in_degrees = bool(degrees) and "x_m" not in table.keys
    names = (*COLUMNS[:2], *degrees[0]) if in_degrees else COLUMNS
    columns = table.columns(names, ())
    for row in table:
        time_s, x, y = (table.number(row, columns[name]) for name in names[1:])
        yield _Point(row.cells[columns["id"]], row.line, time_s, x, y, in_degrees)


def _sumo_points(data: bytes, source: str) -> list[_Point]:
    """Read `<timestep time=...>` elements and the vehicles and persons in them."""
    from xml.sax import ContentHandler, SAXParseException
    from xml.sax.xmlreader import AttributesImpl

    from defusedxml import DefusedXmlException, sax

    text = re.sub(r"\A\s*<\?xml[^>]*>", "", decode(data, source))
    # SUMO calls degrees x and y too, and says so only in the options that it copies to a comment.
    in_degrees = bool(re.search(r'<fcd-output\.geo value="(true|1)"', text[:100_000]))
    points: list[_Point] = []

    class Reader(ContentHandler):
        time_s = 0.0

        def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
            line = (self._locator and self._locator.getLineNumber()) or 0  # type: ignore[attr-defined]
            try:
                if name == "timestep":
                    self.time_s = _seconds(attrs["time"])
                elif name in _SUMO_MOVERS:
                    axes = ("lon", "lat") if "lon" in attrs else ("x", "y")
                    x, y = (parse_number(attrs[axis], ".") for axis in axes)
                    degrees = in_degrees or "lon" in attrs
                    points.append(_Point(attrs["id"].strip(), line, self.time_s, x, y, degrees))
            except KeyError as key:
                raise InputError(f"{source}, line {line}: <{name}> has no {key}") from None
            except ValueError as error:
                raise InputError(f"{source}, line {line}: <{name}>: {error}") from None

    try:
        sax.parseString(text.encode(), Reader())
    except SAXParseException as error:
        place = f"{source}, line {error.getLineNumber()}"
        raise InputError(f"{place}: not valid XML: {error.getMessage()}") from None
    except DefusedXmlException:
        raise InputError(f"{source}: the XML declares entities, which are not read") from None
    if not in_degrees and _steps_are_tiny(points):
        return [point._replace(in_degrees=True) for point in points]
    return points


def _steps_are_tiny(points: list[_Point]) -> bool:
    """Tell degrees by their digits: SUMO writes metres with two decimals, and degrees with six."""
    xy = np.array([(point.x, point.y) for point in points]).reshape(-1, 2)
    fine = abs(xy - xy.round(3)) > 1e-9
    return bool(fine.any() and (abs(xy) <= (180, 90)).all() and np.ptp(xy, axis=0).max() < 0.5)


def _seconds(text: str) -> float:
    """Read seconds, or SUMO's readable form, [days:]hours:minutes:seconds."""
    parts = [parse_number(part, ".") for part in reversed(text.split(":"))]
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86_400), strict=False))


def _checked_track(rows: np.ndarray, source: str, ue: str) -> Track:
    """Sort rows of line, time, x and y by time, and refuse gaps and jumps."""
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    rows = rows[np.append(True, np.diff(rows[:, 1:], axis=0).any(axis=1))]  # exact repeats
    line, time_s, xy_m = rows[:, 0].astype(int), rows[:, 1], rows[:, 2:]
    if time_s[0] < 0 or time_s[0] > 1e8:
        raise InputError(
            f"{source}, line {line[0]}: time_s: {time_s[0]:g} is not seconds since the run's start"
        )
    step_s, step_m = np.diff(time_s), np.linalg.norm(np.diff(xy_m, axis=0), axis=1)
    usual_s = float(np.median(step_s)) if len(step_s) else 0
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
