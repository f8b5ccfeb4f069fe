"""A grid of settings, each run under several seeds, here or on a Dask cluster."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mmnet.errors import InputError
from mmnet.files.tables import write_table
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.study.batch.cluster import connect, run_on_cluster
from mmnet.study.batch.estimates import CONFIDENCE, Estimate
from mmnet.study.batch.grid import Point, checked_axes, grid, is_number, value_text
from mmnet.study.batch.measures import MEASURES, Row, grouped, means, measure, seed_range
from mmnet.study.batch.sweep_folder import FORMAT, RunKey, default_folder, identity, open_journal
from mmnet.study.batch.workers import Failure, Progress, check_workers, run_locally
from mmnet.topology.network import Topology
from mmnet.topology.writer import save_topology

CSV_FILE = "sweep.csv"


@dataclass(frozen=True)
class PointResult:
    """Means over the seeds that ran; there are none if all failed."""

    settings: dict[str, Any]
    network: dict[str, Estimate | None]  # by measure
    operators: dict[str, dict[str, Estimate | None]]


@dataclass(frozen=True)
class Sweep:
    name: str
    vary: dict[str, list[Any]]
    seeds: list[int]
    points: list[PointResult]
    rows: list[Row]  # those of the CSV: one for each point, seed and operator, or failed run
    failures: list[Row]  # the rows that have an error
    resumed: int  # runs that an earlier call had finished
    folder: str | None

    def document(self) -> dict[str, Any]:
        """Return it as JSON data."""
        return {"format": FORMAT, "confidence": CONFIDENCE, **asdict(self)}


def sweep(
    topology: Topology,
    vary: Mapping[str, Sequence[Any]],
    *,
    seeds: int = 5,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    plugins: Plugins = NO_PLUGINS,
    progress: Progress | None = None,
) -> Sweep:
    """Run every combination of the values in `vary`, by dotted key, under seeds from `run.seed` on.

    With `out`, that folder gets the CSV and the plot, and the same call continues an interrupted
    sweep and tries its failed runs again. `scheduler` is the address of a Dask cluster.
    """
    study = SweepStudy(topology, vary, seeds, plugins)
    return study.run(None if out is None else Path(out), workers, scheduler, progress)


class SweepStudy:
    """A sweep that has been checked, and has not yet touched a disk or a worker."""

    def __init__(
        self,
        topology: Topology,
        vary: Mapping[str, Sequence[Any]],
        seeds: int,
        plugins: Plugins = NO_PLUGINS,
    ) -> None:
        self._topology = topology
        self._plugins = plugins
        self._seeds = seed_range(topology, seeds)
        self._axes = checked_axes(vary, seeds)
        self._points = grid(topology, self._axes)
        self._identity = identity(self._axes, self._points, self._seeds, plugins)
        self.default_folder = default_folder(topology.name, self._identity)

    def run(
        self,
        folder: Path | None,
        workers: int | None,
        scheduler: str | None,
        progress: Progress | None,
    ) -> Sweep:
        check_workers(workers)
        if scheduler is not None and workers is not None:
            raise InputError("--workers counts local processes, so it cannot go with --scheduler")
        report = progress or (lambda done, total: None)
        total = len(self._points) * len(self._seeds)
        with ExitStack() as stack:
            client = None if scheduler is None else stack.enter_context(connect(scheduler))
            journal = folder and stack.enter_context(open_journal(folder, self._identity))
            outcomes: dict[RunKey, list[Row] | Failure] = dict(journal.finished if journal else {})
            resumed, jobs = len(outcomes), {}
            # Seed by seed, so that what an interrupted sweep has done covers the whole grid.
            for seed in self._seeds:
                for index, point in enumerate(self._points):
                    if isinstance(point.topology, Failure):
                        outcomes[index, seed] = point.topology
                    elif (index, seed) not in outcomes:
                        jobs[index, seed] = partial(measure, point.topology, seed, self._plugins)
            report(len(outcomes), total)
            finished = run_on_cluster(jobs, client) if client else run_locally(jobs, workers)
            for key, outcome in stack.enter_context(closing(finished)):
                if journal and not isinstance(outcome, Failure):
                    journal.add(key, outcome)
                outcomes[key] = outcome
                report(len(outcomes), total)
            result = self._gather(outcomes, resumed, folder)
            if folder is not None:
                self._write(result, folder)
        return result

    def _gather(
        self, outcomes: Mapping[RunKey, list[Row] | Failure], resumed: int, folder: Path | None
    ) -> Sweep:
        by_point = [
            [row for seed in self._seeds for row in _rows(point, seed, outcomes[index, seed])]
            for index, point in enumerate(self._points)
        ]
        rows = [row for group in by_point for row in group]
        return Sweep(
            name=self._topology.name,
            vary=self._axes,
            seeds=list(self._seeds),
            points=list(map(_point_result, self._points, by_point)),
            rows=rows,
            failures=[row for row in rows if row["error"] is not None],
            resumed=resumed,
            folder=None if folder is None else str(folder),
        )

    def _write(self, result: Sweep, folder: Path) -> None:
        from mmnet.report.figures.style import save_figure
        from mmnet.study.sweep_plot import sweep_figure

        cells = (
            [value_text(v) if k in self._axes and not is_number(v) else v for k, v in row.items()]
            for row in result.rows
        )
        write_table(folder / CSV_FILE, list(result.rows[0]), cells)
        save_topology(self._topology, folder / "topology.toml")
        if len(result.failures) < len(result.rows):
            save_figure(sweep_figure(result), folder, "sweep")


def _rows(point: Point, seed: int, outcome: list[Row] | Failure) -> list[Row]:
    blank = point.settings | {"seed": seed} | dict.fromkeys(("operator", *MEASURES, "error"))
    if isinstance(outcome, Failure):
        return [blank | {"error": outcome.cause}]
    return [blank | row for row in outcome]


def _point_result(point: Point, rows: list[Row]) -> PointResult:
    groups = grouped((row for row in rows if row["error"] is None), "operator")
    network = groups.pop(next(iter(groups))) if groups else []  # a run's first row is the network's
    operators = {name: means(group) for name, group in groups.items()}
    return PointResult(point.settings, means(network), operators)
