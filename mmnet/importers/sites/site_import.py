"""From a site list to a network: each operator's masts in a window, and their UEs."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mmnet import draws
from mmnet.errors import InputError
from mmnet.files.formats import read_input
from mmnet.importers.draft import Draft
from mmnet.importers.import_notes import ImportNotes
from mmnet.importers.sites.antenna_columns import azimuth_columns, height_columns
from mmnet.importers.sites.columns import names_of, unclear
from mmnet.importers.sites.masts import Mast, group_masts
from mmnet.importers.sites.operator_names import holdings_mhz, operator_names, split_operators
from mmnet.importers.sites.places import (
    Entry,
    ListReader,
    Places,
    default_operator,
    default_positions,
)
from mmnet.importers.sites.position_columns import named_position
from mmnet.importers.sites.row_filter import RowFilter
from mmnet.importers.sites.site_list import SiteList, open_site_list
from mmnet.importers.sites.site_options import SiteOptions
from mmnet.importers.sites.template import PLAIN, template_like
from mmnet.importers.sites.trace_ues import Movers
from mmnet.importers.sites.ue_list import read_ues
from mmnet.importers.sites.window import Window
from mmnet.ndarrays import Floats
from mmnet.topology.footprint_file import read_footprints
from mmnet.topology.limits import MAX_NODES, refuse_above
from mmnet.topology.movement import Track
from mmnet.topology.projection import MAX_RADIUS_M, ReferenceSystem
from mmnet.topology.reader import load_topology
from mmnet.topology.schema import MAX_INTERVALS, ChannelSettings, RunSettings

_LEAST_CELL_RADIUS_M = 150
_NEAREST_UE_M = 10  # the shortest link for which the models of TR 38.901 hold
_LONGEST_LINK_M = 5000  # and the longest
_MOST_UNCUT_LINKS = 100_000
_UE_MARGIN_M = 1000  # with no window, a listed UE may lie this far beyond the outermost site

_Nodes = dict[str, dict[str, Any]]


def read_sites(path: Path, options: SiteOptions) -> Draft:
    """Read a site list, and any UEs and buildings, into a draft of a topology."""
    template = template_like(load_topology(options.like)) if options.like else PLAIN
    named = (*options.position, *options.operator)
    listed = open_site_list(
        read_input(path, options.encoding), named, options.sheet, only_masts=True
    )
    crs = options.crs or listed.crs
    window = Window.parse(options.centre, options.radius_m, ReferenceSystem(crs) if crs else None)
    findings = ImportNotes()
    places, masts = _read_masts(listed, window, options, findings)
    nodes = _base_stations(masts, template.mast, options.mast_m, findings)
    movers = None
    if options.ues is None:
        options.refuse_trace_flags("--ues names none")
        reach_m, ues_per_bs = _add_random_ues(nodes, options, findings), options.ues_per_bs
    else:
        radius_m = options.radius_m or float(np.hypot(*places.xy_m.T).max()) + _UE_MARGIN_M
        window, own = Window(places.centre_deg, radius_m, window.system), ImportNotes()
        listed_ues, movers = read_ues(options.ues, list(nodes), window, options, own)
        for name, ues in listed_ues.items():
            nodes[name]["ue"] = ues
        if "ue_array" in template.sections.get("radio", ()):
            _turn_at_random([ue for operator in nodes.values() for ue in operator.get("ue", ())])
            own.notes.append("Each UE's panels face a random way.")
        findings.include(own, "UE list" if movers is None else "trace")
        reach_m, ues_per_bs = _nearest_service(nodes, movers.tracks if movers else {})
    findings.notes += template.notes
    for name, mhz in holdings_mhz(options.holding, list(nodes), options.merge).items():
        nodes[name] = {"bandwidth_mhz": mhz, **nodes[name]}

    # Each UE may be served by the BS that it is nearest to, and by others about as near.
    cell_radius_m = max(_LEAST_CELL_RADIUS_M, math.ceil(2 * reach_m))
    sections = template.sections | {
        "channel": _range(nodes, places.xy_m, cell_radius_m) | template.sections["channel"],
        "network": {"origin_deg": places.centre_deg.tolist()},
        "cloud": {"knowledge": "map"},
    }
    draft = Draft(path.name, sections, nodes, ues_per_bs, findings, real_ues=bool(options.ues))
    if movers is not None:
        draft = _with_tracks(draft, movers)
    else:
        note = f"A BS serves UEs up to {cell_radius_m:,} m away (cloud.cell_radius_m)."
        findings.notes.append(note)
        sections["cloud"]["cell_radius_m"] = cell_radius_m
    return _with_buildings(draft, options.buildings, options) if options.buildings else draft


def _with_tracks(draft: Draft, movers: Movers) -> Draft:
    """Make the run as long as the chosen part of the trace."""
    run = draft.sections.get("run", {})
    interval_ms = run.get("interval_ms", RunSettings().interval_ms)
    intervals = math.ceil(round(1000 * (movers.end_s - movers.start_s) / interval_ms, 2))
    refuse_above(MAX_INTERVALS, intervals, "--ues: the trace's intervals", "; give --duration-s")
    sections = {
        "run": run | {"intervals": max(intervals, 1)},
        "mobility": {"model": "tracks", "presence": "tracked", "start_s": movers.start_s},
    }
    return replace(draft, sections=draft.sections | sections, tracks=movers.tracks)


def _read_masts(
    listed: SiteList, window: Window, options: SiteOptions, findings: ImportNotes
) -> tuple[Places, dict[str, list[Mast]]]:
    """Return the rows in the window, and each operator's masts."""
    table, reader = listed.table, _reader(listed, window, options, findings)
    filters = [RowFilter.parse(text) for text in options.where]
    # A filter on the operator judges each name in a cell, so it waits until the cells are split.
    on_names = [f for f in filters if [table.column(f.column)] == list(reader.operator)]
    on_cells = [f for f in filters if f not in on_names]
    entries, spellings = reader.entries(on_cells)
    sharers = split_operators(spellings, options.merge)
    names = operator_names((name for cell in sharers.values() for name in cell), options.merge)
    if reader.operator:
        entries = _with_operators(reader, entries, sharers, on_names)
    places = reader.locate(entries, options.first_axis)
    reader.describe(table.column(f.column) for f in filters)
    lat, lon = places.centre_deg
    findings.notes += [
        *listed.notes,
        f"x_m and y_m run east and north from latitude {lat:.6f}, longitude {lon:.6f}.",
    ]
    findings.counts["sites"] = len(places.entries)
    if options.deal:
        masts = group_masts(places.entries, places.xy_m, options.mast_m)
        return places, _dealt(masts, options.deal, findings)
    return places, {
        name: group_masts([places.entries[at] for at in rows], places.xy_m[rows], options.mast_m)
        for name, rows in _rows_by_operator(places.entries, sharers, names, findings).items()
    }


