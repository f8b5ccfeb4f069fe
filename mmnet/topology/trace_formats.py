"""Reading who was where and when: SUMO's floating-car XML and CSV, track tables and GPX."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from mmnet.errors import InputError
from mmnet.files.formats import FileFormat, InputFile
from mmnet.files.numerals import parse_number
from mmnet.files.tables import Row, Table, parse_table
from mmnet.files.text import excerpt
from mmnet.files.xml_elements import XmlElement, read_elements
from mmnet.ndarrays import Floats
from mmnet.topology.limits import MAX_TRACK_POINTS, refuse_above

# The columns of `MobilityTrace.samples`. X is east or the longitude, and a speed may be NaN.
LINE, TIME, X, Y, SPEED, SEGMENT = range(6)

# A table's columns by their names, of which the first is mmnet's own. SUMO's have a prefix.
_TIMES = ("time_s", "timestep_time", "time", "timestamp")
_IDS = ("id", "vehicle_id", "person_id", "track_id", "ue_id")
_EAST = ("x_m", "lon", "lng", "long", "longitude", "lon_deg", "longitude_deg", "x")
_NORTH = ("y_m", "lat", "latitude", "lat_deg", "latitude_deg", "y")
FIRST_DATE_S = 1e8  # a later time is a date, counted from 1970
_LATEST_S = 1e11  # as a date it is thousands of years away, so a later time is not in seconds


class MobilityTrace(NamedTuple):
    """What a file says of each mover.

    Attributes:
        samples: by id, a row for each sample, in the order of the file.
        in_degrees: whether the positions are longitudes and latitudes, and not metres.
        steps_s: the sorted time steps of a simulator, each of which lists everyone; else None.
        operators: by id, the operator that a table gives.
    """

    source: str
    samples: dict[str, Floats]
    in_degrees: bool
    steps_s: Floats | None
    operators: dict[str, str]

    def placed(self, east_north_m: Callable[[Floats], Floats]) -> "MobilityTrace":
        """Return the trace in the metres that a function gives for all its samples at once."""
        rows = np.vstack([*self.samples.values()])
        rows[:, X : Y + 1] = east_north_m(rows)
        ends = np.cumsum([len(own) for own in self.samples.values()])
        samples = dict(zip(self.samples, np.split(rows, ends[:-1]), strict=True))
        return self._replace(samples=samples, in_degrees=False)


class _Position(NamedTuple):
    """One position or, with no `id`, a simulator's time step in which nobody need be listed."""

    line: int
    time_s: float
    x: float = math.nan
    y: float = math.nan
    speed_mps: float = math.nan
    segment: int = 0
    id: str = ""
    person: bool = False
    in_degrees: bool | None = None  # None if the file does not say
    operator: str = ""


def is_trace(file: InputFile) -> bool:
    """Tell a trace from a list of fixed positions, which may have times but has each id once."""
    if file.format not in (FileFormat.TEXT, FileFormat.WORKBOOK):
        return file.format in (FileFormat.SUMO, FileFormat.GPX)
    table = _table(file)
    keys = {re.sub("^(vehicle|person)_", "", key) for key in table.keys}
    if any(keys.isdisjoint(names) for names in (_TIMES, _IDS, _EAST, _NORTH)):
        return False
    if "timestep_time" in table.keys:
        return True
    column = next(table.keys.index(name) for name in _IDS if name in table.keys)
    seen: set[str] = set()
    for row in table:
        if row.cells[column] in seen:
            return True
        seen.update(filter(None, [row.cells[column]]))
    return False


def parse_trace(file: InputFile) -> MobilityTrace:
    """Read a trace in the format that its content shows."""
    count = file.data.count  # which takes a moment, where reading too many would take minutes
    match file.format:
        case FileFormat.SUMO:
            samples, number = _sumo_samples(file), count(b"<vehicle") + count(b"<person")
        case FileFormat.GPX:
            samples, number = _gpx_samples(file), count(b"<trkpt")
        case _:
            samples, number = _table_samples(file), count(b"\n") - 1
    advice = "; record fewer movers, a shorter time or a longer step"
    refuse_above(MAX_TRACK_POINTS, number, f"{file.source}: samples", advice)
    return _gathered(samples, file.source)


