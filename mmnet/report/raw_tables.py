"""The tables of `mmnet export`: a network's links and UEs, and what each UE of a run got when."""

import logging
import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmnet.bus.records import FrameLog
from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.files.atomic import write_files
from mmnet.files.tables import table_text
from mmnet.ndarrays import Ints
from mmnet.reference.baselines import baseline_plan
from mmnet.reference.coverage import ue_levels
from mmnet.report.windows import Reader, windows
from mmnet.store.manifest import MANIFEST_FILE
from mmnet.store.run_folder import open_run
from mmnet.store.summary import Summary
from mmnet.topology.network import Topology

_log = logging.getLogger(__name__)

Table = dict[str, NDArray[Any]]  # columns by name

_DIRECT_DEG = 1.0  # a traced path this close to the direct line at both ends is that line
_KNOWN_BY_COLUMNS = 8  # a run's tables and a topology's share these
# A spreadsheet would make a number, a date or a truth value of these: 007, 1e5, 12-1, mar3, true.
# What begins with a sign is left to `table_text`, which guards all that could be a formula.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_CONVERTED = re.compile(
    rf"(?![+-]|(0|[1-9]\d{{0,10}})$)(?=.*\d)([\d\s.,:/%+-]|(?<=\d)e|{_MONTH})+|true|false",
    re.IGNORECASE,
)


class RunSource(NamedTuple):
    """What the tables take from a run, whether it is in a folder or in memory."""

    topology: Topology
    summary: Summary
    logs: Sequence[FrameLog]
    read: Reader

    @classmethod
    def at(cls, path: Path) -> "RunSource | None":
        """Open a run folder; return None if the path is something else."""
        if not (path / MANIFEST_FILE).exists():
            return None
        run = open_run(path)
        if run.corrected_since:
            text = "the model was corrected after this run, and the losses and levels are today's"
            _log.warning("warning: %s: %s", path, text)
        return cls(run.topology, run.summary, run.logs, run.interval_rows)


def export_tables(
    source: Topology | RunSource, interval: int | None, window: int
) -> dict[str, Iterable[Table]]:
    """Return each table by name, in at least one piece.

    Args:
        source: A network, or a run of one.
        interval: When the links and the UEs are taken; by default at first, or as the run ends.
        window: The length of a window of the table `intervals`.
    """
    if isinstance(source, Topology):
        links = Links.of(source, interval := interval or 0)
        ues = _ues(links, interval, baseline_plan(links, "strongest", interval).serving)
        return {"links": [_links(links, interval)], "ues": [ues]}
    last = source.summary["intervals"] - 1
    if last < 0:
        raise InputError(f"{source.topology.source}: the run has no complete frame to export")
    if (interval := last if interval is None else interval) > last:
        raise InputError(f"interval: must be at most {last:,}, the run's last, not {interval:,}")
    links = Links.of(source.topology, interval)
    ues = _ues(links, interval, _log_at(source.logs, interval).operating_plan.serving)
    for key in "rate_gbps", "user_throughput_gbps":
        gbps = source.summary.get(key) or {}
        ues[key] = np.array([gbps.get(ue, np.nan) for ue in ues["ue"]], float)
    return {
        "links": [_links(links, interval)],
        "ues": [ues],
        "intervals": _intervals(source, window),
    }


def write_tables(folder: Path, pieces: Mapping[str, Iterable[Table]]) -> list[Path]:
    """Write NAME.csv for each table, and return the paths. Only an earlier export is replaced."""
    files = {}
    for name, table in pieces.items():
        path, rest = folder / f"{name}.csv", iter(table)
        first = next(rest)
        if path.is_file() and not _begins_with(path, ",".join(list(first)[:_KNOWN_BY_COLUMNS])):
            raise InputError(f"{path}: is not a table of this export; choose another --out")
        rows = (zip(*map(_cells, piece.values()), strict=True) for piece in chain([first], rest))
        files[path] = table_text(list(first), chain.from_iterable(rows))
    write_files(files)
    return list(files)