def _reader(
    listed: SiteList, window: Window, options: SiteOptions, findings: ImportNotes
) -> ListReader:
    table = listed.table
    if options.position:
        positions = [named_position(table, options.position)]
    else:
        advice = "name it with --lat and --lon, --x and --y, or --position"
        positions = default_positions(listed, window.projected, advice)
    if options.first_axis and len(positions[0].groups) > 1:
        raise InputError("--order is for one column; name two with --lat and --lon")
    heights = height_columns(table, options.height)
    if len(heights) > 1:
        rivals = names_of(table, (height.column for height in heights))
        findings.notes.append(f"No height is read, since {rivals} may hold it; give --height.")
    height = heights[0] if len(heights) == 1 else None
    operator, azimuths = _operator_columns(listed, options), azimuth_columns(table, options.azimuth)
    return ListReader(table, window, findings, positions, operator, height, azimuths)


def _operator_columns(listed: SiteList, options: SiteOptions) -> tuple[int, ...]:
    if options.deal:
        if options.operator or options.merge:
            raise InputError("--deal makes the operators up, so it excludes --operator and --merge")
        return ()
    advice = "name it with --operator, or make operators up with --deal"
    named = tuple(map(listed.table.column, options.operator))
    if found := named or default_operator(listed, advice):
        return found
    raise unclear(listed.table, "operator", (), advice)


