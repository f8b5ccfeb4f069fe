"""Starting a run, or taking one up again, and seeing it to an end that the run folder records."""

import logging
import shutil
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, fields
from pathlib import Path

from mmnet.bus.records import FrameRecord
from mmnet.bus.transport.sockets import TcpListener
from mmnet.compiled import load_kernels, working_clock_s
from mmnet.errors import InputError
from mmnet.files.numerals import size_text
from mmnet.mac.plan import Plan
from mmnet.mac.plan_file import plan_from_names
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.process_settings import one_blas_thread
from mmnet.reference.resources import Resources, check_resources
from mmnet.runtime.inline import drive
from mmnet.runtime.logs import Log, describe, log_failure, open_log
from mmnet.runtime.pace import check_pace
from mmnet.runtime.placement import choose_placement, process_specs
from mmnet.runtime.process.baseline_process import BaselineProcess
from mmnet.runtime.process.bus_process import RunLayout
from mmnet.runtime.process.interrupts import Interrupts, interrupts_deferred
from mmnet.runtime.process.process_run import run_processes
from mmnet.runtime.remote import Listen, open_port
from mmnet.runtime.role_factory import RoleFactory, role_sources
from mmnet.runtime.time_limit import RunLostError
from mmnet.store.archive import Archive, Recorder
from mmnet.store.events import Event, write_event
from mmnet.store.folder_writer import FolderWriter
from mmnet.store.manifest import (
    LOGS,
    MANIFEST_FILE,
    SUMMARY_FILE,
    Manifest,
    on_this_machine,
    read_manifest,
    resume_warnings,
    versions,
)
from mmnet.store.model_revision import correction_warnings, under_this_revision
from mmnet.store.run_folder import RunFolder, read_folder
from mmnet.store.stored_frames import stored_frames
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
        run = _Run.prepare(stack, topology, placement, plan, plugins, pace, listen)
        how = {
            "roles": role_sources(),
            "placement": run.placement,
            "processes": run.processes,
            "plan": None if plan is None else plan.named(topology.roster),
            "plugins": _given(plugins),
        }
        with interrupts_deferred():  # half a folder could be neither resumed nor used again
            writer = FolderWriter.new(None if out is None else Path(out), topology, how)
            stack.callback(writer.release)
        stored = RunFolder(Archive(writer.folder, topology), read_manifest(writer.folder), None)
        return run.complete(writer, stored, progress)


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
    read_folder(folder)  # it says best what is wrong with a folder
    with ExitStack() as stack:
        writer = FolderWriter.existing(folder)
        stack.callback(writer.release)
        stored = read_folder(folder, held=True)  # now that nobody can add to it
        if stored.complete:
            return stored
        topology, manifest = stored.topology, stored.manifest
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
        run = _Run.prepare(stack, topology, placement, plan, plugins, pace, listen)
        run.began -= stored.stored_summary["wall_s"] if stored.stored_summary else 0
        stored, run.warnings = _take_up(writer, stored)
        return run.complete(writer, stored, progress)


def _take_up(writer: FolderWriter, stored: RunFolder) -> tuple[RunFolder, tuple[str, ...]]:
    """Mark a stored run as going again. Return it as it then is, with what to warn of."""
    interval, damage = stored.archive.intervals, stored.damage
    manifest = under_this_revision(stored.manifest, stored.topology, interval)
    manifest = on_this_machine(manifest, interval)
    if manifest != stored.manifest:
        writer.write(MANIFEST_FILE, manifest)
    writer.begin(stored.topology.roster)
    changed = "" if manifest["versions"] == versions() else f"with other versions: {versions()}"
    write_event(stored.path, Event(interval, "resumed", "run", changed))
    if damage:
        write_event(stored.path, Event(interval, "dropped", "run", damage))
    if len(manifest["corrections"]) > len(stored.manifest["corrections"]):
        *_, latest = correction_warnings(manifest)
        write_event(stored.path, Event(interval, "corrected", "run", latest))
    warnings = (*resume_warnings(manifest), *filter(None, [damage]))
    for warning in warnings:
        _log.warning("warning: %s: %s", stored.path, warning)
    return RunFolder(stored.archive, manifest, None), warnings


