"""The functions of the public API. Each checks its arguments, and takes and gives plans by name."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mmnet.api.arguments import (
    count_argument,
    keyed_argument,
    names_argument,
    path_argument,
    plugin_arguments,
    topology_argument,
    wrong,
)
from mmnet.api.run_arrays import Run, run_arrays
from mmnet.cloud.learning.matrices import Learner
from mmnet.cloud.policies.own_policy import Policy
from mmnet.errors import InputError, require_extra
from mmnet.importers.draft import check_draft, write_draft
from mmnet.importers.traces.sionna_rt import sionna_draft
from mmnet.mac.plan import NamedPlan
from mmnet.mac.plan_file import plan_from_names
from mmnet.mac.schedulers import SchedulingPolicy
from mmnet.phy.precoders import Precoder
from mmnet.process_settings import one_blas_thread
from mmnet.reference.coverage import measure_coverage
from mmnet.reference.evaluation import SAMPLES, Evaluation, evaluate_plan
from mmnet.reference.oracle import oracle_plan
from mmnet.report.raw_tables import RunSource, export_tables, write_tables
from mmnet.runtime import launcher
from mmnet.runtime.inline import run_inline
from mmnet.runtime.placement import PLACEMENTS
from mmnet.store import run_folder
from mmnet.study.batch.runs import Study
from mmnet.study.compare import CompareStudy
from mmnet.study.pools import PoolStudy
from mmnet.study.sweep import SweepStudy
from mmnet.topology import reader
from mmnet.topology.cautions import log_cautions
from mmnet.topology.network import Topology

if TYPE_CHECKING:
    from mmnet.api.environment import CloudEnv

AnyPath = str | PathLike[str]


def load_topology(
    topology: Topology | AnyPath, *, settings: Mapping[str, Any] | None = None
) -> Topology:
    """Read a topology, or change one, and check it as `mmnet check` does.

    `settings` gives values by dotted key, as `--set` takes them, such as `{"run.seed": 2}`.
    """
    return topology_argument(topology, settings)


def build_topology(tables: Mapping[str, Any]) -> Topology:
    """Build a topology from the tables of a topology file. Paths start at the current folder."""
    document = keyed_argument("tables", tables, '{"operator": [...]}')
    return log_cautions(reader.build_topology(document))


def import_sionna(
    paths: Any,
    *,
    bs: Mapping[str, Iterable[int]] | None = None,
    ue: Mapping[str, Iterable[int]] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: AnyPath | None = None,
    force: bool = False,
) -> Topology:
    """Return a topology whose channel is the paths that Sionna RT traced.

    Args:
        paths: What Sionna RT's `PathSolver` returned, traced with isotropic antennas.
        bs: Each operator's transmitters by index, such as `{"blue": [0, 1], "red": [2]}`. By
            default they are dealt to `blue` and `red` in turn.
        ue: Each operator's receivers by index. By default every receiver that has a path joins the
            operator of some BS that reaches it.
        settings: Keys to lay over the made-up radio, prices and budgets.
        out: A file to save the topology in. Its path table goes beside it.
        force: Whether to replace those files if they exist.
    """
    draft = sionna_draft(paths, _indices_argument("bs", bs), _indices_argument("ue", ue))
    changes = keyed_argument("settings", {} if settings is None else settings, '{"run.seed": 2}')
    if out is None:
        topology, *_ = check_draft(draft, Path("sionna"), changes)
        return log_cautions(topology)
    return load_topology(write_draft(draft, path_argument("out", out), changes, force).files[0])


def _indices_argument(name: str, value: object) -> dict[str, list[int]] | None:
    if value is None:
        return None
    given = keyed_argument(name, value, '{"blue": [0, 1]}')
    if not all(isinstance(indices, Iterable) for indices in given.values()):
        raise wrong(name, "a dict that gives each operator a list of indices", value)
    return {key: [count_argument(name, at, 0) for at in own] for key, own in given.items()}


def evaluate(
    topology: Topology | AnyPath,
    plan: Mapping[str, Any] | None = None,
    *,
    samples: int = SAMPLES,
    interval: int = 0,
    precoder: Precoder | None = None,
    scheduler: SchedulingPolicy | None = None,
) -> Evaluation:
    """Return the `Evaluation` of one plan, with no bus and no fault, within budget or not.

    Args:
        plan: the plan; by default each UE is on its closest BS, with no coordination.
        samples: over how many intervals of fading and of file arrivals the rates are averaged.
    """
    network = load_topology(topology)
    return evaluate_plan(
        network,
        None if plan is None else plan_from_names(plan, network.roster),
        count_argument("samples", samples, 1),
        count_argument("interval", interval, 0),
        plugin_arguments(precoder=precoder).precoder,
        scheduler=plugin_arguments(scheduler=scheduler).scheduler,
    )


def coverage(
    topology: Topology | AnyPath, *, drops: int = 1, interval: int = 0, out: AnyPath | None = None
) -> dict[str, Any]:
    """Return the percentiles of coupling loss, SINR, SIR and INR, as `mmnet coverage --json` does.

    Every BS sends at full power on one fixed beam. There is no plan and no fast fading.

    Args:
        drops: how often the random UEs and the channel are drawn. The first is the topology's own.
        out: a folder for the figures: the distributions, and a map of the SINR.
    """
    folder = None if out is None else path_argument("out", out)
    measured = measure_coverage(
        load_topology(topology),
        count_argument("drops", drops, 1),
        count_argument("interval", interval, 0),
    )
    if folder is not None:
        from mmnet.report.figures.coverage_figures import save_coverage

        save_coverage(measured, folder)
    return measured.document()


def find_oracle(
    topology: Topology | AnyPath, *, interval: int = 0, precoder: Precoder | None = None
) -> NamedPlan:
    """Search for the best plan within the budgets, with perfect knowledge of the channel."""
    network, interval = load_topology(topology), count_argument("interval", interval, 0)
    with one_blas_thread():
        best = oracle_plan(network, interval, plugin_arguments(precoder=precoder).precoder)
    return best.named(network.roster)


def run(
    topology: Topology | AnyPath,
    *,
    plan: Mapping[str, Any] | None = None,
    policy: Policy | None = None,
    learner: Learner | None = None,
    precoder: Precoder | None = None,
    scheduler: SchedulingPolicy | None = None,
    out: AnyPath | None = None,
    placement: str = "inline",
) -> Run:
    """Run the emulation, and return the `Run`.

    Args:
        plan: a plan to hold fixed. Give at most one of `plan`, `policy` and `learner`.
        policy: your own policy, a function from a `CloudView` to a plan.
        learner: your own `Learner`, in place of `cloud.learner`.
        precoder: your own precoder, in place of `radio.precoder`.
        scheduler: your own scheduler, in place of `scheduler.policy`.
        out: a new run folder. Without it, nothing is written.
        placement: `inline` runs in this process. `node` and `operator` start processes, and need
            `out`.

    Raises:
        `RuntimeError` if a run into a folder fails. The folder keeps the complete frames.
    """
    network = load_topology(topology)
    plugins = plugin_arguments(policy, learner, precoder, scheduler)
    if sum(chooser is not None for chooser in (plan, policy, learner)) > 1:
        raise InputError("give only one of plan, policy and learner: the others would be ignored")
    if learner is not None and network.cloud.policy not in ("hybrid", "distributed"):
        raise InputError(f"learner: cloud.policy is {network.cloud.policy!r}, which uses none")
    fixed = None if plan is None else plan_from_names(plan, network.roster)
    if placement not in PLACEMENTS:
        raise wrong("placement", f"one of {', '.join(PLACEMENTS)}", placement)
    if placement == "inline" and out is None:
        return run_arrays(run_inline(network, plan=fixed, plugins=plugins))
    folder = path_argument("out", out, f"a run folder for the placement {placement!r}")
    return _completed(
        launcher.launch(network, out=folder, placement=placement, plan=fixed, plugins=plugins)
    )


def resume(
    path: AnyPath,
    *,
    policy: Policy | None = None,
    learner: Learner | None = None,
    precoder: Precoder | None = None,
    scheduler: SchedulingPolicy | None = None,
) -> Run:
    """Finish an interrupted or failed run, and return the whole `Run`.

    Pass new copies of any policy, learner, precoder or scheduler that the run began with.
    """
    plugins = plugin_arguments(policy, learner, precoder, scheduler)
    return _completed(launcher.resume(path_argument("path", path), plugins=plugins))


def open_run(path: AnyPath) -> Run:
    """Read a run folder as far as its last complete frame, however its run ended."""
    return run_arrays(run_folder.open_run(path_argument("path", path)))


def export(
    source: Run | Topology | AnyPath,
    *,
    interval: int | None = None,
    window: int = 100,
    out: AnyPath | None = None,
) -> dict[str, dict[str, NDArray[Any]]]:
    """Return the tables of `mmnet export` by name, each as columns that `pandas.DataFrame` takes.

    They are `links` and `ues`, and for a run `intervals`.

    Args:
        source: a `Run`, a run folder, or a topology.
        interval: when the links and the UEs are taken; by default at first, or as the run ends.
        window: how many intervals one row of `intervals` covers.
        out: a folder to write them into as CSV.
    """
    found: RunSource | None = None
    if isinstance(source, Run):
        arrays = vars(source)
        found = RunSource(
            source.topology, source.summary, source._logs, lambda name, a, b: arrays[name][a:b]
        )
    elif not isinstance(source, Topology):
        found = RunSource.at(path_argument("source", source, "a Run, a run folder or a topology"))
    pieces = export_tables(
        found or topology_argument(source),
        None if interval is None else count_argument("interval", interval, 0),
        count_argument("window", window, 1),
    )
    listed = {name: list(table) for name, table in pieces.items()}
    if out is not None:
        write_tables(path_argument("out", out), listed)
    return {
        name: {column: np.concatenate([piece[column] for piece in table]) for column in table[0]}
        for name, table in listed.items()
    }


def sweep(
    topology: Topology | AnyPath,
    vary: Mapping[str, Sequence[Any]],
    *,
    seeds: int = 5,
    policy: Policy | None = None,
    learner: Learner | None = None,
    precoder: Precoder | None = None,
    scheduler: SchedulingPolicy | None = None,
    out: AnyPath | None = None,
    workers: int | None = None,
) -> dict[str, Any]:
    """Run a grid of settings under several seeds, and return what `mmnet sweep --json` prints.

    Args:
        vary: the values of each dotted key. Every combination is run.
        seeds: how many seeds each combination gets, counting up from `run.seed`.
        out: a folder for the CSV and the figure. The same call then continues a broken sweep.
        workers: how many processes share the runs; by default there is one for each core.
    """
    study = SweepStudy(
        topology_argument(topology, warn=False),
        keyed_argument("vary", vary, '{"radio.bs_antennas": [8, 16]}'),
        seeds=count_argument("seeds", seeds, 1),
        plugins=plugin_arguments(policy, learner, precoder, scheduler),
    )
    return _studied(study, out, workers)


def compare(
    topology: Topology | AnyPath,
    *,
    policies: Sequence[str] | None = None,
    seeds: int = 5,
    policy: Policy | None = None,
    learner: Learner | None = None,
    precoder: Precoder | None = None,
    scheduler: SchedulingPolicy | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    out: AnyPath | None = None,
    workers: int | None = None,
    pools: bool = False,
) -> dict[str, Any]:
    """Hold policies against exclusive spectrum, and return what `mmnet compare --json` prints.

    `seeds`, `out` and `workers` are as in `sweep`.

    Args:
        policies: the names of the policies; by default all.
        policy: your own policy, which joins the others under the name `own`.
        vary: one dotted key, with the values at which to compare.
        pools: try every division of up to four operators into pools instead, under one policy; by
            default `strongest-nulls`.
    """
    if not isinstance(pools, bool):
        raise wrong("pools", "True or False; the key radio.pools names one division", pools)
    study = (PoolStudy if pools else CompareStudy)(
        topology_argument(topology, warn=False),
        policies=None if policies is None else names_argument("policies", policies),
        seeds=count_argument("seeds", seeds, 1),
        vary=None if vary is None else keyed_argument("vary", vary, '{"radio.bs_antennas": [8]}'),
        plugins=plugin_arguments(policy, learner, precoder, scheduler),
    )
    return _studied(study, out, workers)


def _studied(study: Study[Any], out: object, workers: object) -> dict[str, Any]:
    result = study.run(
        None if out is None else path_argument("out", out),
        None if workers is None else count_argument("workers", workers, 1),
    )
    if out is not None:
        from mmnet.report.figures.study_figures import save_study_figure

        save_study_figure(result)
    return result.document()


def make_env(
    topology: Topology | AnyPath,
    *,
    precoder: Precoder | None = None,
    render_mode: str | None = None,
    on_demand: bool = False,
) -> "CloudEnv":
    """Return a Gymnasium environment in which the agent is the cloud. It needs the `rl` extra.

    `gymnasium.make("mmnet/Cloud-v0", topology=...)` takes the same arguments.

    Args:
        render_mode: `ansi` renders the last frame as text, and `rgb_array` as a map.
        on_demand: give an action a further entry for each link, which is its priority on demand.
    """
    require_extra("gymnasium", "rl")
    from mmnet.api.environment import CloudEnv

    return CloudEnv(topology, precoder, render_mode, on_demand)


def _completed(folder: run_folder.RunFolder) -> Run:
    """Raise what the launcher only records, so that a script does not go on with half a run."""
    status, cause = folder.summary["status"], folder.summary["cause"]
    if status == "interrupted":
        raise KeyboardInterrupt(f"{folder.path}: {cause}")
    if status != "complete":
        raise RuntimeError(f"{folder.path}: the run failed: {cause}")
    return run_arrays(folder)
