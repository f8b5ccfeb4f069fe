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
from mmnet.bus.delivery import Observer
from mmnet.bus.faults import NEVER
from mmnet.bus.frame_run import Delivered, FrameRun
from mmnet.bus.message_checks import frame_problem, plan_problem
from mmnet.bus.records import Carryover, FrameLog, FrameRecord, Handover, PlanDeviation, Tally
from mmnet.bus.run_rules import RunRules
from mmnet.bus.schedule_tracker import ScheduleTracker, Segment
from mmnet.errors import InputError
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.topology.network import Topology
from mmnet.topology.roster import span_at

History = Iterable[tuple[FrameLog, Measurements]]


class Bus:
    """Each method that returns messages returns those to deliver now, in order.

    Attributes:
        interval: where the running frame, or else the next, begins.
        epoch: goes up each time that a frame starts over.
    """

    def __init__(self, topology: Topology, record: Callable[[FrameRecord], None]) -> None:
        """`record` is called with each frame as it is finished."""
        self.interval = 0
        self.epoch = 0
        self._record = record
        self._rules = rules = RunRules(topology)
        self._end = topology.run.intervals
        self._fallback_edges = sorted({*rules.roster.changes, *rules.faults.edges(of_cloud=True)})
        self._tracker = ScheduleTracker(topology, rules.faults)
        self._observer: Observer | None = None
        self._horizon = NEVER
        self._operating_plan = Plan.of(np.full(len(rules.roster.ue), UNSERVED))
        self._carryover = Carryover()
        self._cloud_up = True
        self._prompted = False
        self._outcomes: list[m.Message] = []  # that the cloud has yet to get
        self._delivered: Delivered = {}
        self._tally = Tally()  # of what a new attempt at the frame does not repeat
        self._run: FrameRun | None = None
        self._segments: list[Segment] = []
        self._handovers: tuple[Handover, ...] = ()
        self._chosen = False

    @property
    def done(self) -> bool:
        """Whether the last frame has been recorded."""
        return self.interval >= self._end

    def awaited(self) -> list[str]:
        """Return the addresses of those whom the run is waiting for."""
        return self._run.awaited() if self._run else [m.CLOUD] if self._prompted else []

    def observe(self, observer: Observer | None) -> None:
        """Show each message from now on to this observer, or to none."""
        self._observer = observer
        if self._run is not None:
            self._run.delivery.observer = observer

    def start(self, history: History = (), horizon: int = NEVER) -> list[m.Message]:
        """Begin the run, after the frames that an earlier start recorded."""
        for log, measurements in history:
            self._tracker.hand_out(log.frame, Counter())
            self._outcomes.append(m.Outcome(log.frame, measurements, choose_again=log.chosen))
            self._operating_plan, self._carryover = log.operating_plan, log.carryover
            self.interval = log.frame.stop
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
        if type(message) is m.Throughput or self._run.idle:
            out += self._advance()
        return out

    def reject(self, reason: str) -> None:
        """Count something that was dropped before it could be routed."""
        self._tally.rejected[reason] += 1

    def nodes_replaced(self) -> list[m.Message]:
        """Start the running frame over, because some BSs or UEs are new and know nothing."""
        self._delivered.clear()
        if self._run is not None:
            self._tally.rejected.update(self._run.delivery.tally.rejected)
            self.epoch += 1
            self._attempt(self._run.frame)
        return self._advance()

    def cloud_left(self) -> list[m.Message]:
        """Go on without the cloud, whose process has ended."""
        self._cloud_up = self._prompted = False
        return self._advance()

    def cloud_replaced(self, history: History) -> list[m.Message]:
        """Take on a new cloud; `history` is every frame recorded so far."""
        self._outcomes = [m.Outcome(log.frame, measurements) for log, measurements in history]
        self._cloud_up, self._prompted = True, False
        return self._advance()

    def _accept(self, schedule: m.Schedule) -> list[m.Message]:
        if not self._prompted:  # from a cloud that has since been given up on
            self.reject("unexpected")
            return []
        topology = self._rules.topology
        problem = frame_problem(schedule.frame, range(self.interval, self._end), topology)
        if problem := problem or plan_problem(schedule.operating_plan, topology):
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
            elif self._cloud_up and m.CLOUD not in self._rules.faults.crashed(self.interval):
                to_cloud, self._outcomes = [*self._outcomes, m.Prompt(self.interval)], []
                self._prompted = True
                for message in to_cloud:
                    self._count(message)
                out += to_cloud
            else:
                self._begin(self._fallback_frame(), chosen=False)
        return out

    def _fallback_frame(self) -> Frame:
        roster, start = self._rules.roster, self.interval
        longest = start + self._rules.topology.cloud.operation_intervals
        stop = min(longest, span_at(self._fallback_edges, start).stop, self._end)
        plan = self._operating_plan.among(roster.bs.present(start), roster.ue.present(start))
        return Frame(FrameKind.OPERATION, start, stop - start, plan)

    def _begin(self, frame: Frame, chosen: bool) -> None:
        self._chosen = chosen
        self._segments, self._handovers = self._tracker.hand_out(frame, self._tally.faults)
        self._attempt(frame)

    def _attempt(self, frame: Frame) -> None:
        self._run = FrameRun(self._rules, frame, self._segments, self._carryover, self._delivered)
        self._run.delivery.observer = self._observer

    def _finish(self, run: FrameRun) -> None:
        frame, links = run.frame, run.frame.plan.on_spectrum(None)
        departures = tuple(
            PlanDeviation(segment.start, segment.stop, segment.listening)
            for segment in self._segments
            if segment.listening != links
        )
        self._tally.add(run.delivery.tally)
        log = FrameLog(
            frame, self._chosen, self._operating_plan, departures, self._tally, self._handovers
        )
        record = run.record(log)
        self._record(record)
        self._outcomes.append(m.Outcome(frame, record.measurements))
        self.interval, self._carryover = frame.stop, record.log.carryover
        self._run, self._tally = None, Tally()

    def _count(self, message: m.Message) -> None:
        self._tally.messages[message.kind] += 1
        self._tally.bytes[message.kind] += message.payload_bytes
        if self._observer is not None:
            self._observer(message, 0, 0, 0)
