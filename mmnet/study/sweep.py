"""A grid of settings, each run under several seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.study.batch.estimates import CONFIDENCE, Estimate
from mmnet.study.batch.grid import checked_axes, grid, write_rows
from mmnet.study.batch.journal import FORMAT, default_folder, identity
from mmnet.study.batch.measures import COSTS, DETAILS, RATES, Row, grouped, means, seed_range
from mmnet.study.batch.runs import Case, Finished, Outcome, Study
from mmnet.study.batch.workers import Failure
from mmnet.topology.network import Topology

_COLUMNS = ("operator", *RATES, *COSTS, "error", *DETAILS)


@dataclass(frozen=True)
class PointResult:
    """One point's means by measure, over the seeds that ran; there are none if all failed."""

    settings: dict[str, Any]
    network: dict[str, Estimate | None]
    operators: dict[str, dict[str, Estimate | None]]


@dataclass(frozen=True)
class Sweep:
    """The results of a sweep.

    Attributes:
        rows: Those of the CSV: one for each point, seed and operator, or for a failed run.
        failures: The rows that have an error.
        resumed: How many runs an earlier call had finished.
        folder: Where the runs are kept.
        notes: Sentences on what the figures do not show.
    """

    name: str
    vary: dict[str, list[Any]]
    seeds: list[int]
    points: list[PointResult]
    rows: list[Row]
    failures: list[Row]
    resumed: int
    folder: str | None
    notes: list[str]

    def document(self) -> dict[str, Any]:
        """Return it as JSON data."""
        return {"format": FORMAT, "confidence": CONFIDENCE, **asdict(self)}


class SweepStudy(Study[Sweep]):
    """A sweep, ready to run.

    Args:
        topology: The network.
        vary: The values of each dotted key. Every combination of them is a point.
        seeds: How many seeds each point runs under. They count up from `run.seed`.
        plugins: The user's own objects.
    """

    def __init__(
        self,
        topology: Topology,
        vary: Mapping[str, Sequence[Any]],
        seeds: int = 5,
        plugins: Plugins = NO_PLUGINS,
    ) -> None:
        self._topology, self._seeds = topology, seed_range(topology, seeds)
        self._axes = checked_axes(vary, seeds)
        self._cases = [Case(p.settings, p.topology, plugins) for p in grid(topology, self._axes)]
        networks = [case.topology for case in self._cases]
        self._identity = identity(self._axes, networks, self._seeds, plugins)
        self.default_folder = default_folder(Path("sweeps"), topology.name, self._identity)

    def _gather(self, finished: Finished, folder: Path | None) -> Sweep:
        by_point = [
            [row for s in self._seeds for row in _rows(case, s, finished.outcomes[index, s])]
            for index, case in enumerate(self._cases)
        ]
        rows = [row for group in by_point for row in group]
        if folder is not None:
            write_rows(folder / "sweep.csv", rows, self._axes)
        return Sweep(
            name=self._topology.name,
            vary=self._axes,
            seeds=list(self._seeds),
            points=list(map(_point_result, self._cases, by_point)),
            rows=rows,
            failures=[row for row in rows if row["error"] is not None],
            resumed=finished.resumed,
            folder=None if folder is None else str(folder),
            notes=finished.notes,
        )


def _rows(case: Case, seed: int, outcome: Outcome) -> list[Row]:
    blank = case.labels | {"seed": seed} | dict.fromkeys(_COLUMNS)
    if isinstance(outcome, Failure):
        return [blank | {"error": outcome.cause}]
    return [blank | row for row in outcome]


def _point_result(case: Case, rows: list[Row]) -> PointResult:
    groups = grouped((row for row in rows if row["error"] is None), "operator")
    network = groups.pop(next(iter(groups))) if groups else []  # a run's first row is the network's
    operators = {name: means(group) for name, group in groups.items()}
    return PointResult(case.labels, means(network), operators)
