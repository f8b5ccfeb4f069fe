"""Running a `node` or `operator` placement: the bus and the roles, each in its own process."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from mmnet.bus.messages import AIR, BUS, CLOUD
from mmnet.bus.transport.codec import prepare_coders
from mmnet.bus.transport.sockets import LocalLink
from mmnet.runtime.live import socket_folder
from mmnet.runtime.logs import Log, open_log
from mmnet.runtime.placement import ProcessSpec
from mmnet.runtime.process.bus_process import CLOUD_LEFT, STOP, BusProcess, RunLayout
from mmnet.runtime.process.children import Heartbeat
from mmnet.runtime.process.supervisor import Job, Supervisor
from mmnet.runtime.process.worker import serve
from mmnet.runtime.role_factory import RoleFactory
from mmnet.runtime.time_limit import TimeLimit
from mmnet.store.events import Event, write_event
from mmnet.store.manifest import LOGS

_GRACE_S = 0.5


def run_processes(
    layout: RunLayout, factory: RoleFactory, progress: Callable[[int], None], log: Log
) -> None:
    """Return when the bus has finished, or raise. Either way no process or socket is left."""
    folder, first = layout.stored.path, layout.stored.archive.intervals
    logs = folder / LOGS

    def command(code: bytes) -> None:
        with suppress(OSError):
            os.write(to_bus, code)

    def report(job: Job, what: str, detail: str) -> None:
        interval = max(bus.heartbeat.interval, first)
        log.warning(what, who=job.label, detail=detail, interval=interval)
        write_event(folder, Event(interval, what, job.label, detail))
        if job.label == CLOUD:
            command(CLOUD_LEFT)

    def run_bus(heartbeat: Heartbeat) -> None:
        BusProcess(layout, sockets, commands, heartbeat, bus_log).run()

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
                    job = _job(process, factory, sockets, open_log(logs, process.name))
                    if process.addresses == (CLOUD,):
                        job.time_limit = TimeLimit.of_cloud(layout.stored.topology)
                    supervisor.start(job)
            while bus.exit_code is None:
                supervisor.poll()
                progress(max(bus.heartbeat.interval, first))
        finally:
            command(STOP)
            supervisor.stop(_GRACE_S)
            os.close(commands)
            os.close(to_bus)


def _job(process: ProcessSpec, factory: RoleFactory, sockets: Path, log: Log) -> Job:
    def work(heartbeat: Heartbeat) -> None:
        roles = {address: factory.build(address) for address in process.addresses}
        serve(partial(LocalLink, sockets), roles, heartbeat)

    is_air, is_node = process.addresses == (AIR,), process.operator is not None
    return Job(
        process.label, work, log.bind(who=process.label), vital=is_air, may_compute=not is_node
    )
