"""Path tables: the rays of a traced channel, one a row."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mmnet.errors import InputError, suggestion
from mmnet.files.tables import read_table, table_text
from mmnet.ndarrays import Floats, Ints
from mmnet.topology.limits import MAX_TABLE_PATHS, refuse_above
from mmnet.topology.roster import Roster

# The range of each number, in the order of PathTable's fields.
RANGES = {
    "gain_db": (-300, 0),
    "aod_azimuth_deg": (-360, 360),
    "aod_zenith_deg": (0, 180),
    "aoa_azimuth_deg": (-360, 360),
    "aoa_zenith_deg": (0, 180),
}
REQUIRED = ("bs", "ue", *RANGES)
# Fading draws each path's phase anew, so the first is not read. Only subbands need the second.
OPTIONAL = ("phase_deg", "delay_ns")
MAX_DELAY_NS = 1_000_000


@dataclass(frozen=True, eq=False)
class PathTable:
    """Ray-traced paths. Each array has an entry for each path; `bs` and `ue` index the roster.

    Azimuths run anticlockwise from +x, and zeniths down from straight up. `delay_ns` is None
    unless every path has one.
    """

    bs: Ints
    ue: Ints
    gain_db: Floats
    aod_azimuth_deg: Floats
    aod_zenith_deg: Floats
    aoa_azimuth_deg: Floats
    aoa_zenith_deg: Floats
    delay_ns: Floats | None = None

    def columns(self, delays: bool = True) -> Iterator[np.ndarray]:
        """Yield the arrays in the order of the fields."""
        yield from (getattr(self, name) for name in REQUIRED)
        if delays and self.delay_ns is not None:
            yield self.delay_ns


@dataclass(frozen=True, eq=False)
class NamedPaths:
    """A path table whose `bs` and `ue` index its own lists of ids."""

    bs_ids: Sequence[str]
    ue_ids: Sequence[str]
    paths: PathTable

    def placed(self, bss: Mapping[str, list[int]], roster: Roster, source: str) -> PathTable:
        """Return the paths by roster index. `bss` gives the BSs that each id stands for."""
        paths = self.paths
        for used, ids, known in (
            (paths.bs, self.bs_ids, bss),
            (paths.ue, self.ue_ids, roster.ue.index),
        ):
            if gone := [ids[at] for at in np.unique(used) if ids[at] not in known]:
                raise InputError(
                    f"{source}: channel.file: it has paths of {gone[0]!r}, which is gone"
                )
        # Each sector of a mast gets a copy of the mast's paths.
        sectors = [bss.get(bs_id, [0]) for bs_id in self.bs_ids]
        first, count = np.array([(own[0], len(own)) for own in sectors])[paths.bs].T
        rows = np.repeat(np.arange(len(count)), count)
        bs = first[rows] + np.arange(len(rows)) - (np.cumsum(count) - count)[rows]
        ue = np.array([roster.ue.index.get(ue_id, 0) for ue_id in self.ue_ids])[paths.ue[rows]]
        _, _, *numbers = paths.columns()
        return PathTable(bs, ue, *(column[rows] for column in numbers))


def read_path_table(path: Path, bs_ids: Sequence[str], ue_ids: Sequence[str]) -> NamedPaths:
    """Read a path table, whose rows may name only these BSs and UEs."""
    table = read_table(path, lambda key: key in REQUIRED + OPTIONAL)
    columns = table.columns(REQUIRED, OPTIONAL)
    indices = [{node_id: at for at, node_id in enumerate(ids)} for ids in (bs_ids, ue_ids)]
    ends, numbers, delays_ns = array("q"), array("d"), array("d")
    for count, row in enumerate(table, 1):
        refuse_above(MAX_TABLE_PATHS, count, f"{table.source}: paths")
        for kind, index in zip(("bs", "ue"), indices, strict=True):
            node_id = table.reference(row, columns[kind], index)
            if node_id not in index:
                hint = suggestion(node_id, index)
                raise table.error(row.line, f"the topology has no {kind.upper()} {node_id!r}{hint}")
            ends.append(index[node_id])
        for name, (low, high) in RANGES.items():
            value = table.number(row, columns[name])
            if not low <= value <= high:
                raise table.error(row.line, f"{name}: must be from {low} to {high}, not {value:g}")
            numbers.append(value)
        if "delay_ns" in columns:
            with suppress(InputError):  # a table with no usable delays still runs on one subband
                delays_ns.append(table.number(row, columns["delay_ns"]))
    if not ends:
        raise InputError(f"{table.source}: the table has no paths")
    bs, ue = np.array(ends).reshape(-1, 2).T.copy()
    paths = PathTable(bs, ue, *np.array(numbers).reshape(-1, len(RANGES)).T.copy())
    if len(delays_ns) == len(bs) and min(delays_ns) >= 0 and max(delays_ns) <= MAX_DELAY_NS:
        paths = replace(paths, delay_ns=np.array(delays_ns))
    return NamedPaths(bs_ids, ue_ids, paths)


def path_table_text(table: PathTable, roster: Roster) -> Iterator[str]:
    """Yield the paths as CSV, with the nodes by id."""
    bs_ids = [roster.bs.ids[bs] for bs in table.bs]
    ue_ids = [roster.ue.ids[ue] for ue in table.ue]
    _, _, *numbers = (column.tolist() for column in table.columns())
    header = REQUIRED if table.delay_ns is None else (*REQUIRED, "delay_ns")
    return table_text(header, zip(bs_ids, ue_ids, *numbers, strict=True))