def parse_time_s(text: str) -> float:
    """Read seconds, [days:]hours:minutes:seconds, or an ISO date as seconds since 1970."""
    if re.match(r"\d{4}-\d\d-\d\d", text):
        with suppress(ValueError):
            date = datetime.fromisoformat(text)
            return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    with suppress(ValueError):
        parts = [parse_number(part) for part in reversed(text.split(":"))]
        units = (1, 60, 3600, 86_400)[: len(parts)]
        return sum(part * unit for part, unit in zip(parts, units, strict=True))
    raise ValueError(f"{excerpt(text)} is not seconds, 07:30:00 or 2026-05-04T07:30:00Z")


def _gathered(samples: Iterable[_Position], source: str) -> MobilityTrace:
    values: dict[tuple[str, bool], array[float]] = defaultdict(lambda: array("d"))
    units, steps_s, operators = set(), set(), {}
    for sample in samples:
        if abs(sample.time_s) > _LATEST_S:
            raise InputError(
                f"{source}, line {sample.line}: the time {sample.time_s:g} is not in seconds"
            )
        if not sample.id:
            steps_s.add(sample.time_s)
            continue
        values[sample.id, sample.person].extend(sample[: SEGMENT + 1])  # type: ignore[arg-type]
        units.add(sample.in_degrees)
        if sample.operator:
            operators[sample.id] = sample.operator
    if not values:
        raise InputError(f"{source}: the file has no positions with times")
    if len(units) > 1:
        raise InputError(f"{source}: some positions are in degrees, and some in metres")
    rows, taken = {}, {name for name, _ in values}
    for (name, person), own in values.items():
        if person and (name, False) in values:  # SUMO numbers its persons apart from its vehicles
            name = _free_id(f"person-{name}", taken)
        rows[name] = np.array(own).reshape(-1, SEGMENT + 1)
    (in_degrees,) = units
    if in_degrees is None:
        in_degrees = _look_like_degrees(np.vstack([own[:, X : Y + 1] for own in rows.values()]))
    return MobilityTrace(
        source, rows, in_degrees, np.sort([*steps_s]) if steps_s else None, operators
    )


def _free_id(name: str, taken: set[str]) -> str:
    free, number = name, len(taken)
    while free in taken:
        free = f"{name}-{(number := number + 1)}"
    taken.add(free)
    return free


def _look_like_degrees(xy: Floats) -> bool:
    """Tell degrees by their digits: SUMO writes metres with two decimals, and degrees with six."""
    fine = abs(xy - xy.round(3)) > 1e-9
    return bool(fine.any() and (abs(xy) <= (180, 90)).all() and np.ptp(xy, axis=0).max() < 0.5)


def _table(file: InputFile) -> Table:
    return parse_table(file, lambda key: key in (*_TIMES, *_IDS, *_EAST, *_NORTH))


