"""Starting a run, or taking one up again, and seeing it to an end that the run folder records."""

import logging
import shutil
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import fields
from pathlib import Path

from mmnet.bus.records import FrameRecord
from mmnet.compiled import load_kernels, working_clock_s
from mmnet.errors import InputError
from mmnet.files.numerals import size_text
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.process_settings import one_blas_thread
from mmnet.reference.resources import check_resources
from mmnet.runtime.clocks import RunLostError, check_pace
from mmnet.runtime.inline import drive
from mmnet.runtime.logs import Log, describe, log_failure, open_log
from mmnet.runtime.placement import choose_placement, process_specs
from mmnet.runtime.process.baseline_process import Baselines, start_baselines
from mmnet.runtime.process.bus_process import RunLayout, run_processes
from mmnet.runtime.process.interrupts import Interrupts, interrupts_deferred
from mmnet.runtime.remote import Listen, open_port
from mmnet.runtime.role_factory import RoleFactory, role_sources
from mmnet.store.archive import Recorder
from mmnet.store.events import Event, write_event
from mmnet.store.folder_writer import RESERVE_FILE, held, mark_as_going, new_folder, write_json
from mmnet.store.manifest import LOGS, MANIFEST_FILE, SUMMARY_FILE, taken_up, versions
from mmnet.store.run_folder import RunFolder
from mmnet.store.summary import Ending, Status, Summary, summarise
from mmnet.store.totals import Totals
from mmnet.topology.network import Topology

_log = logging.getLogger(__name__)

_FEW_PAIRS = 100  # of a BS and a UE; up to here the baselines of a full buffer take a moment

Progress = Callable[[int], None]  # gets the intervals done so far


def launch(
    topology: Topology,
    *,
    out: str | Path | None = None,
    placement: str | None = None,
    plan: Plan | None = None,
    plugins: Plugins = NO_PLUGINS,
    pace: float | None = None,
    progress: Progress | None = None,
    listen: Listen | None = None,
) -> RunFolder:
    """Run the topology into a new folder: `out`, or one under `runs/`.

    Bad input raises InputError before anything is started. After that, a failure or Ctrl-C raises
    nothing: `summary["status"]` and `summary["cause"]` say so, and `resume` can go on from it.
    """
    with ExitStack() as stack:
        run = _Launch(stack, topology, placement, plan, plugins, pace, listen)
        how = {
            "roles": role_sources(),
            "placement": run.placement,
            "processes": run.processes,
            "plan": None if plan is None else plan.named(topology.roster),
            "plugins": _given(plugins),
        }
        with interrupts_deferred():  # half a folder could be neither resumed nor used again
            path = None if out is None else Path(out)
            folder = stack.enter_context(new_folder(path, topology, how))
        return run.complete(RunFolder(folder, topology), progress)


def resume(
    path: str | Path,
    *,
    placement: str | None = None,
    plugins: Plugins = NO_PLUGINS,
    pace: float | None = None,
    progress: Progress | None = None,
    listen: Listen | None = None,
) -> RunFolder:
    """Continue a run from its last whole frame, as if it had never stopped.

    `plugins` must be what the run was launched with. A complete run is returned as it is. Frames
    that were lost to a cut-off file, corrections to the model since the run began, and another
    kind of processor are logged as warnings, and kept in the summary's `warnings`.
    """
    folder = Path(path)
    topology = RunFolder(folder).topology  # it says best what is wrong with a folder
    with held(folder), ExitStack() as stack:
        stored = RunFolder(folder, topology)  # now that nobody can add to it
        if stored.complete:
            return stored
        manifest = stored.manifest
        if manifest["plugins"] != _given(plugins):
            launched_with = " and ".join(map(str, manifest["plugins"])) or "no plug-in"
            raise InputError(
                f"{folder}: the run was launched with {launched_with} passed as a Python object; "
                "resume it from Python, with the same"
            )
        plan = manifest.get("plan")
        if plan is not None:
            plan = plan_from_names(plan, topology.roster, str(folder / MANIFEST_FILE))
        placement = placement or manifest["placement"]
        run = _Launch(stack, topology, placement, plan, plugins, pace, listen)
        run.began -= stored.stored_summary["wall_s"] if stored.stored_summary else 0
        _take_up(stored)
        return run.complete(stored, progress, stored.warnings)


def _take_up(stored: RunFolder) -> None:
    """Mark a stored run as going again, and record and warn of what has changed."""
    interval, damage, before = stored.intervals, stored.damage, stored.manifest
    stored.manifest = taken_up(before, stored.topology, interval)
    if stored.manifest != before:
        write_json(stored.path / MANIFEST_FILE, stored.manifest)
    mark_as_going(stored.path, stored.topology.roster)
    same = stored.manifest["versions"] == versions()
    changed = "" if same else f"with other versions: {versions()}"
    write_event(stored.path, Event(interval, "resumed", "run", changed))
    if damage:
        write_event(stored.path, Event(interval, "dropped", "run", damage))
    # The warnings begin with one for each correction.
    for latest in stored.warnings[len(before["corrections"]) : len(stored.manifest["corrections"])]:
        write_event(stored.path, Event(interval, "corrected", "run", latest))
    for warning in stored.warnings:
        _log.warning("warning: %s: %s", stored.path, warning)


