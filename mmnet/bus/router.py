"""The bus as a state machine: it keeps virtual time, and every message passes through it.

Between frames it prompts the cloud and waits for a schedule. While the cloud is away it repeats
the last operating plan instead, and keeps the outcomes for the cloud's return. A frame is recorded
only when it is whole. If a node's process is replaced, the running frame starts over in a new
epoch, and what is still in flight from the old one is ignored; so a restart changes no result.
"""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from mmnet.bus import messages as m
from mmnet.bus.faults import NEVER, Faults
from mmnet.bus.frame_run import FrameRun, Observer
from mmnet.bus.message_checks import frame_problem, plan_problem
from mmnet.bus.records import Departure, FrameLog, FrameRecord, Tally
from mmnet.bus.schedule_tracker import ScheduleTracker, Segment
from mmnet.errors import InputError
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.tariff import Tariff
from mmnet.topology.network import Topology
from mmnet.topology.roster import span_at

History = Iterable[tuple[FrameLog, Measurements]]


class Bus:
    """Each method that returns messages returns those to deliver now, in order."""

    def __init__(self, topology: Topology, record: Callable[[FrameRecord], None]) -> None:
        self.interval = 0  # where the running frame, or else the next, begins
        self.epoch = 0
        self._topology = topology
        self._record = record
        self._tariff = Tariff.of(topology)
        self._faults = Faults(topology)
        self._tracker = ScheduleTracker(topology.roster, self._faults)
        self._fallback_edges = sorted({*topology.roster.changes, *self._faults.edges(True)})
        self._observer: Observer | None = None
        self._horizon = NEVER
        self._operating_plan = Plan.of(np.full(len(topology.roster.ue), UNSERVED))
        self._cloud_up = True
        self._prompted = False
        self._backlog: list[m.Message] = []  # outcomes that the cloud has yet to get
        self._briefed: set[m.Message] = set()
        self._tally = Tally()  # of what a new attempt at the frame does not repeat
        self._run: FrameRun | None = None
        self._segments: list[Segment] = []
        self._chosen = False

    @property
    def done(self) -> bool:
        return self.interval >= self._topology.run.intervals

    def awaited(self) -> list[str]:
        """Return the addresses of those whom the run is waiting for."""
        return self._run.awaited() if self._run else [m.CLOUD] if self._prompted else []

    def observe(self, observer: Observer | None) -> None:
        self._observer = observer
        if self._run is not None:
            self._run.observer = observer

    def start(self, history: History = (), horizon: int = NEVER) -> list[m.Message]:
        """Begin the run, after the frames that an earlier start recorded."""
        for log, measurements in history:
            self._tracker.segments(log.frame, Counter())
            self._backlog.append(m.Outcome(log.frame, measurements, choose_again=log.chosen))
            self._operating_plan, self.interval = log.operating_plan, log.frame.stop
        return self.allow(horizon)

    def allow(self, horizon: int) -> list[m.Message]:
        """Let the run go on as far as this interval. That is how it is held to a pace."""
        self._horizon = horizon
        return self._advance()

    def route(self, message: m.Message, epoch: int) -> list[m.Message]:
        """Take a role's message, with the epoch of the message that it answers."""
        if type(message) is m.Schedule:
            return self._accept(message)
        if epoch < self.epoch:
            return []
        if self._run is None or epoch > self.epoch:
            self.reject("unexpected")
            return []
        out = self._run.route(message)
        if type(message) in (m.Throughput, m.BsReport) or self._run.idle:
            out += self._advance()
        return out

    def reject(self, reason: str) -> None:
        """Count something that was dropped before it could be routed."""
        self._tally.rejected[reason] += 1

    def nodes_replaced(self) -> list[m.Message]:
        """Some BSs or UEs have started afresh, and know nothing."""
        self._briefed.clear()
        if self._run is not None:
            self._tally.rejected.update(self._run.tally.rejected)
            self.epoch += 1
            self._attempt(self._run.frame)
        return self._advance()

    def cloud_left(self) -> list[m.Message]:
        self._cloud_up = self._prompted = False
        return self._advance()

    def cloud_replaced(self, history: History) -> list[m.Message]:
        """A new cloud has started; `history` is every frame recorded so far."""
        self._backlog = [m.Outcome(log.frame, measurements) for log, measurements in history]
        self._cloud_up, self._prompted = True, False
        return self._advance()

    def _accept(self, schedule: m.Schedule) -> list[m.Message]:
        if not self._prompted:  # the last word of a cloud that has since been given up on
            self.reject("unexpected")
            return []
        problem = frame_problem(schedule.frame, self.interval, self._topology) or plan_problem(
            schedule.operating_plan, self._topology.roster
        )
        if problem:
            raise InputError(f"the frame for interval {self.interval} cannot be run: {problem}")
        self._count(schedule)
        self._prompted, self._operating_plan = False, schedule.operating_plan
        self._begin(schedule.frame, chosen=True)
        return self._advance()

    def _advance(self) -> list[m.Message]:
        out: list[m.Message] = []
        while not self.done and not self._prompted:
            if self._run is not None:
                out += self._run.advance(self._horizon)
                if not self._run.done:
                    break
                self._finish(self._run)
            elif self._cloud_up and m.CLOUD not in self._faults.crashed(self.interval):
                mail, self._backlog = [*self._backlog, m.Prompt(self.interval)], []
                self._prompted = True
                for message in mail:
                    self._count(message)
                out += mail
            else:
                self._begin(self._fallback_frame(), chosen=False)
        return out

    def _fallback_frame(self) -> Frame:
        topology, start = self._topology, self.interval
        longest = start + topology.cloud.operation_intervals
        stop = min(longest, span_at(self._fallback_edges, start).stop, topology.run.intervals)
        present = topology.roster.bs.present(start), topology.roster.ue.present(start)
        return Frame(FrameKind.OPERATION, start, stop - start, self._operating_plan.among(*present))

    def _begin(self, frame: Frame, chosen: bool) -> None:
        self._chosen = chosen
        self._segments = self._tracker.segments(frame, self._tally.faults)
        self._attempt(frame)

    def _attempt(self, frame: Frame) -> None:
        self._run = FrameRun(
            self._topology, self._tariff, self._faults, frame, self._segments, self._briefed
        )
        self._run.observer = self._observer

    def _finish(self, run: FrameRun) -> None:
        frame, measurements = run.frame, run.measurements()
        if not np.isfinite(run.rate_gbps).all():
            raise ArithmeticError(f"a rate in the frame from interval {frame.start} is not finite")
        departures = tuple(
            Departure(segment.start, segment.stop, segment.listening)
            for segment in self._segments
            if segment.listening != frame.plan
        )
        self._tally.add(run.tally)
        log = FrameLog(frame, self._chosen, self._operating_plan, departures, self._tally)
        rate_gbps = np.ascontiguousarray(run.rate_gbps.T)
        self._record(
            FrameRecord(log, measurements, rate_gbps, run.ledger.cost, run.ledger.reports())
        )
        self._backlog.append(m.Outcome(frame, measurements))
        self.interval, self._run, self._tally = frame.stop, None, Tally()

    def _count(self, message: m.Message) -> None:
        self._tally.messages[message.kind] += 1
        self._tally.bytes[message.kind] += message.payload_bytes
        if self._observer is not None:
            self._observer(message, 0, 0, 0)
