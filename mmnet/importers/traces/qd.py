"""The output of the NIST Q-D ray tracer: `qdOutput.json`, or one `TxIRxJ.txt` for each link."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmnet.errors import InputError
from mmnet.files.numerals import parse_number
from mmnet.files.text import MAX_DOCUMENT_MB, read_text
from mmnet.importers.traces.qd_files import (
    at_step,
    index_in,
    is_nested,
    json_records,
    number_lines,
    numbers,
)
from mmnet.importers.traces.qd_nodes import ARRAYS_FILE, POSITIONS_FILE, QdNodes, read_nodes
from mmnet.importers.traces.trace import SenderRays, Trace
from mmnet.ndarrays import Floats

TEXT_FILE = re.compile(r"Tx(\d+)Rx(\d+)\.txt")

_RAY_KEYS = ("Gain", "AODAZ", "AODEL", "AOAAZ", "AOAEL")  # its elevation is from the zenith
_TEXT_LINES = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
_DEPARTURE, _ARRIVAL = slice(1, 3), slice(3, 5)
_SPEEDS_OF_LIGHT_MPS = (299_792_458, 3e8)  # early versions take the round one
_MOST_MISALIGNMENT_DEG = 5
_DEFAULT_FREQUENCY_GHZ = 60.0


class _QdLink(NamedTuple):
    place: str
    tx: int
    rx: int
    rays: Floats  # as in `SenderRays.values`, but in the frames of the two arrays
    delays_s: Floats | None


def read_qd(link_files: Sequence[Path], node_files: Sequence[Path], time_step: int) -> Trace:
    """Name the nodes `node0`, `node1` and so on. Any of them can be a BS or a UE."""
    nodes = read_nodes(link_files[0], node_files, time_step)
    index = {node: at for at, node in enumerate(nodes.position_m)}
    links: dict[int, dict[int, Floats]] = {at: {} for at in index.values()}
    stated = []
    for path in link_files:
        read = _text_link if TEXT_FILE.fullmatch(path.name) else _json_links
        for link in read(path, nodes, time_step):
            if unknown := {link.tx, link.rx} - index.keys():
                raise InputError(f"{link.place}: {nodes.source} has no node{min(unknown)}")
            if index[link.rx] in links[index[link.tx]]:
                raise InputError(
                    f"{link.place}: the link from node{link.tx} to node{link.rx} is given twice"
                )
            links[index[link.tx]][index[link.rx]] = _in_global_frame(link, nodes)
            stated.append(link.rays)
    for tx, own in links.items():
        for rx, rays in list(own.items()):
            links[rx].setdefault(tx, rays[:, [0, 3, 4, 1, 2]])
    ids = [f"node{node}" for node in index]
    position_m = np.reshape(list(nodes.position_m.values()), (-1, 3))
    notes = [f"Paths: time step {time_step}, each node's first array.", *_remarks(stated, nodes)]
    return Trace(
        ids,
        position_m,
        ids,
        position_m,
        lambda i: SenderRays.of_links(links[ids.index(i)]),
        notes,
        _frequency_ghz(link_files[0]),
    )


def _json_links(path: Path, nodes: QdNodes, time_step: int) -> Iterator[_QdLink]:
    def series(value: Any, key: str, place: str) -> list[float]:
        # MATLAB drops the brackets around a single time step, and around a single path.
        by_step = is_nested(value) or (nodes.steps > 1 and isinstance(value, list) and value)
        paths = at_step(value, time_step, place) if by_step else value
        listed = paths if isinstance(paths, list) else [paths]
        return [np.nan if _is_padding(v) else numbers([v], f"{place}: {key}")[0] for v in listed]

    for place, record in json_records(path, ("TX", "RX", *_RAY_KEYS)):
        if not index_in(record, "PAA_TX", place) and not index_in(record, "PAA_RX", place):
            values = {key: series(record.get(key, []), key, place) for key in (*_RAY_KEYS, "Delay")}
            yield _link(place, index_in(record, "TX", place), index_in(record, "RX", place), values)


def _text_link(path: Path, nodes: QdNodes, time_step: int) -> Iterator[_QdLink]:
    """Each block is a count of paths and, unless that is 0, one line for each of `_TEXT_LINES`.

    A time step has a block for each pair of arrays.
    """
    tx, rx = map(int, re.findall(r"\d+", path.name))
    blocks_per_step = (nodes.arrays[tx] or 1) * (nodes.arrays[rx] or 1)
    lines, block = number_lines(path), -1
    for block, (place, (count, *others)) in enumerate(lines):
        if others or count < 0 or not count.is_integer():
            raise InputError(f"{place}: expected the number of paths")
        values: dict[str, list[float]] = {key: [] for key in _TEXT_LINES}
        for key in _TEXT_LINES if count else ():
            own_place, values[key] = next(lines, (f"{path}, at its end", []))
            if count not in (len(values[key]), np.isfinite(values[key]).sum()):
                raise InputError(f"{own_place}: expected {count:g} values of {key}")
        if block == time_step * blocks_per_step:
            yield _link(place, tx, rx, values)
            return
    if block < 0:
        raise InputError(f"{path}: the file is empty")
    raise InputError(f"{path}: no time step {time_step}; the last is {block // blocks_per_step}")


def _link(place: str, tx: int, rx: int, values: dict[str, list[float]]) -> _QdLink:
    columns = [values[key] for key in _RAY_KEYS]
    if len(set(map(len, columns))) > 1:
        raise InputError(f"{place}: {', '.join(_RAY_KEYS)} do not list equally many paths")
    rays, delays_s = np.array(columns).T, np.array(values["Delay"])
    real = np.isfinite(rays[:, 0])
    if not np.isfinite(rays[real]).all():
        raise InputError(f"{place}: a path has a gain, but not all four angles")
    return _QdLink(
        place, tx, rx, rays[real], delays_s[real] if len(delays_s) == len(rays) else None
    )


def _is_padding(value: Any) -> bool:
    """Whether a value fills the place of a missing path. MATLAB writes NaN as null in JSON."""
    return value is None or (isinstance(value, float) and not value > -np.inf)


def _frequency_ghz(links_file: Path) -> float:
    """Return the carrier of the scenario that the output lies in, or else Q-D's default."""
    for folder in links_file.resolve().parents[:4]:
        if (path := folder / "Input/paraCfgCurrent.txt").is_file():
            for stated in re.findall(r"carrierFrequency\s+(\S+)", read_text(path, MAX_DOCUMENT_MB)):
                with suppress(ValueError):
                    return parse_number(stated) / 1e9
    return _DEFAULT_FREQUENCY_GHZ