class _Launch:
    """Making one checks all input, and holds on `stack` what the run needs until it is over."""

    def __init__(
        self,
        stack: ExitStack,
        topology: Topology,
        placement: str | None,
        plan: Plan | None,
        plugins: Plugins,
        pace: float | None,
        listen: Listen | None,
    ) -> None:
        self.began = working_clock_s()
        check_pace(pace)
        self.placement = choose_placement(topology.roster, placement)
        inline = self.placement == "inline"
        if listen is not None and inline:
            raise InputError("the inline placement has no sockets, so no operator can join it")
        for name in {"precoder", "scheduler"}.intersection(_given(plugins)) if listen else ():
            raise InputError(f"a {name} passed as an object cannot reach another host; install it")
        self._disk_bytes = check_resources(topology, plan, plugins, inline=inline).disk_bytes
        stack.enter_context(one_blas_thread())
        self._factory = RoleFactory(topology, plan, plugins)
        load_kernels(rare=_may_sample_channels(topology, plugins))  # once, for all the children
        self._tcp = None if listen is None else open_port(listen, topology.roster)
        if self._tcp is not None:
            stack.enter_context(self._tcp.bound)
        self._remote = () if listen is None else tuple(listen.operators)
        self._specs = [] if inline else process_specs(topology.roster, self.placement)
        self.processes = len(self._specs) + 1  # with the bus's
        self._stack, self._topology, self._plugins, self._pace = stack, topology, plugins, pace
        self._baselines: Baselines | None = None

    def complete(
        self, stored: RunFolder, progress: Progress | None, warnings: tuple[str, ...] = ()
    ) -> RunFolder:
        """Run on from the stored frames, and write the summary however that ends."""
        log = open_log(stored.path / LOGS, "launcher")
        log.info("started", placement=self.placement, interval=stored.intervals)
        self._warn_of_disk(stored)
        status: Status = "failed"
        cause: str | None = "the bus stopped before the run's end"
        with Interrupts() as interrupts:
            try:
                with interrupts.allowed():
                    self._execute(stored, progress or (lambda _: None), log)
            except KeyboardInterrupt as interrupt:
                status, cause = "interrupted", f"the launcher got {str(interrupt) or 'SIGINT'}"
            except RunLostError as lost:
                cause = str(lost)
            except Exception as error:
                cause = describe(error)
                log_failure(log, error)
            (stored.path / RESERVE_FILE).unlink(missing_ok=True)
            run = RunFolder(stored.path, self._topology)
            if run.intervals == self._topology.run.intervals:
                status, cause = "complete", None
            with suppress(OSError):
                Recorder(run).close()  # cuts off a frame that was half written
            wall_s = working_clock_s() - self.began
            ending = Ending(status, cause, wall_s, self.placement, self.processes, warnings)
            summary = run.stored_summary = self._summary(run, ending, log, interrupts)
            try:
                write_json(run.path / SUMMARY_FILE, summary)
            except InputError as error:
                summary |= {"status": "failed", "cause": cause or str(error)}
        log.info(summary["status"], cause=summary["cause"], interval=run.intervals)
        return run

    def _warn_of_disk(self, stored: RunFolder) -> None:
        """Only warn, since a run that fills the disk ends in order and can be resumed."""
        left = 1 - stored.intervals / self._topology.run.intervals
        needed, free = left * self._disk_bytes, shutil.disk_usage(stored.path).free
        if needed > free:
            _log.warning(
                "warning: %s: the run will write about %s, and the disk has %s free; "
                "lower run.intervals, or choose another --out",
                *(stored.path, size_text(needed), size_text(free)),
            )

    def _execute(self, stored: RunFolder, progress: Progress, log: Log) -> None:
        topology = self._topology
        progress(stored.intervals)
        if stored.intervals == topology.run.intervals:  # only the summary was lost
            return
        if self._specs:
            layout = RunLayout(stored, self._specs, self._pace, self._remote, self._tcp)
            if _has_slow_baselines(topology):
                self._baselines = start_baselines(self._stack, layout, self._plugins)
            run_processes(layout, self._factory, progress, log)
            return
        with closing(Recorder(stored)) as recorder:

            def record(frame: FrameRecord) -> None:
                recorder.add(frame)
                progress(frame.log.frame.stop)

            drive(topology, self._factory, record, stored.history(), self._pace)

    def _summary(self, run: RunFolder, ending: Ending, log: Log, interrupts: Interrupts) -> Summary:
        """Summarise the run, without the baselines if they fail or Ctrl-C cuts them short."""
        totals = Totals(self._topology, run.records())
        try:
            with interrupts.allowed(_has_slow_baselines(self._topology)):
                known = self._baselines(ending.status == "complete") if self._baselines else None
                return summarise(totals, ending, self._plugins, known)
        except (Exception, KeyboardInterrupt) as error:  # a plug-in may be what ended the run
            log_failure(log, error)
            return summarise(totals, ending, None)


def _has_slow_baselines(topology: Topology) -> bool:
    """Say whether they take long enough to be worth a process of their own."""
    pairs = len(topology.roster.bs) * len(topology.roster.ue)
    return topology.traffic.files or topology.moving or pairs > _FEW_PAIRS


def _may_sample_channels(topology: Topology, plugins: Plugins) -> bool:
    """Say whether the cloud may find that its formula does not hold. If so, it samples."""
    channel, radio = topology.channel, topology.radio
    lasting = channel.traits.fixed_angles or channel.fading != "block" or radio.stale_csi
    return lasting or radio.precoder != "rzf" or plugins != NO_PLUGINS


def _given(plugins: Plugins) -> list[str]:
    return [field.name for field in fields(plugins) if getattr(plugins, field.name) is not None]