def _links(links: Links, interval: int) -> Table:
    roster, bs, ue = links.topology.roster, links.bs, links.ue
    table = {
        "bs": _names(roster.bs.ids, bs),
        "bs_operator": _names(roster.operators, roster.bs.operator[bs]),
        "ue": _names(roster.ue.ids, ue),
        "ue_operator": _names(roster.operators, roster.ue.operator[ue]),
        "distance_m": links.geometry.distance_m[bs, ue],
        "line_of_sight": _line_of_sight(links),
        "loss_db": links.loss_db(interval)[bs, ue],
        "isotropic_loss_db": links.isotropic_loss_db(interval)[bs, ue],
    }
    present = roster.bs.present(interval)[bs] & roster.ue.present(interval)[ue]
    return {name: column[present] for name, column in table.items()}


def _line_of_sight(links: Links) -> NDArray[Any]:
    """Return a truth value for each link, or None if the model's paths have no fixed angles."""
    rays = links.clusters.centres
    if rays.angles_deg is None:
        return np.full(len(links.bs), None)
    if links.topology.path_table is None:
        return rays.los[links.pair]
    off_deg = (rays.angles_deg - links.pairs.direct_angles_deg[..., None] + 180) % 360 - 180
    direct = (np.abs(off_deg) < _DIRECT_DEG).all(axis=0) & (rays.power > 0)
    return np.any(direct[links.pair], axis=1)


def _ues(links: Links, interval: int, serving: Ints) -> Table:
    roster, geometry = links.topology.roster, links.geometry.ue
    present = np.where(roster.ue.present(interval), 1, np.nan)
    levels = ue_levels(links, roster.ue.operator, interval)._asdict()
    return {
        "ue": np.array(roster.ue.ids, object),
        "operator": _names(roster.operators, roster.ue.operator),
        "x_m": geometry.xy_m[:, 0],
        "y_m": geometry.xy_m[:, 1],
        "height_m": geometry.height_m,
        "indoor": geometry.indoor,
        "server": _names(roster.bs.ids, serving),
        **{name: present * level_db for name, level_db in levels.items()},
    }


def _intervals(run: RunSource, window: int) -> Iterator[Table]:
    roster = run.topology.roster
    for part in windows(run.topology, run.read, run.summary["intervals"], window):
        row, ue = np.nonzero(roster.ue.present_during(part.start, part.stop))
        serving = np.array([_serving(run.logs, end - 1) for end in part.stop.tolist()], int)
        yield {
            "interval": part.start[row],
            "intervals": (part.stop - part.start)[row],
            "time_s": part.start[row] * run.topology.run.interval_ms / 1e3,
            "ue": _names(roster.ue.ids, ue),
            "operator": _names(roster.operators, roster.ue.operator[ue]),
            "server": _names(roster.bs.ids, serving.reshape(part.rate_gbps.shape)[row, ue]),
            "sinr_db": part.sinr_db[row, ue],
            "rate_gbps": part.rate_gbps[row, ue],
            "backlogged_share": part.backlogged_share[row, ue],
            "queue_bits": part.waiting_bits[row, ue],
        }


def _log_at(logs: Sequence[FrameLog], interval: int) -> FrameLog:
    return logs[bisect_right(logs, interval, key=lambda log: log.frame.stop)]


def _serving(logs: Sequence[FrameLog], interval: int) -> Ints:
    """Return the BS that each UE listened to, which under faults need not be the planned one."""
    log = _log_at(logs, interval)
    departures = (plan for start, stop, plan in log.departures if start <= interval < stop)
    return next(departures, log.frame.plan).serving


def _names(names: Sequence[str], index: Ints) -> NDArray[Any]:
    """Look up names; the index -1, of an unserved UE's server, gives None."""
    return np.array([*names, None], object)[index]


def _cells(column: NDArray[Any]) -> list[Any]:
    """Return a column for a spreadsheet: names stay text, and what is not finite is left empty."""
    if column.dtype.kind == "f":
        return [cell if math.isfinite(cell) else None for cell in column.round(9).tolist()]
    cells = column.tolist()
    guarded = {c: f"'{c}" for c in set(cells) if isinstance(c, str) and _CONVERTED.fullmatch(c)}
    return [guarded.get(cell, cell) for cell in cells]


def _begins_with(path: Path, text: str) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(text)) == text.encode()
    return False
