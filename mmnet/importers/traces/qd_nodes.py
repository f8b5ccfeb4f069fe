"""Where the nodes of a Q-D trace are, and how their arrays are turned."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mmnet.errors import InputError
from mmnet.files.text import excerpt
from mmnet.importers.traces.qd_files import (
    at_step,
    index_in,
    is_nested,
    json_records,
    number_lines,
    numbers,
)
from mmnet.ndarrays import Floats

POSITIONS_FILE = "NodePositions.json"
ARRAYS_FILE = "PAAPosition.json"
# Versions that wrote only text have one table of positions for each time step, or a single one.
NODE_FILES = re.compile(
    rf"{POSITIONS_FILE}|{ARRAYS_FILE}|NodePositionsTrc\d+\.csv|NodesPosition\.csv"
)


@dataclass
class QdNodes:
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


def read_nodes(links_file: Path, given: Sequence[Path], time_step: int) -> QdNodes:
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
        rows = [_vector(row, place) for place, row in number_lines(path)]
        nodes = QdNodes(path.name, dict(enumerate(rows)))
    else:
        raise InputError(
            f"{links_file}: no {POSITIONS_FILE} or NodePositionsTrc{time_step}.csv goes with it; "
            "Q-D writes the positions with switchSaveVisualizerFiles = 1"
        )
    if path := find(ARRAYS_FILE):
        _add_arrays(nodes, path, time_step)
    return nodes


def _json_nodes(path: Path, time_step: int) -> QdNodes:
    nodes = QdNodes(path.name)
    for place, record in json_records(path, ("Node", "Position")):
        node, track = index_in(record, "Node", place), record["Position"]
        nodes.steps = max(nodes.steps, len(track) if is_nested(track) else 1)
        nodes.position_m[node] = _vector_at(record, "Position", time_step, place)
        nodes.rotation[node] = _rotation(_vector_at(record, "Rotation", time_step, place))
    return nodes


def _add_arrays(nodes: QdNodes, path: Path, time_step: int) -> None:
    for place, record in json_records(path, ("Node", "PAA", "Position")):
        node = index_in(record, "Node", place)
        nodes.arrays[node] += 1
        if index_in(record, "PAA", place) == 0:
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
    series = series if is_nested(series) else [series]
    # What does not change may be stated once.
    return _vector(at_step(series, time_step if len(series) > 1 else 0, place), f"{place}: {key}")


def _vector(value: Any, place: str) -> Floats:
    if not isinstance(value, list) or len(value) != 3:
        raise InputError(f"{place}: must be three numbers, not {excerpt(value)}")
    return np.array(numbers(value, place))
