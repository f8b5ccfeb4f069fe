"""The output of the NIST Q-D ray tracer: `qdOutput.json`, or one `TxIRxJ.txt` for each link."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmnet.errors import InputError
from mmnet.files.numerals import parse_number
from mmnet.files.text import MAX_DOCUMENT_MB, MAX_TABLE_MB, excerpt, json_error, lines_of, read_text
from mmnet.importers.traces.trace import DELAY, NO_RAYS, Trace, at_step
from mmnet.ndarrays import Floats

TEXT_FILE = re.compile(r"Tx(\d+)Rx(\d+)\.txt")

_RAY_KEYS = ("Gain", "AODAZ", "AODEL", "AOAAZ", "AOAEL")  # its elevation is from the zenith
_TEXT_LINES = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
_DEPARTURE, _ARRIVAL = slice(1, 3), slice(3, 5)
_SPEEDS_OF_LIGHT_MPS = (299_792_458, 3e8)  # early versions take the round one
_MOST_MISALIGNMENT_DEG = 5
_DEFAULT_FREQUENCY_GHZ = 60.0
POSITIONS_FILE = "NodePositions.json"
ARRAYS_FILE = "PAAPosition.json"
# Versions that wrote only text have one table of positions for each time step, or a single one.
NODE_FILES = re.compile(
    rf"{POSITIONS_FILE}|{ARRAYS_FILE}|NodePositionsTrc\d+\.csv|NodesPosition\.csv"
)


@dataclass
class _QdNodes:
    """The nodes at one time step, by number.

    Attributes:
        source: the name of the file of positions.
        position_m: x, y and height, shaped (3,).
        array_m: the same of a node's first array, where the trace states it.
        rotation: shaped (3, 3); takes a direction from that array's frame to the global one.
        arrays: how many arrays a node has, where the trace states it.
        steps: how many time steps the positions show.
    """

    source: str
    position_m: dict[int, Floats] = field(default_factory=dict)
    array_m: dict[int, Floats] = field(default_factory=dict)
    rotation: dict[int, Floats] = field(default_factory=dict)
    arrays: Counter[int] = field(default_factory=Counter)
    steps: int = 1


class _QdLink(NamedTuple):
    place: str
    tx: int
    rx: int
    rays: Floats  # as in `SenderRays.values`, but in the frames of the two arrays


def read_qd(link_files: Sequence[Path], node_files: Sequence[Path], time_step: int) -> Trace:
    """Name the nodes `node0`, `node1` and so on. Any of them can be a BS or a UE."""
    nodes = _read_nodes(link_files[0], node_files, time_step)
    links: dict[str, dict[str, Floats]] = {f"node{node}": {} for node in nodes.position_m}
    stated = []
    for path in link_files:
        read = _text_link if TEXT_FILE.fullmatch(path.name) else _json_links
        for link in read(path, nodes, time_step):
            if unknown := {link.tx, link.rx} - nodes.position_m.keys():
                raise InputError(f"{link.place}: {nodes.source} has no node{min(unknown)}")
            tx, rx = f"node{link.tx}", f"node{link.rx}"
            if rx in links[tx]:
                raise InputError(f"{link.place}: the link from {tx} to {rx} is given twice")
            links[tx][rx] = _in_global_frame(link, nodes)
            stated.append(link.rays)
    for tx, own in links.items():
        for rx, rays in list(own.items()):
            links[rx].setdefault(tx, rays[:, [0, 3, 4, 1, 2, DELAY]])
    notes = [f"Paths: time step {time_step}, each node's first array.", *_remarks(stated, nodes)]
    places = {f"node{node}": position_m for node, position_m in nodes.position_m.items()}
    return Trace.of_links(places, places, links, notes, _frequency_ghz(link_files[0]))


def _json_links(path: Path, nodes: _QdNodes, time_step: int) -> Iterator[_QdLink]:
    def series(value: Any, key: str, place: str) -> list[float]:
        # MATLAB drops the brackets around a single time step, and around a single path.
        by_step = _is_nested(value) or (nodes.steps > 1 and isinstance(value, list) and value)
        paths = at_step(value, time_step, place) if by_step else value
        listed = paths if isinstance(paths, list) else [paths]
        return [np.nan if _is_padding(v) else _finite(v, f"{place}: {key}") for v in listed]

    for place, record in _json_records(path, ("TX", "RX", *_RAY_KEYS)):
        if not _index_in(record, "PAA_TX", place) and not _index_in(record, "PAA_RX", place):
            values = {key: series(record.get(key, []), key, place) for key in (*_RAY_KEYS, "Delay")}
            yield _link(
                place, _index_in(record, "TX", place), _index_in(record, "RX", place), values
            )


def _text_link(path: Path, nodes: _QdNodes, time_step: int) -> Iterator[_QdLink]:
    """Each block is a count of paths and, unless that is 0, one line for each of `_TEXT_LINES`.

    A time step has a block for each pair of arrays.
    """
    tx, rx = map(int, re.findall(r"\d+", path.name))
    blocks_per_step = (nodes.arrays[tx] or 1) * (nodes.arrays[rx] or 1)
    lines, block = _number_lines(path), -1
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
    timed = len(values["Delay"]) == len(values["Gain"])
    delays_s = values["Delay"] if timed else [np.nan] * len(values["Gain"])
    rays = np.array([*columns, np.multiply(1e9, delays_s)]).T
    rays = rays[np.isfinite(rays[:, 0])]
    if not np.isfinite(rays[:, :DELAY]).all():
        raise InputError(f"{place}: a path has a gain, but not all four angles")
    return _QdLink(place, tx, rx, rays)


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


def _in_global_frame(link: _QdLink, nodes: _QdNodes) -> Floats:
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


def _direct_path(link: _QdLink, nodes: _QdNodes) -> int | None:
    """Return the index of the path that is as long as the line between the two arrays."""
    distance_m = np.linalg.norm(_array_m(nodes, link.tx) - _array_m(nodes, link.rx))
    if not len(link.rays) or not distance_m:
        return None
    first = int(np.argmin(link.rays[:, DELAY]))
    lengths_m = 1e-9 * link.rays[first, DELAY] * np.array(_SPEEDS_OF_LIGHT_MPS)
    return first if np.isclose(lengths_m, distance_m, rtol=2e-5).any() else None


def _array_m(nodes: _QdNodes, node: int) -> Floats:
    return nodes.array_m.get(node, nodes.position_m[node])


def _remarks(stated: list[Floats], nodes: _QdNodes) -> Iterator[str]:
    if turned := sum(not np.array_equal(own, np.eye(3)) for own in nodes.rotation.values()):
        yield f"Rotated nodes, whose angles are turned back into the global frame: {turned}."
    rays = np.concatenate([NO_RAYS, *stated])
    if len(rays) and (share := np.mean(rays[:, 1] == rays[:, 2])) >= 0.05:
        yield f"AODAZ equals AODEL in {share:.0%} of the paths, which may be a fault of the trace."


def _read_nodes(links_file: Path, given: Sequence[Path], time_step: int) -> _QdNodes:
    """Read the files of nodes that are among `given`, or else where Q-D puts them."""
    output = links_file.resolve().parent.parent.parent
    folders = [links_file.parent, output / "Visualizer", output / "Visualizer/NodePositions"]
    folders += [output / "Ns3/NodesPosition", *(path.parent for path in given)]

    def find(name: str) -> Path | None:
        paths = [path for path in given if path.name == name] + [f / name for f in folders]
        return next((path for path in paths if path.is_file()), None)

    if path := find(POSITIONS_FILE):
        nodes = _json_nodes(path, time_step)
    elif path := find(f"NodePositionsTrc{time_step}.csv") or (
        find("NodesPosition.csv") if time_step == 0 else None
    ):
        rows = [_vector(row, place) for place, row in _number_lines(path)]
        nodes = _QdNodes(path.name, dict(enumerate(rows)))
    else:
        raise InputError(
            f"{links_file}: no {POSITIONS_FILE} or NodePositionsTrc{time_step}.csv goes with it; "
            "Q-D writes the positions with switchSaveVisualizerFiles = 1"
        )
    if path := find(ARRAYS_FILE):
        _add_arrays(nodes, path, time_step)
    return nodes


def _json_nodes(path: Path, time_step: int) -> _QdNodes:
    nodes = _QdNodes(path.name)
    for place, record in _json_records(path, ("Node", "Position")):
        node, track = _index_in(record, "Node", place), record["Position"]
        nodes.steps = max(nodes.steps, len(track) if _is_nested(track) else 1)
        nodes.position_m[node] = _vector_at(record, "Position", time_step, place)
        nodes.rotation[node] = _rotation(_vector_at(record, "Rotation", time_step, place))
    return nodes


def _add_arrays(nodes: _QdNodes, path: Path, time_step: int) -> None:
    for place, record in _json_records(path, ("Node", "PAA", "Position")):
        node = _index_in(record, "Node", place)
        nodes.arrays[node] += 1
        if _index_in(record, "PAA", place) == 0:
            nodes.array_m[node] = _vector_at(record, "Position", time_step, place)
            on_node = _rotation(_vector_at(record, "Orientation", time_step, place))
            nodes.rotation[node] = nodes.rotation.get(node, np.eye(3)) @ on_node


def _rotation(euler_rad: Floats) -> Floats:
    """Return R = Rz(a) Rx(b) Ry(c). Q-D gives a direction v as Rᵀv (its `coordinateRotation`)."""
    if not euler_rad.any():
        return np.eye(3)
    from scipy.spatial.transform import Rotation  # slow to import

    return Rotation.from_euler("ZXY", euler_rad).as_matrix()


def _vector_at(record: dict[str, Any], key: str, time_step: int, place: str) -> Floats:
    series = record.get(key, [0, 0, 0])
    series = series if _is_nested(series) else [series]
    # What does not change may be stated once.
    return _vector(at_step(series, time_step if len(series) > 1 else 0, place), f"{place}: {key}")


def _vector(value: Any, place: str) -> Floats:
    if not isinstance(value, list) or len(value) != 3:
        raise InputError(f"{place}: must be three numbers, not {excerpt(value)}")
    return np.array([_finite(part, place) for part in value])


def _json_records(path: Path, keys: tuple[str, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each object with its place, also if the objects were indented or put in a list."""
    text, decoder = read_text(path, MAX_TABLE_MB), json.JSONDecoder()
    line, counted, end = 1, 0, 0
    while start := re.compile(r"\S").search(text, end):
        line += text.count("\n", counted, start.start())
        counted, place = start.start(), f"{path}, line {line}"
        try:
            value, end = decoder.raw_decode(text, counted)
        except (ValueError, RecursionError) as error:
            raise json_error(error, str(path)) from None
        for record in value if isinstance(value, list) else [value]:
            for key in keys:
                if not isinstance(record, dict) or key not in record:
                    raise InputError(f"{place}: not Q-D output: there is no {key!r}")
            yield place, record


def _number_lines(path: Path) -> Iterator[tuple[str, list[float]]]:
    """Yield the place and the comma-separated numbers, or padding, of each line that has any."""
    for line, text in enumerate(lines_of(read_text(path, MAX_TABLE_MB)), 1):
        if cells := text.strip().rstrip(","):
            place = f"{path}, line {line}"
            try:
                yield place, [_number(cell.strip()) for cell in cells.split(",")]
            except ValueError as error:
                raise InputError(f"{place}: {error}") from None


def _number(cell: str) -> float:
    return float(cell) if cell.lower() in ("nan", "-inf") else parse_number(cell)


def _index_in(record: dict[str, Any], key: str, place: str) -> int:
    """Return the number of a node or an array, which is 0 if the record has none."""
    return round(_finite(record.get(key, 0), f"{place}: {key}"))


def _is_nested(value: Any) -> bool:
    """Whether a value is a list of lists, which Q-D writes with one for each time step."""
    return isinstance(value, list) and any(isinstance(item, list) for item in value)


def _finite(value: Any, place: str) -> float:
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise InputError(f"{place}: {excerpt(value)} is not a number")
    return float(value)
