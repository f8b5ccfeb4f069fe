"""Running in this process, with no socket and no disk: the same roles, bus and faults."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mmnet.bus.messages import AIR, CLOUD, Message, Role, Schedule, directory
from mmnet.bus.records import FrameRecord
from mmnet.bus.router import Bus, History
from mmnet.errors import InputError
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Floats
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.process_settings import keep_freed_memory, one_blas_thread
from mmnet.reference.resources import check_resources
from mmnet.runtime.clocks import PACE_STEP_S, Pace, TimeLimit, TimeLimitedRole
from mmnet.runtime.role_factory import NetworkFactory, RoleFactory
from mmnet.store.archive import NO_MEASUREMENTS
from mmnet.store.summary import Ending, Summary, summarise
from mmnet.store.totals import Totals
from mmnet.topology.network import Topology


@dataclass(frozen=True, eq=False)
class InlineRun:
    """A finished run, with the attributes that a run folder has too."""

    topology: Topology
    summary: Summary
    _records: list[FrameRecord]

    @cached_property
    def rate_gbps(self) -> Floats:
        """Each UE's true rate, shaped (intervals, UEs)."""
        return np.concatenate([record.rate_gbps for record in self._records])

    @cached_property
    def cost(self) -> Floats:
        """What the bus charged, shaped (intervals, operators)."""
        return np.concatenate([record.cost for record in self._records])

    @property
    def frames(self) -> tuple[Frame, ...]:
        """The frames, in order."""
        return tuple(record.log.frame for record in self._records)

    def records(self) -> Iterator[FrameRecord]:
        """Yield the frames, each with its rates, costs, reports and grants."""
        return iter(self._records)


def run_inline(
    topology: Topology,
    *,
    plan: Plan | None = None,
    plugins: Plugins = NO_PLUGINS,
    baselines: bool = True,
) -> InlineRun:
    """Run the topology to its end. Errors and Ctrl-C come out as exceptions.

    Without `baselines`, the summary leaves out the figures that take further runs of the radio.
    """
    began = time.monotonic()
    records: list[FrameRecord] = []
    check_resources(topology, plan, plugins, inline=True, on_disk=False)
    with one_blas_thread():
        factory = RoleFactory(topology, plan, plugins)
        drive(topology, factory, lambda r: records.append(replace(r, measurements=NO_MEASUREMENTS)))
        ending = Ending("complete", None, time.monotonic() - began, "inline", processes=1)
        summary = summarise(Totals(topology, records), ending, plugins if baselines else None)
    return InlineRun(topology, summary, records)


class Stepper:
    """The network with the caller in place of the cloud, supplying one frame at a time.

    The bus holds any plan to the budgets, by refusing the reports that do not fit. While a `crash`
    fault has the cloud down, the network runs by itself, so take a frame's start from `interval`.
    """

    def __init__(
        self, topology: Topology, plugins: Plugins = NO_PLUGINS, records: Iterable[FrameRecord] = ()
    ) -> None:
        """The run goes on after the frames of `records`."""
        self._topology, self._plugins, self._records = topology, plugins, list(records)
        self._bus = Bus(topology, self._records.append)
        self._roles = _network_roles(topology, NetworkFactory(topology, plugins))
        history = ((record.log, record.measurements) for record in self._records)
        _deliver(self._bus, self._roles, self._bus.start(history))

    def __reduce__(self) -> tuple[type["Stepper"], tuple[Topology, Plugins, list[FrameRecord]]]:
        """A copy resumes from the frames so far, as the roles hold nothing else."""
        return Stepper, (self._topology, self._plugins, self._records)

    @property
    def last(self) -> FrameRecord | None:
        """The record of the last supplied frame, with its true rates and cost."""
        return next((record for record in reversed(self._records) if record.log.chosen), None)

    @property
    def interval(self) -> int:
        """Where the next frame must start."""
        return self._bus.interval

    @property
    def done(self) -> bool:
        """Whether the run has reached its end."""
        return self._bus.done

    def step(self, frame: Frame) -> Measurements:
        """Run one frame, and return what the cloud would learn of it."""
        if self.done:
            raise InputError(f"the run ended at interval {self.interval}; no frame can follow")
        operating = frame.plan
        if frame.kind is not FrameKind.OPERATION:
            nobody = Plan.of(np.full(len(frame.plan.serving), UNSERVED))
            operating = self.last.log.operating_plan if self.last else nobody
        messages = self._bus.route(Schedule(frame, operating), self._bus.epoch)
        _deliver(self._bus, self._roles, messages)
        if self.last is None or self.last.log.frame is not frame:
            raise _stuck(self._bus)
        return self.last.measurements

    def summary(self) -> Summary:
        """Return the summary of the frames so far, without the baselines."""
        ending = Ending("complete" if self.done else "running", None, 0.0, "inline", processes=1)
        return summarise(Totals(self._topology, self._records), ending, None)


def drive(
    topology: Topology,
    factory: RoleFactory,
    record: Callable[[FrameRecord], None],
    history: History = (),
    pace: float | None = None,
) -> None:
    """Run every role here until the run is over, after the frames of `history`."""
    bus = Bus(topology, record)
    cloud = TimeLimitedRole(factory.build(CLOUD), TimeLimit.of_cloud(topology))
    roles = _network_roles(topology, factory) | {CLOUD: cloud}
    _deliver(bus, roles, bus.start(history, horizon=0))
    clock = Pace(pace, topology.run.interval_ms, bus.interval)
    while not bus.done:
        if bus.awaited():
            raise _stuck(bus)
        if pace is not None:
            time.sleep(PACE_STEP_S)
        _deliver(bus, roles, bus.allow(clock.horizon))


def _network_roles(topology: Topology, factory: NetworkFactory) -> dict[str, Role]:
    keep_freed_memory()
    return {address: factory.build(address) for address in (AIR, *directory(topology.roster))}


def _deliver(bus: Bus, roles: dict[str, Role], messages: Iterable[Message]) -> None:
    queue = deque(messages)
    while queue:
        message = queue.popleft()
        if (role := roles.get(message.receiver)) is not None:
            for reply in role.handle(message):
                queue.extend(bus.route(reply, bus.epoch))


def _stuck(bus: Bus) -> RuntimeError:
    return RuntimeError(
        f"no usable answer from {', '.join(bus.awaited())} at interval {bus.interval}"
    )
