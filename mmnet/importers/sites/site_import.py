"""From a site list to a network: each operator's masts in a window, with UEs around them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmnet.errors import InputError
from mmnet.files.numerals import AmbiguousNumberError
from mmnet.files.tables import Table, column_key
from mmnet.importers.draft import UES_PER_BS, Draft, ImportNotes
from mmnet.importers.sites import columns
from mmnet.importers.sites.coordinates import Axis, Pair
from mmnet.importers.sites.reference_system import ReferenceSystem
from mmnet.importers.sites.row_filter import RowFilter, operator_names, operator_spelling
from mmnet.importers.sites.site_list import open_site_list
from mmnet.importers.sites.window import Window
from mmnet.ndarrays import Floats
from mmnet.topology.limits import MAX_NODES, refuse_above

_ORDER = {"lat": "latitude (or y) first", "lon": "longitude (or x) first"}
_MOST_ROWS_IN_WINDOW = 10 * MAX_NODES  # rows may be cells, many to a mast


@dataclass(frozen=True)
class SiteOptions:
    """The flags of `mmnet import sites`."""

    centre: str | None = None
    radius_m: float | None = None
    position: Sequence[str] = ()  # one column, or those of latitude (or y) and longitude (or x)
    first_axis: Axis | None = None
    crs: str | None = None
    operator: Sequence[str] = ()
    deal: Sequence[str] = ()
    where: Sequence[str] = ()
    merge: Sequence[str] = ()
    mast_m: float = 1.0
    ues_per_bs: int = UES_PER_BS
    ue_radius_m: float = 75.0
    encoding: str | None = None
    sheet: str | None = None


class _Site(NamedTuple):
    line: int
    operator: str
    pair: Pair


def read_sites(path: Path, options: SiteOptions) -> Draft:
    findings = ImportNotes()
    filters = [RowFilter.parse(text) for text in options.where]
    named = {column_key(name) for name in (*options.position, *options.operator)}
    table, stated_crs = open_site_list(
        path,
        lambda key: key in named or columns.is_known_column(key),
        options.encoding,
        options.sheet,
    )
    crs = options.crs or stated_crs
    window = Window.parse(options.centre, options.radius_m, ReferenceSystem(crs) if crs else None)
    if options.position:
        position = columns.named_position(table, options.position)
    else:
        position = columns.find_position(table, window.projected)
    owner = _operator_columns(table, options)

    sites, spellings = _read_rows(table, position, window.projected, owner, filters, findings)
    if axis := options.first_axis:
        if len(position.columns) > 1:
            raise InputError("--order is for one column; name two with --lat and --lon")
        # The user's word outranks the notation: some databases write WKT latitude first.
        sites = [site._replace(pair=site.pair._replace(first_axis=axis)) for site in sites]
        order = f"{_ORDER[axis]} as --order says"
    else:
        axis, order = _axis_order(table, sites, window, position.first_axis)
    where = _names(table, position.columns)
    system = f", in {window.system.name}" if window.system else ""
    findings.notes.append(f"Position: {where}, {order}{system}.")
    if owner:
        findings.notes.append(f"Operator: {_names(table, owner)}.")
    inside, xy_m = _in_window(table, sites, window, axis, findings)

    if options.deal:
        masts = _masts(xy_m, options.mast_m)
        names = list(dict.fromkeys(options.deal))[: len(masts)]
        by_operator = {name: masts[turn :: len(names)] for turn, name in enumerate(names)}
        findings.notes.append("Operator: made up; the masts are dealt in turn.")
    else:
        owners = _owners(inside, operator_names(spellings, options.merge), findings)
        by_operator = {
            name: _masts(xy_m[owners == name], options.mast_m) for name in sorted(set(owners))
        }
    return _draft(path, by_operator, options, findings)


def _operator_columns(table: Table, options: SiteOptions) -> tuple[int, ...]:
    if not options.deal:
        return tuple(map(table.column, options.operator)) or columns.find_operator(table)
    if options.operator or options.merge:
        raise InputError("--deal makes the operators up, so it excludes --operator and --merge")
    return ()


def _read_rows(
    table: Table,
    position: columns.Position,
    projected: bool,
    owner: Sequence[int],
    filters: Sequence[RowFilter],
    findings: ImportNotes,
) -> tuple[list[_Site], list[str]]:
    """Return the usable rows, and every spelling of an operator in the file."""
    spellings: dict[str, None] = {}
    sites, rows = [], 0
    tests = [(test, table.column(test.column)) for test in filters]
    for row in table:
        rows += 1
        parts = [operator_spelling(row.cells[column]) for column in owner]
        name = "-".join(parts)
        spellings[name] = None
        if failed := [t for t, at in tests if not t.keeps(row.cells[at], table.decimal_mark)]:
            findings.skip(f"not {failed[0].text}", table.place(row.line))
        elif not all(parts):
            findings.skip("no operator", table.place(row.line))
        else:
            try:
                sites.append(_Site(row.line, name, position.read(table, row, projected)))
            except AmbiguousNumberError as error:
                raise table.error(row, str(error)) from None
            except ValueError as error:
                findings.skip("no readable position", f"{table.place(row.line)}: {error}")
    findings.counts["rows"] = rows
    if not sites:
        causes = "; ".join(f"{s.rows} rows: {s.reason} ({s.first})" for s in findings.skipped)
        raise InputError(f"{table.source}: no row is left: {causes or 'there is only a header'}")
    return sites, list(spellings)


def _axis_order(
    table: Table, sites: Sequence[_Site], window: Window, stated: Axis | None
) -> tuple[Axis, str]:
    """Return which coordinate comes first where a cell does not say, and how that is known."""
    unsettled = [site for site in sites if site.pair.first_axis is None]
    if not unsettled:
        return "lat", f"{_ORDER[sites[0].pair.first_axis or 'lat']} as its notation says"
    if stated:
        return stated, _ORDER[stated]
    pairs = [site.pair for site in unsettled]
    axes = window.plausible_orders(pairs)
    if len(axes) == 1:
        place = "on the Earth" if window.centre_deg is None else "in the window"
        return axes[0], f"{_ORDER[axes[0]]}, since only that order puts sites {place}"
    if not axes:  # no order helps, and `_in_window` will say what is wrong
        return "lat", _ORDER["lat"]
    raise InputError(
        f"{table.source}, {table.place(unsettled[0].line)}: {pairs[0].first:g}, "
        f"{pairs[0].second:g} may have the latitude or the longitude first; "
        "give --order for one column, or --lat and --lon for two"
    )


def _in_window(
    table: Table, sites: Sequence[_Site], window: Window, axis: Axis, findings: ImportNotes
) -> tuple[list[_Site], Floats]:
    centre_deg, xy_m = window.place([site.pair for site in sites], axis)
    inside, nowhere = window.holds(xy_m), np.isnan(xy_m[:, 0])
    if nowhere.all():
        first, second, _ = sites[0].pair
        raise InputError(
            f"{table.source}, {table.place(sites[0].line)}: {first:.10g}, {second:.10g} is no "
            "place on the Earth; projected coordinates need their --crs, such as EPSG:2154"
        )
    if not inside.any():
        raise _empty_window(table, window, xy_m)
    if window.centre_deg is None and (~inside & ~nowhere).any():
        raise InputError(
            f"{table.source}: the sites lie too far apart; give --centre and --radius-m"
        )
    for reason, marked in (
        ("no place on the Earth", nowhere),
        ("outside the window", ~inside & ~nowhere),
    ):
        if marked.any():
            findings.skip(reason, table.place(sites[int(marked.argmax())].line), int(marked.sum()))
    findings.counts["sites"] = int(inside.sum())
    what = f"{table.source}: rows in the window"
    refuse_above(_MOST_ROWS_IN_WINDOW, int(inside.sum()), what, "; lower --radius-m")
    lat, lon = centre_deg
    findings.notes.append(
        f"x_m and y_m run east and north from latitude {lat:.6f}, longitude {lon:.6f}."
    )
    return [site for site, kept in zip(sites, inside, strict=True) if kept], xy_m[inside]


def _empty_window(table: Table, window: Window, xy_m: Floats) -> InputError:
    nearest_m = np.nanmin(np.hypot(*xy_m.T))
    swapped = "; are latitude and longitude swapped, in --centre or in the file?"
    return InputError(
        f"{table.source}: no site lies within {window.radius_m:,.0f} m of the centre; "
        f"the nearest is {nearest_m:,.0f} m away{swapped if nearest_m > 100_000 else ''}"
    )


def _owners(
    sites: Sequence[_Site], names: dict[str, str], findings: ImportNotes
) -> NDArray[np.object_]:
    rows = Counter(site.operator for site in sites)
    for spelling, count in sorted(rows.items()):
        if names[spelling] != spelling:
            findings.notes.append(
                f"Rows of {spelling!r} that count as {names[spelling]!r}: {count}."
            )
    return np.array([names[site.operator] for site in sites], object)


def _masts(xy_m: Floats, mast_m: float) -> Floats:
    """Keep the first of the rows that lie closer together than `mast_m`."""
    kept = np.ones(len(xy_m), bool)
    for index in range(len(xy_m)):
        if kept[index]:
            kept[index + 1 :] &= np.hypot(*(xy_m[index + 1 :] - xy_m[index]).T) >= mast_m
    return xy_m[kept]


def _draft(
    path: Path, by_operator: dict[str, Floats], options: SiteOptions, findings: ImportNotes
) -> Draft:
    nodes, count = {}, 0
    for name, masts_m in by_operator.items():
        nodes[name] = {
            "bs": [
                {"id": f"bs{number}", "x_m": x_m, "y_m": y_m}
                for number, (x_m, y_m) in enumerate((masts_m.round(1) + 0.0).tolist(), count + 1)
            ],
            "random_ues": [
                {"count": options.ues_per_bs * len(masts_m), "radius_m": options.ue_radius_m}
            ],
        }
        count += len(masts_m)
    findings.counts["masts"] = count
    if shared := findings.counts["sites"] - count:
        findings.notes.append(
            f"Rows that share a BS with another within {options.mast_m:g} m: {shared}."
        )
    findings.notes.append("The UEs, the radio and the prices are made up; the list has none.")
    # Each UE may be served by the BS it is placed around, and is heard well beyond it.
    cell_radius_m = max(150, 2 * options.ue_radius_m)
    sections: dict[str, dict[str, Any]] = {
        "channel": {"model": "umi", "frequency_ghz": 28, "range_m": 3 * cell_radius_m},
        "cloud": {"knowledge": "map", "cell_radius_m": cell_radius_m},
    }
    return Draft(path.name, sections, nodes, options.ues_per_bs, findings)


def _names(table: Table, chosen: Sequence[int]) -> str:
    return " and ".join(repr(table.header.cells[column]) for column in chosen)
