"""Real UEs: from a list in any form that sites may have, or from a trace."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

from mmnet.errors import InputError, suggestion
from mmnet.files.formats import InputFile, read_input
from mmnet.files.tables import Table, column_key
from mmnet.importers.import_notes import ImportNotes
from mmnet.importers.sites import header_words as words
from mmnet.importers.sites.antenna_columns import height_columns
from mmnet.importers.sites.columns import exactly_called, mostly
from mmnet.importers.sites.coordinates import parse_coordinate, parse_pair
from mmnet.importers.sites.operator_names import known_operator, operator_spelling
from mmnet.importers.sites.places import ListReader, default_operator, default_positions
from mmnet.importers.sites.position_columns import PositionColumns, named_position
from mmnet.importers.sites.row_filter import one_line
from mmnet.importers.sites.site_list import SiteList, open_site_list
from mmnet.importers.sites.site_options import SiteOptions
from mmnet.importers.sites.trace_ues import Movers, choose_movers
from mmnet.importers.sites.window import Window
from mmnet.topology.projection import ReferenceSystem
from mmnet.topology.schema import RESERVED_IDS
from mmnet.topology.trace_formats import LINE, is_trace, parse_trace


class _Ue(NamedTuple):
    place: str  # in its file
    id: str
    operator: str
    keys: dict[str, Any]


def read_ues(
    path: Path, operators: list[str], window: Window, options: SiteOptions, findings: ImportNotes
) -> tuple[dict[str, list[dict[str, Any]]], Movers | None]:
    """Return each operator's entries of `[[operator.ue]]` and, of a trace, their tracks by id.

    The flags that name the sites' columns hold for a list of UEs too, if it has those columns.
    """
    file, movers = read_input(path, options.encoding), None
    if is_trace(file):
        trace = parse_trace(file)
        movers = choose_movers(trace, window, options, findings)
        ues, doubtful = [], False
        for mover, track in movers.tracks.items():
            x_m, y_m = track.at(movers.start_s)[0].round(3).tolist()
            operator = operator_spelling(trace.operators.get(mover, ""))
            place = f"line {trace.samples[mover][0, LINE]:.0f}"
            ues.append(_Ue(place, mover, operator, {"x_m": x_m, "y_m": y_m}))
    else:
        options.refuse_trace_flags(f"{file.source} is a list of fixed positions")
        ues, doubtful = _listed_ues(file, window, options, findings)
    spellings = dict.fromkeys(ue.operator for ue in ues if ue.operator)
    names = {text: known_operator(text, operators, options.merge) for text in spellings}
    if dealt := not any(names.values()):
        if (first := next(iter(spellings), None)) and not options.deal and not doubtful:
            raise InputError(
                f"{file.source}: no UE belongs to an operator that has a BS; the first is of "
                f"{first!r}{suggestion(first, operators)}"
            )
        findings.notes.append("Operator: made up; the UEs are dealt to the operators in turn.")

    nodes, turns, ids = defaultdict(list), cycle(operators), {}
    for ue, ue_id in zip(ues, _ids(ues, findings), strict=True):
        if name := next(turns) if dealt else names.get(ue.operator):
            nodes[name].append({"id": ue_id, **ue.keys})
            ids[ue_id] = ue.id
        else:
            findings.skip("its operator has no BS", f"{ue.place}: {ue.operator!r}")
    if movers is not None:
        movers = movers._replace(tracks={new: movers.tracks[old] for new, old in ids.items()})
    return nodes, movers


def _listed_ues(
    file: InputFile, window: Window, options: SiteOptions, findings: ImportNotes
) -> tuple[list[_Ue], bool]:
    """Return the UEs of a list, and whether only its format suggests what their operators are."""
    named = (*options.position, *options.operator)
    listed = open_site_list(file, named, sheet=None, only_masts=False)
    table = listed.table
    window, positions = _positions(listed, window, options.position)
    if _has_columns(table, options.operator):
        operator = tuple(map(table.column, options.operator))
    else:
        operator = default_operator(listed, "call the right one operator")
    heights, ids = height_columns(table, None), exactly_called(table, f"(ue_)?({words.ID})")
    ids.sort(key=lambda column: "id" not in table.keys[column])
    height = heights[0] if len(heights) == 1 else None
    reader = ListReader(
        table, window, findings, positions, operator, height, id=next(iter(ids), None)
    )
    entries, _ = reader.entries()
    same_cell = len(options.position) == 1 and _has_columns(table, options.position)
    entries, xy_m, _ = reader.locate(entries, options.first_axis if same_cell else None)
    reader.describe()
    ues = []
    for entry, (x_m, y_m) in zip(entries, (xy_m.round(1) + 0.0).tolist(), strict=True):
        keys = {"x_m": x_m, "y_m": y_m, **({"height_m": entry.height_m} if entry.height_m else {})}
        ues.append(_Ue(table.place(entry.line), entry.id, entry.operator, keys))
    return ues, bool(listed.operator_column)


def _has_columns(table: Table, names: Sequence[str]) -> bool:
    return bool(names) and all(column_key(name) in table.keys for name in names)


def _positions(
    listed: SiteList, window: Window, names: Sequence[str]
) -> tuple[Window, list[PositionColumns]]:
    """Take the list's own reference system, or else degrees if it has them, or else the sites'."""
    table, advice = listed.table, "call its columns lat and lon"

    def find(projected: bool) -> list[PositionColumns]:
        if _has_columns(table, names):
            return [named_position(table, names)]
        return default_positions(listed, projected, advice)

    if listed.crs:
        window = replace(window, system=ReferenceSystem(listed.crs))
    elif window.projected:
        with suppress(InputError):
            positions = find(projected=False)
            parse = parse_pair if len(positions[0].groups) == 1 else parse_coordinate
            if mostly(table, positions[0].columns[0], lambda cell: abs(parse(cell)[0]) <= 180):
                return replace(window, system=None), positions
    return window, find(window.projected)


def _ids(ues: Sequence[_Ue], findings: ImportNotes) -> list[str]:
    """Keep the list's own ids, which tracks may use, if they are all fit to be ids."""
    ids = [one_line(ue.id) for ue in ues]
    unfit = [i for i in ids if not 0 < len(i) <= 200 or i in RESERVED_IDS or re.match(r"bs\d", i)]
    if not unfit and len(set(ids)) == len(ids):
        return ids
    if any(ids):
        findings.notes.append("The UEs are numbered anew, since some ids are missing or taken.")
    return [f"ue{number}" for number in range(1, len(ids) + 1)]
