"""What each of the paper's results has in common."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mmnet.study.batch.measures import Row
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology, shipped_topologies

Antennas = tuple[int, int]  # of a BS, and of a UE
SMALL, LARGE = (8, 2), (64, 16)


@dataclass(frozen=True)
class Result:
    """Independent jobs, whose rows together are the result's data."""

    jobs: Sequence[Callable[[], list[Row]]]
    finish: Callable[[list[Row]], list[Row]] = list  # adds columns that need several jobs' rows


def shipped(name: str, settings: Mapping[str, Any] | None = None) -> Topology:
    """Load one of our topologies, even where the working folder has a file of that name."""
    return load_topology(shipped_topologies()[name], settings)


def toy(antennas: Antennas, settings: Mapping[str, Any] | None = None) -> Topology:
    """Load the toy with these arrays."""
    arrays = {"radio.bs_antennas": antennas[0], "radio.ue_antennas": antennas[1]}
    return shipped("toy", {**arrays, **(settings or {})})
