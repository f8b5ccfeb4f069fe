"""Running each case of a study under each seed: here or on a cluster, and on from a journal."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.mac.plan import Plan
from mmnet.plugins import Plugins
from mmnet.reference.oracle import oracle_plan
from mmnet.store.model_revision import correction_since
from mmnet.study.batch.cluster import connect, run_on_cluster
from mmnet.study.batch.estimates import CONFIDENCE
from mmnet.study.batch.journal import FORMAT, Journal, RunKey, default_folder, open_journal
from mmnet.study.batch.measures import Row, measure
from mmnet.study.batch.workers import Failure, run_locally
from mmnet.topology.cautions import log_cautions
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings
from mmnet.topology.writer import save_topology

_log = logging.getLogger(__name__)

Result = TypeVar("Result", bound="Results")
Outcome = list[Row] | Failure
Runner = Callable[[Mapping[Any, Callable[[], Any]]], Generator[tuple[Any, Any], None, None]]


@dataclass(frozen=True)
class Case:
    """What is run under each seed.

    Attributes:
        labels: The columns that tell its rows from those of other cases.
        topology: The network, or why these settings do not go together.
        plugins: The user's own objects.
        compared: Whether it is one of a comparison's policies. Each UE's figures are then kept, and
            seeds that have the same network share the Oracle's search.
    """

    labels: Row
    topology: Topology | Failure
    plugins: Plugins
    compared: bool = False


class Update(NamedTuple):
    """How far a study has got, and the case's labels, seed and outcome of the latest run."""

    done: int
    total: int
    labels: Row | None = None
    seed: int | None = None
    outcome: Outcome | None = None


Progress = Callable[[Update], None]


@dataclass(frozen=True, kw_only=True)
class Results:
    """What every study finds.

    Attributes:
        rows: Those of the CSV, with the measures of each case, seed and operator.
        failures: A row with the error of each run that failed.
        notes: Sentences on what the figures do not show.
        resumed: How many runs an earlier call had finished.
        folder: Where the runs are kept.
    """

    name: str
    seeds: list[int]
    rows: list[Row]
    failures: list[Row]
    notes: list[str] = field(default_factory=list)
    resumed: int = 0
    folder: str | None = None

    def document(self) -> dict[str, Any]:
        """Return it as JSON data."""
        return {"format": FORMAT, "confidence": CONFIDENCE, **asdict(self)}


class Study(ABC, Generic[Result]):
    """Cases and seeds that have been checked, and have not yet touched a disk or a worker."""

    _parent: ClassVar[Path]  # of the default folders
    _topology: Topology
    _cases: Sequence[Case]
    _seeds: range
    _identity: Mapping[str, Any]  # see `journal.identity`

    @property
    def default_folder(self) -> Path:
        """A folder that is named after this study and no other."""
        return default_folder(self._parent, self._topology.name, self._identity)

    @abstractmethod
    def _gather(self, outcomes: Mapping[RunKey, Outcome], folder: Path | None) -> Result:
        """Return the result, which lists the runs that failed, and write its tables."""

    def run(
        self,
        folder: Path | None = None,
        workers: int | None = None,
        cluster: str | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Warn of what is doubtful in the topology, and make the runs that the folder lacks.

        Args:
            folder: Where finished runs and the tables are kept, if anywhere.
            workers: How many local processes to use; by default one a core.
            cluster: The address of a Dask scheduler, to be used in place of local processes.
            progress: Called at the start, after the Oracle's shared searches, and after each run.
        """
        cases, seeds = self._cases, self._seeds
        if cluster is not None and workers is not None:
            raise InputError("--workers counts local processes, so it cannot go with --scheduler")
        networks = [case.topology for case in cases if isinstance(case.topology, Topology)]
        log_cautions(self._topology, networks)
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
            every = ((index, seed) for seed in seeds for index in range(len(cases)))
            missing = {key: cases[key[0]] for key in every if key not in outcomes}
            outcomes |= {
                k: c.topology for k, c in missing.items() if isinstance(c.topology, Failure)
            }
            report(Update(len(outcomes), total))
            plans = _shared_oracle_plans({index: cases[index] for index, _ in missing}, seeds, run)
            if plans:
                report(Update(len(outcomes), total))
            jobs = {
                (n, seed): partial(measure, c.topology, seed, c.plugins, plans.get(n), c.compared)
                for (n, seed), c in missing.items()
                if isinstance(c.topology, Topology)
            }
            for (index, seed), outcome in stack.enter_context(closing(run(jobs))):
                if journal and not isinstance(outcome, Failure):
                    journal.add((index, seed), outcome)
                outcomes[index, seed] = outcome
                report(Update(len(outcomes), total, cases[index].labels, seed, outcome))
            result = self._gather(outcomes, folder)
            if folder is not None:
                save_topology(self._topology, folder / "topology.toml")
        kept = None if folder is None else str(folder)
        return replace(result, notes=[*result.notes, *notes], resumed=resumed, folder=kept)


def _shared_oracle_plans(cases: Mapping[int, Case], seeds: range, run: Runner) -> dict[int, Plan]:
    """Search once for each case whose seeds differ only in their fading, files and faults."""
    searches = {
        index: partial(oracle_plan, case.topology, 0, case.plugins.precoder, case.plugins.scheduler)
        for index, case in cases.items()
        if case.compared
        and case.labels["policy"] == "oracle"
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
