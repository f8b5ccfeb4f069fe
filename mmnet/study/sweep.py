"""A grid of settings, each run under several seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.study.batch.estimates import Estimate, paired_gain
from mmnet.study.batch.grid import checked_axes, grid, write_rows
from mmnet.study.batch.journal import RunKey, identity
from mmnet.study.batch.measures import (
    COSTS,
    DETAILS,
    GEOMETRIC_MEAN,
    RATES,
    RULE_MEAN,
    Row,
    grouped,
    means,
    seed_range,
)
from mmnet.study.batch.runs import Case, Outcome, Results, Study
from mmnet.study.batch.workers import Failure
from mmnet.topology.network import Topology

_COLUMNS = ("operator", *RATES, *COSTS, "error", *DETAILS, RULE_MEAN)


@dataclass(frozen=True)
class PointResult:
    """One point's means by measure, over the seeds that ran; there are none if all failed."""

    settings: dict[str, Any]
    network: dict[str, Estimate | None]
    operators: dict[str, dict[str, Estimate | None]]
    gain_over_strongest_nulls: Estimate | None


@dataclass(frozen=True)
class Sweep(Results):
    """The results of a sweep. Its `rows` take in its `failures`."""

    vary: dict[str, list[Any]]
    points: list[PointResult]


class SweepStudy(Study[Sweep]):
    """A sweep, ready to run: every combination of the values in `vary`, by dotted key."""

    _parent = Path("sweeps")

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

    def _gather(self, outcomes: Mapping[RunKey, Outcome], folder: Path | None) -> Sweep:
        by_point = [
            [row for s in self._seeds for row in _rows(case, s, outcomes[index, s])]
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
    lead = paired_gain((row[GEOMETRIC_MEAN], row[RULE_MEAN]) for row in network)
    return PointResult(case.labels, means(network), operators, lead)
