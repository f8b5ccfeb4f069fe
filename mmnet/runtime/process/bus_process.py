"""A run in several processes, and the bus's among them.

That one joins the state machine to the sockets, the clock and the run folder.
"""

import os
import select
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mmnet.bus.message_checks import largest_message_bytes
from mmnet.bus.messages import AIR, BUS, CLOUD, Message, directory
from mmnet.bus.records import FrameRecord
from mmnet.bus.router import Bus
from mmnet.bus.transport.bundles import Parts, unbundled
from mmnet.bus.transport.codec import prepare_coders
from mmnet.bus.transport.handshake import Ready
from mmnet.bus.transport.sockets import Hub, LocalLink, Peer, TcpListener
from mmnet.bus.transport.tap import Tap
from mmnet.runtime.clocks import PACE_STEP_S, Pace, TimeLimit
from mmnet.runtime.live import PUBLISHED_FILE, socket_folder
from mmnet.runtime.logs import Log, open_log
from mmnet.runtime.placement import ProcessSpec
from mmnet.runtime.process.children import Heartbeat
from mmnet.runtime.process.listener import Listener
from mmnet.runtime.process.supervisor import Job, Supervisor
from mmnet.runtime.process.worker import serve
from mmnet.runtime.role_factory import RoleFactory
from mmnet.store.archive import Archive, Recorder
from mmnet.store.events import Event, write_event
from mmnet.store.manifest import LOGS
from mmnet.store.run_folder import RunFolder

_CLOUD_LEFT, _STOP = b"c", b"s"  # what the launcher can write to the bus

# The launcher replaces its own dead and hung children. These are for nodes that it cannot see, on
# another host, and for roles that are alive and do not answer.
NAME_SILENT_AFTER_S = 5.0
GIVE_UP_AFTER_S = 120.0

_WAKE_EVERY_S = 0.25
_LINGER_MS = 200  # for the last messages to get out; a stopped monitor costs no more than this
_GRACE_S = 0.5


@dataclass(frozen=True)
class RunLayout:
    """How a run is laid out over processes and hosts."""

    stored: RunFolder  # as it is at the start
    process_specs: Sequence[ProcessSpec]
    pace: float | None = None
    remote: Sequence[str] = ()  # the operators on other hosts
    tcp: TcpListener | None = None


def run_processes(
    layout: RunLayout, factory: RoleFactory, progress: Callable[[int], None], log: Log
) -> None:
    """Return when the bus has finished, or raise. Either way no process or socket is left."""
    folder, first = layout.stored.path, layout.stored.intervals
    logs = folder / LOGS

    def command(code: bytes) -> None:
        with suppress(OSError):
            os.write(to_bus, code)

    def report(job: Job, what: str, detail: str) -> None:
        interval = max(bus.heartbeat.interval, first)
        log.warning(what, who=job.label, detail=detail, interval=interval)
        write_event(folder, Event(interval, what, job.label, detail))
        if job.label == CLOUD:
            command(_CLOUD_LEFT)

    def run_bus(heartbeat: Heartbeat) -> None:
        BusProcess(layout, sockets, commands, heartbeat, bus_log).run()

    def run_roles(addresses: tuple[str, ...], heartbeat: Heartbeat) -> None:
        roles = {address: factory.build(address) for address in addresses}
        serve(partial(LocalLink, sockets), roles, heartbeat)

    def job_of(process: ProcessSpec) -> Job:
        is_cloud = process.addresses == (CLOUD,)
        return Job(
            process.label,
            partial(run_roles, process.addresses),
            open_log(logs, process.name).bind(who=process.label),
            vital=process.addresses == (AIR,),
            may_compute=process.operator is None,
            time_limit=TimeLimit.of_cloud(layout.stored.topology) if is_cloud else None,
        )

    prepare_coders()
    with socket_folder(folder) as sockets:
        commands, to_bus = os.pipe()
        supervisor, bus_log = Supervisor(report), open_log(logs, BUS)
        try:
            bus = supervisor.start(
                Job(BUS, run_bus, bus_log, vital=True, may_compute=True, cleans_up=True)
            )
            if layout.tcp is not None:
                layout.tcp.bound.close()  # it is the bus's now
            for process in layout.process_specs:
                if process.operator not in layout.remote:
                    supervisor.start(job_of(process))
            while bus.exit_code is None:
                supervisor.poll()
                progress(max(bus.heartbeat.interval, first))
        finally:
            command(_STOP)
            supervisor.stop(_GRACE_S)
            os.close(commands)
            os.close(to_bus)