def _in_global_frame(link: _QdLink, nodes: QdNodes) -> Floats:
    """Undo the rotation of both arrays, and check the result on the direct path if there is one."""
    rays, direct = link.rays.copy(), _direct_path(link, nodes)
    for node, other, angles in ((link.tx, link.rx, _DEPARTURE), (link.rx, link.tx, _ARRIVAL)):
        rotation = nodes.rotation.get(node, np.eye(3))
        azimuth, zenith = np.radians(rays[:, angles]).T
        across = np.sin(zenith)
        x, y, z = rotation @ [across * np.cos(azimuth), across * np.sin(azimuth), np.cos(zenith)]
        if not np.array_equal(rotation, np.eye(3)):
            turned = np.degrees([np.arctan2(y, x), np.arccos(z.clip(-1, 1))])
            rays[:, angles] = turned.T.round(6) % 360
        if direct is None:
            continue
        line_m = _array_m(nodes, other) - _array_m(nodes, node)
        cosine = line_m @ (x[direct], y[direct], z[direct]) / np.linalg.norm(line_m)
        if (off_deg := np.degrees(np.arccos(cosine.clip(-1, 1)))) > _MOST_MISALIGNMENT_DEG:
            raise InputError(
                f"{link.place}: at node{node}, the direct path points {off_deg:.0f}° away from "
                f"node{other}, so the node or its array is rotated in a way that the trace does "
                f"not state; give the {POSITIONS_FILE} and the {ARRAYS_FILE} of this run"
            )
    return rays


def _direct_path(link: _QdLink, nodes: QdNodes) -> int | None:
    """Return the index of the path that is as long as the line between the two arrays."""
    distance_m = np.linalg.norm(_array_m(nodes, link.tx) - _array_m(nodes, link.rx))
    if link.delays_s is None or not len(link.rays) or not distance_m:
        return None
    first = int(np.argmin(link.delays_s))
    lengths_m = link.delays_s[first] * np.array(_SPEEDS_OF_LIGHT_MPS)
    return first if np.isclose(lengths_m, distance_m, rtol=2e-5).any() else None


def _array_m(nodes: QdNodes, node: int) -> Floats:
    return nodes.array_m.get(node, nodes.position_m[node])


def _remarks(stated: list[Floats], nodes: QdNodes) -> Iterator[str]:
    if turned := sum(not np.array_equal(own, np.eye(3)) for own in nodes.rotation.values()):
        yield f"Rotated nodes, whose angles are turned back into the global frame: {turned}."
    rays = np.concatenate([np.empty((0, 5)), *stated])
    if len(rays) and (share := np.mean(rays[:, 1] == rays[:, 2])) >= 0.05:
        yield f"AODAZ equals AODEL in {share:.0%} of the paths, which may be a fault of the trace."
