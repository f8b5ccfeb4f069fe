"""Path tables: the rays of a traced channel, one a row."""

from array import array
from dataclasses import replace
from pathlib import Path

import numpy as np

from mmnet.errors import InputError, suggestion
from mmnet.files.tables import read_table, write_table
from mmnet.ndarrays import Ints
from mmnet.topology.limits import MAX_TABLE_PATHS, refuse_above
from mmnet.topology.network import PathTable
from mmnet.topology.roster import Members, Roster

# The range of each number, in the order of PathTable's fields.
RANGES = {
    "gain_db": (-300, 0),
    "aod_azimuth_deg": (-360, 360),
    "aod_zenith_deg": (0, 180),
    "aoa_azimuth_deg": (-360, 360),
    "aoa_zenith_deg": (0, 180),
}
REQUIRED = ("bs", "ue", *RANGES)
# Allowed but not read: fading draws each path's phase anew, and the channel is narrowband.
OPTIONAL = ("phase_deg", "delay_ns")


def read_path_table(path: Path, roster: Roster) -> PathTable:
    table = read_table(path, lambda key: key in REQUIRED + OPTIONAL)
    columns = table.columns(REQUIRED, OPTIONAL)
    ends, numbers = array("q"), array("d")
    for count, row in enumerate(table, 1):
        refuse_above(MAX_TABLE_PATHS, count, f"{table.source}: paths")
        for kind, members in (("bs", roster.bs), ("ue", roster.ue)):
            node_id = row.cells[columns[kind]]
            if node_id not in members.index:
                hint = suggestion(node_id, members.ids)
                raise table.error(row, f"the topology has no {kind.upper()} {node_id!r}{hint}")
            ends.append(members.index[node_id])
        for name, (low, high) in RANGES.items():
            value = table.number(row, columns[name])
            if not low <= value <= high:
                raise table.error(row, f"{name}: must be from {low} to {high}, not {value:g}")
            numbers.append(value)
    if not ends:
        raise InputError(f"{table.source}: the table has no paths")
    bs, ue = np.array(ends).reshape(-1, 2).T.copy()
    return PathTable(bs, ue, *np.array(numbers).reshape(-1, len(RANGES)).T.copy())


def write_path_table(path: Path, table: PathTable, roster: Roster) -> None:
    bs_ids = [roster.bs.ids[bs] for bs in table.bs]
    ue_ids = [roster.ue.ids[ue] for ue in table.ue]
    numbers = [getattr(table, name).tolist() for name in RANGES]
    write_table(path, REQUIRED, zip(bs_ids, ue_ids, *numbers, strict=True))


def reindexed(table: PathTable, old: Roster, new: Roster, source: str) -> PathTable:
    """Return the same paths for a roster in which nodes have other indices."""

    def moved(indices: Ints, before: Members, after: Members) -> Ints:
        result = np.array([after.index.get(node_id, -1) for node_id in before.ids])[indices]
        if (result < 0).any():
            gone = before.ids[indices[result.argmin()]]
            raise InputError(f"{source}: channel.file: it has paths of {gone!r}, which is gone")
        return result

    return replace(table, bs=moved(table.bs, old.bs, new.bs), ue=moved(table.ue, old.ue, new.ue))