@dataclass
class _Run:
    """A run whose input has been checked."""

    began: float
    topology: Topology
    placement: str
    factory: RoleFactory
    plugins: Plugins
    pace: float | None
    remote: tuple[str, ...]
    tcp: TcpListener | None
    needs: Resources
    warnings: tuple[str, ...] = ()
    baselines: BaselineProcess | None = None

    @classmethod
    def prepare(
        cls,
        stack: ExitStack,
        topology: Topology,
        placement: str | None,
        plan: Plan | None,
        plugins: Plugins,
        pace: float | None,
        listen: Listen | None,
    ) -> "_Run":
        """Check all input, and hold on `stack` what the run needs until it is over."""
        began = working_clock_s()
        check_pace(pace)
        placement = choose_placement(topology.roster, placement)
        if listen is not None and placement == "inline":
            raise InputError("the inline placement has no sockets, so no operator can join it")
        for name in {"precoder", "scheduler"}.intersection(_given(plugins)) if listen else ():
            raise InputError(f"a {name} passed as an object cannot reach another host; install it")
        needs = check_resources(topology, plan, plugins, inline=placement == "inline")
        stack.enter_context(one_blas_thread())
        factory = RoleFactory(topology, plan, plugins)
        load_kernels(rare=_may_sample_channels(topology, plugins))  # once, for all the children
        tcp = None if listen is None else open_port(listen, topology.roster)
        if tcp is not None:
            stack.enter_context(tcp.bound)
        remote = () if listen is None else tuple(listen.operators)
        return cls(began, topology, placement, factory, plugins, pace, remote, tcp, needs)

    @property
    def processes(self) -> int:
        """How many processes run roles or the bus."""
        inline = self.placement == "inline"
        return 1 if inline else len(process_specs(self.topology.roster, self.placement)) + 1

    def complete(
        self, writer: FolderWriter, stored: RunFolder, progress: Progress | None
    ) -> RunFolder:
        """Run on from the stored frames, and write the summary however that ends."""
        log = open_log(writer.folder / LOGS, "launcher")
        log.info("started", placement=self.placement, interval=stored.archive.intervals)
        self._warn_of_disk(stored)
        status: Status = "failed"
        cause = "the bus stopped before the run's end"
        with Interrupts() as interrupts, ExitStack() as stack:
            try:
                try:
                    self._execute(stored, progress or (lambda _: None), log, stack)
                finally:
                    interrupts.armed = False
            except KeyboardInterrupt as interrupt:
                status, cause = "interrupted", f"the launcher got {str(interrupt) or 'SIGINT'}"
            except RunLostError as lost:
                cause = str(lost)
            except Exception as error:
                cause = describe(error)
                log_failure(log, error)
            return self._close(writer, stored.manifest, status, cause, log, interrupts)

    def _warn_of_disk(self, stored: RunFolder) -> None:
        """Only warn, since a run that fills the disk ends in order and can be resumed."""
        left = 1 - stored.archive.intervals / self.topology.run.intervals
        needed, free = left * self.needs.disk_bytes, shutil.disk_usage(stored.path).free
        if needed > free:
            _log.warning(
                "warning: %s: the run will write about %s, and the disk has %s free; "
                "lower run.intervals, or choose another --out",
                *(stored.path, size_text(needed), size_text(free)),
            )

    def _execute(self, stored: RunFolder, progress: Progress, log: Log, stack: ExitStack) -> None:
        topology, first = self.topology, stored.archive.intervals
        progress(first)
        if first == topology.run.intervals:  # only the summary was lost
            return
        if self.placement != "inline":
            if _has_slow_baselines(topology):
                own_log = open_log(stored.path / LOGS, "baselines")
                let_go = self.tcp.bound.close if self.tcp else lambda: None
                self.baselines = BaselineProcess(topology, self.plugins, own_log, let_go)
                stack.callback(self.baselines.close)
            specs = process_specs(topology.roster, self.placement)
            layout = RunLayout(stored, specs, self.pace, self.remote, self.tcp)
            run_processes(layout, self.factory, progress, log)
            return
        with closing(Recorder(stored.archive)) as recorder:

            def record(frame: FrameRecord) -> None:
                recorder.add(frame)
                progress(frame.log.frame.stop)

            drive(topology, self.factory, record, stored.history(), self.pace)

    def _close(
        self,
        writer: FolderWriter,
        manifest: Manifest,
        status: Status,
        cause: str | None,
        log: Log,
        interrupts: Interrupts,
    ) -> RunFolder:
        writer.free_reserve()
        archive = Archive(writer.folder, self.topology)
        if archive.intervals == self.topology.run.intervals:
            status, cause = "complete", None
        with suppress(OSError):
            Recorder(archive).close()  # cuts off a frame that was half written
        wall_s = working_clock_s() - self.began
        ending = Ending(status, cause, wall_s, self.placement, self.processes, self.warnings)
        totals = Totals.of(self.topology, stored_frames(archive))
        summary = self._summary(totals, ending, log, interrupts)
        try:
            writer.write(SUMMARY_FILE, summary)
        except InputError as error:
            summary |= {"status": "failed", "cause": cause or str(error)}
        log.info(summary["status"], cause=summary["cause"], interval=archive.intervals)
        return RunFolder(archive, manifest, summary)

    def _summary(self, totals: Totals, ending: Ending, log: Log, interrupts: Interrupts) -> Summary:
        """Summarise the run, without the baselines if they fail or Ctrl-C cuts them short."""
        try:
            try:
                known = None
                interrupts.armed = _has_slow_baselines(self.topology)
                if self.baselines is not None:
                    known = self.baselines.result() if ending.status == "complete" else None
                    self.baselines.close()
                return summarise(totals, ending, self.plugins, known)
            finally:
                interrupts.armed = False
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
