"""Running each case of a study under each seed: here or on a cluster, and on from a journal."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.mac.plan import Plan
from mmnet.plugins import Plugins
from mmnet.reference.oracle import oracle_plan
from mmnet.store.model_revision import correction_since
from mmnet.study.batch.cluster import connect, run_on_cluster
from mmnet.study.batch.journal import Journal, RunKey, open_journal
from mmnet.study.batch.measures import Row, measure
from mmnet.study.batch.workers import Failure, check_workers, run_locally
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings
from mmnet.topology.writer import save_topology

_log = logging.getLogger(__name__)

Result = TypeVar("Result")
Outcome = list[Row] | Failure
Runner = Callable[[Mapping[Any, Callable[[], Any]]], Generator[tuple[Any, Any], None, None]]


@dataclass(frozen=True)
class Case:
    """What is run under each seed.

    Attributes:
        labels: The columns that tell its rows from those of other cases.
        topology: The network, or why these settings do not go together.
        plugins: The user's own objects.
        one_search: Whether seeds that have the same network may share the Oracle's search.
        by_ue: Whether each UE's figures are kept too.
    """

    labels: Row
    topology: Topology | Failure
    plugins: Plugins
    one_search: bool = False
    by_ue: bool = False


class Update(NamedTuple):
    """How far a study has got, and the case's labels, seed and outcome of the latest run."""

    done: int
    total: int
    labels: Row | None = None
    seed: int | None = None
    outcome: Outcome | None = None


Progress = Callable[[Update], None]


class Finished(NamedTuple):
    """Every run's outcome, how many of them an earlier call had made, and notes on those."""

    outcomes: dict[RunKey, Outcome]
    resumed: int
    notes: list[str]


class Study(ABC, Generic[Result]):
    """Cases and seeds that have been checked, and have not yet touched a disk or a worker.

    Attributes:
        default_folder: A folder that is named after this study and no other.
    """

    default_folder: Path
    _topology: Topology
    _cases: Sequence[Case]
    _seeds: range
    _identity: Mapping[str, Any]  # see `journal.identity`

    @abstractmethod
    def _gather(self, finished: Finished, folder: Path | None) -> Result:
        """Return the result, which lists the runs that failed, and write its tables."""

    def run(
        self,
        folder: Path | None = None,
        workers: int | None = None,
        cluster: str | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Make the runs that the folder lacks.

        Args:
            folder: Where finished runs and the tables are kept, if anywhere.
            workers: How many local processes to use; by default one a core.
            cluster: The address of a Dask scheduler, to be used in place of local processes.
            progress: Called at the start, after the Oracle's shared searches, and after each run.
        """
        check_workers(workers)
        cases, seeds = self._cases, self._seeds
        if cluster is not None and workers is not None:
            raise InputError("--workers counts local processes, so it cannot go with --scheduler")
        report, total = progress or (lambda update: None), len(cases) * len(seeds)
        with ExitStack() as stack:
            run: Runner = partial(run_locally, workers=workers)
            if cluster is not None:
                run = partial(run_on_cluster, client=stack.enter_context(connect(cluster)))
            journal = folder and stack.enter_context(open_journal(folder, self._identity))
            outcomes: dict[RunKey, Outcome] = dict(journal.finished if journal else {})
            resumed, notes = len(outcomes), list(_corrections(journal, cases)) if journal else []
            for note in notes:
                _log.warning("warning: %s: %s", folder, note)
            # Seed by seed, so that what an interrupted study has done covers all of its cases.
            missing = {
                (index, seed): case.topology
                for seed in seeds
                for index, case in enumerate(cases)
                if (index, seed) not in outcomes
            }
            outcomes |= {key: found for key, found in missing.items() if isinstance(found, Failure)}
            report(Update(len(outcomes), total))
            unfinished = {index: cases[index] for index, _ in missing}
            plans = _shared_oracle_plans(unfinished, seeds, run)
            if plans:
                report(Update(len(outcomes), total))
            jobs = {
                (index, seed): partial(
                    measure,
                    topology,
                    seed,
                    cases[index].plugins,
                    plans.get(index),
                    cases[index].by_ue,
                )
                for (index, seed), topology in missing.items()
                if isinstance(topology, Topology)
            }
            for (index, seed), outcome in stack.enter_context(closing(run(jobs))):
                if journal and not isinstance(outcome, Failure):
                    journal.add((index, seed), outcome)
                outcomes[index, seed] = outcome
                report(Update(len(outcomes), total, cases[index].labels, seed, outcome))
            result = self._gather(Finished(outcomes, resumed, notes), folder)
            if folder is not None:
                save_topology(self._topology, folder / "topology.toml")
        return result


def _shared_oracle_plans(cases: Mapping[int, Case], seeds: range, run: Runner) -> dict[int, Plan]:
    """Search once for each case whose seeds differ only in their fading, files and faults."""
    searches = {
        index: partial(oracle_plan, case.topology, 0, case.plugins.precoder, case.plugins.scheduler)
        for index, case in cases.items()
        if case.one_search
        and isinstance(case.topology, Topology)
        and len(seeds) > 1
        and _is_one_network(case.topology, seeds[1])
    }
    with closing(run(searches)) as found:  # a search that fails here fails again in each run
        return {index: plan for index, plan in found if isinstance(plan, Plan)}


def _is_one_network(topology: Topology, other_seed: int) -> bool:
    if topology.moving or any(0 < change < topology.run.intervals for change in topology.changes):
        return False
    other = with_settings(topology, {"run.seed": other_seed})
    return np.array_equal(topology.geometry.ue.xy_m, other.geometry.ue.xy_m) and np.array_equal(
        Links.of(topology).loss_db(0), Links.of(other).loss_db(0)
    )


def _corrections(journal: Journal, cases: Sequence[Case]) -> Iterator[str]:
    """Say if any of the journal's runs would come out differently today."""
    changes: list[str] = []
    affected = 0
    for (index, _), revision in journal.revisions.items():
        case = cases[index]
        if isinstance(case.topology, Topology):
            own = [name for name, plugin in vars(case.plugins).items() if plugin is not None]
            manifest = {"model_revision": revision, "plugins": own}
            if correction := correction_since(manifest, case.topology, 0):
                changes += [change for change in correction["changes"] if change not in changes]
                affected += 1
    if affected:
        yield (
            f"The model was corrected after {affected} of these runs: {'; '.join(changes)}. "
            "Give a new --out for figures of one model."
        )