class BusProcess:
    """Routes the messages of the other processes, and records each frame."""

    def __init__(
        self, layout: RunLayout, sockets: Path, commands: int, heartbeat: Heartbeat, log: Log
    ) -> None:
        """`commands` is the pipe from the launcher."""
        topology = layout.stored.topology
        self._layout, self._sockets, self._commands = layout, sockets, commands
        self._heartbeat, self._log = heartbeat, log
        self._hub = Hub(sockets, commands, layout.tcp, largest_message_bytes(topology))
        self._bus = Bus(topology, self._record)
        self._listener = Listener(
            topology, layout.process_specs, layout.remote, self._hub, self._bus.reject, log
        )
        self._tap = Tap(topology, self._hub.tap)
        self._recorder = Recorder(layout.stored)
        self._clock: Pace | None = None  # until every role has a process
        self._stopping = False
        self._silent_s = 0.0

    def run(self) -> None:
        """Route until the run is over, the launcher says to stop, or the launcher is gone."""
        try:
            while not (self._bus.done or self._stopping or self._heartbeat.orphaned):
                self._poll()
        finally:
            self._listener.say_goodbye(self._bus.done)
            with suppress(OSError):
                (self._sockets / PUBLISHED_FILE).write_text(str(self._tap.published))
            self._hub.close(_LINGER_MS)
            shutil.rmtree(self._sockets, ignore_errors=True)  # the launcher may be past doing it

    def _poll(self) -> None:
        bus, hub = self._bus, self._hub
        self._heartbeat.beats += 1
        paced = self._clock is not None and self._layout.pace is not None
        began, heard = time.monotonic(), False
        for arrived, peer in hub.receive(int(1000 * (PACE_STEP_S if paced else _WAKE_EVERY_S))):
            for parts in unbundled(arrived):
                heard |= self._route(parts, peer)
        self._listener.flush()
        bus.observe(self._tap.message if hub.watched else None)
        for _ in range(hub.refused_keys):
            bus.reject("unknown_key")
        hub.refused_keys = 0
        if hub.woken:
            self._read_commands()
        if paced and self._clock is not None:
            self._send(bus.allow(self._clock.horizon))
        if heard:
            self._silent_s = 0
        else:  # no one poll counts for much, in case this process was itself suspended
            self._note_silence(min(time.monotonic() - began, 2 * _WAKE_EVERY_S))

    def _route(self, parts: Parts, peer: Peer | None) -> bool:
        """Deal with one message, and return whether it came from a role or its process."""
        if (read := self._listener.read(parts, peer)) is None:
            return False
        message, epoch = read
        if isinstance(message, Ready):
            self._register(message, peer)
        else:
            for out in self._bus.route(message, epoch):
                self._listener.send(out, self._bus.epoch, parts if out is message else None)
        return True

    def _register(self, ready: Ready, peer: Peer | None) -> None:
        self._read_commands()  # news of a cloud's death must come before its successor
        if (process := self._listener.register(ready, peer)) is None:
            return
        bus, layout = self._bus, self._layout
        if self._clock is not None:
            self._log.info("restarted", who=process.label, interval=bus.interval)
            write_event(layout.stored.path, Event(bus.interval, "restarted", process.label))
            is_cloud = process.addresses == (CLOUD,)
            history = (
                Archive(layout.stored.path, layout.stored.topology).history() if is_cloud else ()
            )
            self._send(bus.cloud_replaced(history) if is_cloud else bus.nodes_replaced())
        elif self._listener.all_registered:
            bus.observe(self._tap.message if self._hub.watched else None)
            self._send(bus.start(layout.stored.history(), horizon=0))
            self._log.info("running", interval=bus.interval)
            self._clock = Pace(layout.pace, layout.stored.topology.run.interval_ms, bus.interval)
            self._send(bus.allow(self._clock.horizon))

    def _read_commands(self) -> None:
        while not self._stopping and select.select([self._commands], [], [], 0)[0]:
            if os.read(self._commands, 1) != _CLOUD_LEFT:
                self._stopping = True
            elif self._clock is None:
                self._listener.unregister((CLOUD,))
            else:
                self._log.warning("running without the cloud", interval=self._bus.interval)
                self._send(self._bus.cloud_left())

    def _note_silence(self, elapsed_s: float) -> None:
        awaited = [address for address in self._bus.awaited() if address != CLOUD]
        before, self._silent_s = self._silent_s, self._silent_s + elapsed_s if awaited else 0
        if before <= NAME_SILENT_AFTER_S < self._silent_s or self._silent_s > GIVE_UP_AFTER_S:
            nodes = directory(self._layout.stored.topology.roster)
            names = [nodes.get(address, (address,))[0] for address in awaited]
            self._log.warning("silent", who=names, interval=self._bus.interval)
            if self._silent_s > GIVE_UP_AFTER_S:
                raise TimeoutError(f"no answer from {', '.join(names)} in {GIVE_UP_AFTER_S:g} s")

    def _record(self, record: FrameRecord) -> None:
        self._recorder.add(record)
        self._tap.frame(record, self._hub.watched)
        self._heartbeat.interval = record.log.frame.stop

    def _send(self, messages: list[Message]) -> None:
        for message in messages:
            self._listener.send(message, self._bus.epoch)
        self._listener.flush()