def _table_samples(file: InputFile) -> Iterator[_Position]:
    table = _table(file)
    at = {key: column for column, key in enumerate(table.keys)}

    def find(names: tuple[str, ...], prefix: str = "") -> int:
        keys = (own + name for own in (prefix, "") for name in names)
        return table.column(next(filter(at.__contains__, keys), names[0]), _EAST + _NORTH)

    time = find(_TIMES)
    sumo = table.keys[time] == "timestep_time" or (table.keys[time] == "time" and "lane" in at)
    prefixes = [name.removesuffix("id") for name in _IDS if name in at][: 1 + sumo] or [""]
    movers = [(p, find(("id",), p), find(_EAST, p), find(_NORTH, p)) for p in prefixes]
    axes = [table.keys[column].removeprefix(prefixes[0]) for column in movers[0][2:]]
    units = {None if axis in ("x", "y") else not axis.endswith("_m") for axis in axes}
    if len(units) > 1:
        raise table.error(
            table.header.line, f"{' and '.join(map(repr, axes))} are in different units"
        )
    if not sumo:  # this warns of the other columns
        used = [table.keys[column] for column in (time, *movers[0][1:])]
        table.columns(used, at.keys() & {"segment", "operator"})
    (in_degrees,) = units
    segments: dict[str, int] = {}

    def cell(row: Row, key: str) -> str:
        return row.cells[at[key]] if key in at else ""

    for row in table:
        time_s = _time_s(table, row, time)
        if sumo:
            yield _Position(row.line, time_s)
        for prefix, name, east, north in movers:
            if not row.cells[name]:
                if sumo:
                    continue
                raise table.error(row.line, f"{table.header.cells[name]}: the cell is empty")
            speed, lane = f"{prefix}speed", f"{prefix}lane"
            yield _Position(
                row.line,
                time_s,
                table.number(row, east),
                table.number(row, north),
                table.number(row, at[speed]) if sumo and cell(row, speed) else math.nan,
                segments.setdefault(cell(row, "segment"), len(segments)),
                row.cells[name],
                # SUMO's own CSV has everyone in the same columns, and only vehicles have a lane.
                not cell(row, lane) if sumo and lane in at else prefix == "person_",
                in_degrees,
                cell(row, "operator"),
            )


def _time_s(table: Table, row: Row, column: int) -> float:
    if ":" not in row.cells[column]:
        return table.number(row, column)
    try:
        return parse_time_s(row.cells[column])
    except ValueError as error:
        raise table.error(row.line, f"{table.header.cells[column]}: {error}") from None


def _sumo_samples(file: InputFile) -> Iterator[_Position]:
    """Read the vehicles and the persons in each `<timestep time=...>`."""
    # SUMO calls degrees x and y too, and says so only in the options that it copies to a comment.
    head = file.data[:100_000].replace(b"\0", b"")
    geographic = True if re.search(rb'<fcd-output\.geo value="(true|1)"', head) else None
    step, time_s = None, 0.0
    tags = "timestep", "vehicle", "person", "container"
    for element in read_elements(file, tags):
        own_step = element if element.tag == "timestep" else element.parent
        if own_step and own_step is not step:
            step, time_s = own_step, own_step.attribute("time", parse_time_s)
            yield _Position(step.line, time_s)
        if element.tag in ("vehicle", "person"):
            named, timed = "lon" in element.attributes, "speed" in element.attributes
            yield _Position(
                element.line,
                time_s,
                element.attribute("lon" if named else "x", _number),
                element.attribute("lat" if named else "y", _number),
                element.attribute("speed", _number) if timed else math.nan,
                id=element.attribute("id", str),
                person=element.tag == "person",
                in_degrees=named or geographic,
            )


def _gpx_samples(file: InputFile) -> Iterator[_Position]:
    """Read each `<trk>` as a mover, under its name."""
    names: dict[XmlElement, str] = {}
    segments: dict[XmlElement, int] = {}
    taken: set[str] = set()
    last = None
    for point in read_elements(file, ("trkpt",)):
        segment = point.parent or point
        if (track := segment.parent or segment) not in names:
            name = " ".join(track.text_of("name").split())
            names[track] = _free_id(name or f"track{len(names) + 1}", taken)
        point.attributes.update((child.tag, child.text) for child in point.children)
        time_s = point.attribute("time", parse_time_s)
        if last == (track, time_s):  # a logger may fix several positions in one whole second
            continue
        last = track, time_s
        lon, lat = (point.attribute(axis, _number) for axis in ("lon", "lat"))
        number = segments.setdefault(segment, len(segments))
        yield _Position(
            point.line, time_s, lon, lat, segment=number, id=names[track], in_degrees=True
        )


def _number(text: str) -> float:
    with suppress(ValueError):  # several times as quick, and XML has no other spelling
        if math.isfinite(value := float(text)):
            return value
    return parse_number(text)
