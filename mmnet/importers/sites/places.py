"""From the rows of a list, of sites or of UEs, to places in the plane."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmnet.errors import InputError
from mmnet.files.numerals import AmbiguousNumberError
from mmnet.files.tables import Row, Table
from mmnet.files.text import excerpt
from mmnet.importers.import_notes import ImportNotes
from mmnet.importers.sites import header_words as words
from mmnet.importers.sites.antenna_columns import HeightColumn, omni_marks, read_azimuths_deg
from mmnet.importers.sites.columns import called, names_of, operator_columns, passes
from mmnet.importers.sites.coordinates import Axis, Pair
from mmnet.importers.sites.operator_names import operator_spelling
from mmnet.importers.sites.position_columns import PositionColumns, find_position
from mmnet.importers.sites.row_filter import RowFilter
from mmnet.importers.sites.site_list import GEOMETRY_COLUMN, SiteList
from mmnet.importers.sites.window import AXES, Window
from mmnet.ndarrays import Floats
from mmnet.topology.limits import MAX_NODES, refuse_above
from mmnet.topology.projection import east_north_m

_MOST_ROWS_IN_WINDOW = 10 * MAX_NODES  # rows may be cells, many to a mast


class Entry(NamedTuple):
    """What one row says. Its azimuths are compass bearings, and its `id` may be empty."""

    line: int
    operator: str
    pair: Pair
    height_m: float | None
    azimuths_deg: Sequence[float]
    id: str


class Places(NamedTuple):
    """The entries in a window, and their metres east and north of its centre, shaped (n, 2)."""

    entries: list[Entry]
    xy_m: Floats
    centre_deg: Floats


@dataclass
class ListReader:
    """Reads some columns of a list, and adds what it has to say to `findings`."""

    table: Table
    window: Window
    findings: ImportNotes
    positions: Sequence[PositionColumns]  # a second one serves rows that leave the first empty
    operator: Sequence[int]  # the columns whose cells, joined, name the operator
    height: HeightColumn | None = None
    azimuths: list[int] = field(default_factory=list)
    id: int | None = None

    def entries(self, filters: Sequence[RowFilter] = ()) -> tuple[list[Entry], list[str]]:
        """Return the usable rows, and every spelling of an operator's cell in the file."""
        table, findings = self.table, self.findings
        spellings: dict[str, None] = {}
        entries, rows = [], 0
        unreadable: dict[str, list[str]] = {"height": [], "azimuth": []}
        tests = [(test, table.column(test.column)) for test in filters]
        for row in table:
            rows += 1
            parts = [operator_spelling(row.cells[column]) for column in self.operator]
            name = "-".join(parts)
            spellings[name] = None
            if failed := [t for t, at in tests if not t.keeps(row.cells[at], table.decimal_mark)]:
                findings.skip(f"not {failed[0].text}", table.place(row.line))
            elif not all(parts):
                findings.skip("no operator", table.place(row.line))
            elif pair := self._position(row):
                own_id = "" if self.id is None else row.cells[self.id]
                entries.append(Entry(row.line, name, pair, *self._antenna(row, unreadable), own_id))
        findings.counts["rows"] = rows
        for what, places in unreadable.items():
            if places:
                findings.notes.append(
                    f"Rows that count as having no {what}: {len(places):,} (first at {places[0]})."
                )
        if not entries:
            raise findings.no_row_left(table.source)
        return entries, list(filter(None, spellings))

    def locate(self, entries: Sequence[Entry], stated_axis: Axis | None) -> Places:
        """Settle what the coordinates leave open, and keep the entries that lie in the window.

        `stated_axis` is the user's word on which coordinate comes first. It outranks the notation,
        since some databases write WKT with the latitude first.
        """
        window, pairs = self.window, [entry.pair for entry in entries]
        if stated_axis:
            pairs = [pair._replace(first_axis=stated_axis) for pair in pairs]
            axis, reason = stated_axis, " as --order says"
        else:
            axis, reason = self._axis_order(entries)
        columns = names_of(self.table, self.positions[0].columns)
        system = f", in {window.system.name}" if window.system else ""
        first = (
            ("northing", "easting") if window.projected else ("latitude (or y)", "longitude (or x)")
        )
        note = f"Position: {columns}{system}, {first[AXES.index(axis)]} first{reason}."
        self.findings.notes.insert(0, note)
        if any(pair.marked_o for pair in pairs):
            pairs = self._settle_letter_o(pairs, axis)
        return self._in_window(entries, window.lat_lon_deg(pairs, axis))

    def describe(self, others: Iterable[int] = ()) -> None:
        """Say what each column was taken for, and name those that are not read, nor in `others`."""
        table, notes = self.table, self.findings.notes
        used = {*self.positions[0].columns, *self.operator, *self.azimuths, *others, self.id}
        if self.operator:
            notes.append(f"Operator: {names_of(table, self.operator)}.")
        if self.height:
            used.add(self.height.column)
            unit = ", in feet" if self.height.in_feet else ""
            notes.append(f"Height above the ground: {names_of(table, [self.height.column])}{unit}.")
        if self.azimuths:
            notes.append(f"Azimuth: {names_of(table, self.azimuths)}, clockwise from north.")
        for column, says_omni in self._omni.items():
            used |= {column for row in table.sample if passes(says_omni, row.cells[column])}
        named = (at for at, name in enumerate(table.header.cells) if name not in ("", "geometry"))
        if unused := [column for column in named if column not in used]:
            notes.append(f"Columns that are not used: {names_of(table, unused, ', ')}.")

    @cached_property
    def _omni(self) -> dict[int, Callable[[str], object]]:
        return omni_marks(self.table) if self.azimuths else {}

    def _position(self, row: Row) -> Pair | None:
        own = next((p for p in self.positions if row.cells[p.columns[0]]), self.positions[0])
        try:
            pair = own.read(self.table, row, self.window.projected)
        except AmbiguousNumberError as error:
            raise self.table.error(row.line, str(error)) from None
        except ValueError as error:
            self.findings.skip("no readable position", f"{self.table.place(row.line)}: {error}")
            return None
        return pair if own is self.positions[0] else pair._replace(first_axis=own.first_axis)

    def _antenna(
        self, row: Row, unreadable: dict[str, list[str]]
    ) -> tuple[float | None, list[float]]:
        table, height_m, azimuths_deg = self.table, None, []
        try:
            height_m = self.height.read_m(row) if self.height else None
        except ValueError as error:
            unreadable["height"].append(f"{table.place(row.line)}: {error}")
        try:
            for column, says_omni in self._omni.items():
                if passes(says_omni, cell := row.cells[column]):
                    raise ValueError(f"{excerpt(cell)} in {names_of(table, [column])}")
            azimuths_deg = read_azimuths_deg(table, row, self.azimuths)
        except ValueError as error:
            unreadable["azimuth"].append(f"{table.place(row.line)}: {error}")
        return height_m, azimuths_deg

    def _axis_order(self, entries: Sequence[Entry]) -> tuple[Axis, str]:
        """Return which coordinate comes first where a cell does not say, and how that is known."""
        window, position = self.window, self.positions[0]
        unsettled = [entry for entry in entries if entry.pair.first_axis is None]
        if not unsettled:
            return entries[0].pair.first_axis or "lat", " as its notation says"
        if position.first_axis:
            return position.first_axis, ""
        pairs = [entry.pair for entry in unsettled]
        axes = [axis for axis in AXES if window.admits(pairs, axis)]
        if len(axes) == 1:
            place = "in the system's area" if window.system else "on the Earth"
            place = place if window.centre_deg is None else "in the window"
            return axes[0], f", since only that order puts sites {place}"
        if window.system and window.projected:
            return self._order_by_definition(window.system.x_is_northing, axes)
        if not axes:  # no order helps, and `_in_window` will say what is wrong
            return "lat", ""
        raise self.table.error(
            unsettled[0].line,
            f"{pairs[0].first:g}, {pairs[0].second:g} in {names_of(self.table, position.columns)} "
            "may have the latitude or the longitude first; give --order for one column, or --lat "
            "and --lon for two",
        )

    def _order_by_definition(self, x_is_northing: bool, axes: list[Axis]) -> tuple[Axis, str]:
        """Take X as the system defines it: the second of lettered columns, and else the first."""
        table, position = self.table, self.positions[0]
        axis: Axis = "lat" if x_is_northing != position.lettered else "lon"
        other = "--order " + ("lon-lat" if axis == "lat" else "lat-lon")
        if len(position.groups) == 2:
            north, east = position.columns if axis == "lat" else position.columns[::-1]
            other = f"--x {names_of(table, [north])} --y {names_of(table, [east])}"
        doubt = "The other order is plausible too" if axes else "No order fits the system's area"
        x_is = "northing" if x_is_northing else "easting"
        return axis, f", since that system's X is the {x_is}. {doubt}; for the other, give {other}"

    def _settle_letter_o(self, east: list[Pair], axis: Axis) -> list[Pair]:
        """Read O as east or as west, by the window or else by the language of the header."""
        readings = {"east": east, "west": [_mirrored(p) if p.marked_o else p for p in east]}
        marked = {side: [p for p in pairs if p.marked_o] for side, pairs in readings.items()}
        fitting = [side for side, pairs in marked.items() if self.window.admits(pairs, axis)]
        reason = "only that puts sites in the window"
        if len(fitting) != 1:
            languages = {"east": words.GERMANIC, "west": words.ROMANCE}
            fitting = [side for side, language in languages.items() if called(self.table, language)]
            reason = "that is its meaning in the language of the header"
        if len(fitting) != 1:
            raise InputError(
                f"{self.table.source}: the letter O may mean east (Ost) or west (ouest, oeste); "
                "write E or W, or give a --centre and a --radius-m that hold some of the sites"
            )
        self.findings.notes.append(f"The letter O is read as {fitting[0]}, since {reason}.")
        return readings[fitting[0]]

    def _in_window(self, entries: Sequence[Entry], lat_lon_deg: Floats) -> Places:
        table, window = self.table, self.window
        nowhere = np.isnan(lat_lon_deg[:, 0])
        if nowhere.all():
            first, second, *_ = entries[0].pair
            raise table.error(
                entries[0].line,
                f"{first:.10g}, {second:.10g} is no place on the Earth; projected coordinates need "
                "their --crs, such as EPSG:2154",
            )
        centre_deg = window.around(lat_lon_deg).round(9)
        xy_m = east_north_m(lat_lon_deg, centre_deg)
        inside = window.holds(xy_m)
        outside = ~inside & ~nowhere
        if window.centre_deg is None and window.projected_centre is None and outside.any():
            raise InputError(
                f"{table.source}: the sites lie too far apart; give --centre and --radius-m"
            )
        if not inside.any():
            nearest_m = np.hypot(*xy_m[~nowhere].T).min()
            swapped = "; are latitude and longitude swapped, in --centre or in the file?"
            raise InputError(
                f"{table.source}: no site lies within {window.radius_m:,.0f} m of the centre; "
                f"the nearest is {nearest_m:,.0f} m away{swapped if nearest_m > 100_000 else ''}"
            )
        for reason, marked in (("no place on the Earth", nowhere), ("outside the window", outside)):
            if marked.any():
                line = entries[int(marked.argmax())].line
                self.findings.skip(reason, table.place(line), int(marked.sum()))
        what = f"{table.source}: rows in the window"
        refuse_above(_MOST_ROWS_IN_WINDOW, int(inside.sum()), what, "; lower --radius-m")
        kept = [entry for entry, is_inside in zip(entries, inside, strict=True) if is_inside]
        return Places(kept, xy_m[inside], centre_deg)


def default_positions(listed: SiteList, projected: bool, advice: str) -> list[PositionColumns]:
    """Find the position. A geometry counts before properties, which may be out of date."""
    if not listed.has_geometry:
        return [find_position(listed.table, projected, advice)]
    positions = [PositionColumns(((GEOMETRY_COLUMN,),))]
    with suppress(InputError):
        in_properties = find_position(listed.table, projected, advice)
        positions += [in_properties] if in_properties.first_axis == "lat" else []
    return positions


def default_operator(listed: SiteList, advice: str) -> tuple[int, ...]:
    """Find the operator's columns, or else take what the format has in their place, or none."""
    found = operator_columns(listed.table, advice)
    if found or listed.operator_column is None:
        return found
    return (listed.table.header.cells.index(listed.operator_column),)


def _mirrored(pair: Pair) -> Pair:
    if pair.first_axis == "lon":
        return pair._replace(first=-pair.first)
    return pair._replace(second=-pair.second)