def _with_operators(
    reader: ListReader,
    entries: list[Entry],
    sharers: dict[str, list[str]],
    filters: list[RowFilter],
) -> list[Entry]:
    """Take the names that fail a filter out of `sharers`, and keep the rows that have one left."""
    table, findings = reader.table, reader.findings
    reasons = {cell: "no operator" for cell, names in sharers.items() if not names}
    for test in filters:
        for cell, names in sharers.items():
            names[:] = [name for name in names if test.keeps(name, table.decimal_mark)]
            if not names:
                reasons.setdefault(cell, f"not {test.text}")
    for entry in entries:
        if entry.operator in reasons:
            findings.skip(reasons[entry.operator], table.place(entry.line))
    if kept := [entry for entry in entries if entry.operator not in reasons]:
        return kept
    raise findings.no_row_left(table.source)


def _rows_by_operator(
    entries: Sequence[Entry],
    sharers: Mapping[str, list[str]],
    names: Mapping[str, str],
    findings: ImportNotes,
) -> dict[str, list[int]]:
    owners = {cell: list(dict.fromkeys(names[n] for n in own)) for cell, own in sharers.items()}
    for cell, count in sorted(Counter(entry.operator for entry in entries).items()):
        if owners[cell] != [cell]:
            counted = " and ".join(map(repr, owners[cell]))
            findings.notes.append(f"Rows of {cell!r} that count as {counted}: {count}.")
    rows = defaultdict(list)
    for row, entry in enumerate(entries):
        for name in owners[entry.operator]:
            rows[name].append(row)
    return dict(sorted(rows.items()))


def _dealt(
    masts: list[Mast], operators: Sequence[str], findings: ImportNotes
) -> dict[str, list[Mast]]:
    names = list(dict.fromkeys(operators))[: len(masts)]
    findings.notes.append("Operator: made up; the masts are dealt in turn.")
    return {name: masts[turn :: len(names)] for turn, name in enumerate(names)}


def _base_stations(
    masts: Mapping[str, list[Mast]], defaults: dict[str, Any], mast_m: float, findings: ImportNotes
) -> _Nodes:
    nodes, count = {}, 0
    for name, own in masts.items():
        numbered = enumerate(own, count + 1)
        nodes[name] = {"bs": [bs for n, mast in numbered for bs in mast.nodes(f"bs{n}", defaults)]}
        count += len(own)
    findings.counts["masts"] = count
    if joined := sum(mast.repeats for own in masts.values() for mast in own):
        findings.notes.append(f"Rows that share a BS with another within {mast_m:g} m: {joined}.")
    return nodes


def _bs_count(operator: Mapping[str, Any]) -> int:
    return sum(bs.get("sectors", 1) for bs in operator["bs"])


def _add_random_ues(nodes: _Nodes, options: SiteOptions, findings: ImportNotes) -> float:
    """Place UEs around each operator's BSs, and return how far from them they may be, in m."""
    radius_m = options.ue_radius_m
    clear = {"min_distance_m": _NEAREST_UE_M} if radius_m >= 3 * _NEAREST_UE_M else {}
    for operator in nodes.values():
        count = options.ues_per_bs * _bs_count(operator)
        operator["random_ues"] = [{"count": count, "radius_m": radius_m, **clear}]
    findings.notes.append(
        f"The UEs are made up: {options.ues_per_bs} for each BS, within {radius_m:g} m (see --ues)."
    )
    return radius_m


def _turn_at_random(ues: Sequence[dict[str, Any]]) -> None:
    """Panels that all faced east would favour the UEs that lie east or west of their BS."""
    for ue in ues:
        (unit,) = draws.uniform(draws.key(1, "listed ue facing", ue["id"]), 0, 1)
        ue["boresight_deg"] = round(360 * float(unit), 1)


def _nearest_service(nodes: _Nodes, tracks: Mapping[str, Track]) -> tuple[float, int]:
    """With each listed UE at its operator's nearest mast, return the longest link and most UEs."""
    from scipy.spatial import KDTree  # slow to import

    reach_m, most_ues = 0.0, 0
    for operator in (operator for operator in nodes.values() if "ue" in operator):
        refuse_above(MAX_NODES, len(operator["ue"]), "--ues: UEs", "; lower --radius-m")
        bs_m, ue_m = (np.array([(n["x_m"], n["y_m"]) for n in operator[k]]) for k in ("bs", "ue"))
        ways_m = [tracks[ue["id"]].xy_m for ue in operator["ue"] if tracks]
        distance_m, nearest = KDTree(bs_m).query(np.vstack([ue_m, *ways_m]))
        reach_m = max(reach_m, float(distance_m.max()))
        most_ues = max(most_ues, int(np.bincount(nearest[: len(ue_m)]).max()))
    return reach_m, most_ues


def _range(nodes: _Nodes, sites_m: Floats, cell_radius_m: float) -> dict[str, float]:
    """Cut long links only if they are too many to emulate, or too long for the channel model."""
    groups = [group["count"] for own in nodes.values() for group in own.get("random_ues", ())]
    ues = sum(groups) + sum(len(own.get("ue", ())) for own in nodes.values())
    if ues * sum(map(_bs_count, nodes.values())) > _MOST_UNCUT_LINKS:
        return {"range_m": 3 * cell_radius_m}
    if np.hypot(*np.ptp(sites_m, axis=0)) + cell_radius_m > _LONGEST_LINK_M:
        return {"range_m": max(_LONGEST_LINK_M, cell_radius_m)}
    return {}


def _with_buildings(draft: Draft, path: Path, options: SiteOptions) -> Draft:
    """Add the buildings of a map that links may meet, or that figures of the network may show."""
    nodes = [n for own in draft.nodes.values() for n in (*own["bs"], *own.get("ue", ()))]
    xy_m = np.vstack(
        [[(n["x_m"], n["y_m"]) for n in nodes], *(t.xy_m for t in draft.tracks.values())]
    )
    reach_m = max(float(np.hypot(*xy_m.T).max()) + options.ue_radius_m, options.radius_m or 0)
    radius_m = min(round(2 * reach_m), MAX_RADIUS_M)
    origin_deg = draft.sections["network"]["origin_deg"]
    footprints = read_footprints(path, origin_deg, radius_m, options.crs, options.encoding)

    count, guessed = len(footprints.height_m), int(np.isnan(footprints.height_m).sum())
    flawed, findings = {why: len(at) for why, at in footprints.flaws.items()}, draft.findings
    findings.counts |= {"buildings": count, "guessed heights": guessed}
    findings.counts["repaired outlines"] = flawed.pop("repaired", 0)
    findings.counts["skipped outlines"] = sum(flawed.values())
    credit = f", {footprints.credit}" if footprints.credit else ""
    findings.notes.append(f"Buildings: {count:,} within {radius_m:,} m, from {path.name}{credit}.")
    findings.notes += [f"Buildings: {note}." for note in footprints.notes()]
    channel = draft.sections["channel"]
    if guessed:
        channel = channel | {"building_height_m": ChannelSettings().building_height_m}
        findings.notes.append(
            f"Buildings: heights guessed, for want of a height or of levels: {guessed:,}. They are "
            f"channel.building_height_m, by default {channel['building_height_m']:g} m."
        )
    return replace(draft, sections=draft.sections | {"channel": channel}, footprints=footprints)
