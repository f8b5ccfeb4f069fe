"""The bus and the roles joined by queues, so that a test decides what is delivered when.

Each role has one queue to the bus and one from it. Like ZeroMQ's, each keeps its order, and every
message goes through the codec. Which queue moves next is up to the random generator.
"""

from collections import defaultdict, deque

import numpy as np

from mmnet.bus.messages import AIR, BUS, CLOUD, directory
from mmnet.bus.router import Bus
from mmnet.bus.transport.codec import decode, encode
from mmnet.mac.frames import Frame, FrameKind
from mmnet.reference.baselines import closest_plan
from mmnet.runtime.role_factory import NetworkFactory
from mmnet.store.audit import Auditor
from mmnet.store.totals import Totals
from mmnet.topology.reader import load_topology
from mmnet_roles.cloud import Cloud


def toy(intervals=200, faults=(), **settings):
    """The toy network under closest-BS. In a setting's name, `__` stands for the dot."""
    fixed = {"run.intervals": intervals, "cloud.policy": "closest", "fault": list(faults)}
    return load_topology("toy", fixed | {k.replace("__", "."): v for k, v in settings.items()})


def interrupt_at(interval):
    """Return a `progress` that acts as Ctrl-C once the run has come this far."""

    def progress(done):
        if done >= interval:
            raise KeyboardInterrupt

    return progress


class Script:
    """A controller that runs the given plans in turn, one a frame, and keeps what it observes."""

    def __init__(self, topology, plans=None, frame_intervals=50, spatial=False):
        self.plans = plans or [closest_plan(topology)]
        self.operating_plan = self.plans[0]
        self.observed = []
        self._end, self._length, self._spatial = topology.run.intervals, frame_intervals, spatial

    def next_frame(self, start):
        plan = self.plans[start // self._length % len(self.plans)]
        intervals = min(self._length - start % self._length, self._end - start)
        return Frame(FrameKind.TRAINING, start, intervals, plan, self._spatial)

    def observe(self, frame, measurements):
        self.observed.append((frame, measurements))


class Harness:
    def __init__(self, topology, controller=None, rng=None):
        self.topology = topology
        self.records = []
        self.bus = Bus(topology, self.records.append)
        self.controller = controller or Script(topology)
        self.tamper = lambda replies: replies  # what a role sends, in place of its replies
        self.on_delivery = lambda message, epoch: None
        self._factory, self._rng = NetworkFactory(topology), rng
        self._queues = defaultdict(deque)
        self.roles = {a: self._factory.build(a) for a in (AIR, *directory(topology.roster))}
        self.roles[CLOUD] = Cloud(self.controller)

    def enqueue(self, messages):
        for message in messages:
            self.on_delivery(message, self.bus.epoch)
            self._queues[BUS, message.receiver].append(encode(message, self.bus.epoch))

    def step(self):
        """Deliver one message. Return False if there is none."""
        waiting = [ends for ends, queue in self._queues.items() if queue]
        if not waiting:
            return False
        ends = waiting[0 if self._rng is None else self._rng.integers(len(waiting))]
        message, epoch = decode(self._queues[ends].popleft())
        receiver = ends[1]
        if receiver == BUS:
            self.enqueue(self.bus.route(message, epoch))
        elif receiver in self.roles:
            for reply in self.tamper(self.roles[receiver].handle(message)):
                self._queues[receiver, BUS].append(encode(reply, epoch))
        return True

    def run(self, history=()):
        self.enqueue(self.bus.start(history))
        while self.step():
            pass
        assert self.bus.done, f"deadlock: waiting for {self.bus.awaited()}"
        return self

    def kill(self, address):
        """End a role as a process ends: with all that it had yet to take or to send."""
        self.roles.pop(address, None)
        self._queues[BUS, address].clear()
        self._queues[address, BUS].clear()
        if address == CLOUD:
            self.enqueue(self.bus.cloud_left())

    def restart(self, address, controller=None):
        self._queues[BUS, address].clear()
        if address == CLOUD:
            self.controller = controller
            self.roles[CLOUD] = Cloud(controller)
            self.enqueue(self.bus.cloud_replaced(self.history()))
        else:
            self.roles[address] = self._factory.build(address)
            self.enqueue(self.bus.nodes_replaced())

    def history(self):
        return [(record.log, record.measurements) for record in self.records]

    @property
    def rate_gbps(self):
        return np.concatenate([record.rate_gbps for record in self.records])

    @property
    def cost(self):
        return np.concatenate([record.cost for record in self.records])

    @property
    def counts(self):
        """By frame and UE, the intervals that are reported to the cloud."""
        return np.array([record.measurements.count for record in self.records])

    @property
    def totals(self):
        return Totals(self.topology, self.records)

    def audit(self):
        auditor = Auditor(self.topology)
        for record in self.records:
            auditor.check(record)
        return auditor.result()


def measured(run):
    """Return all that was reported to the cloud, in a form that `==` compares exactly."""
    return [
        (
            [values.tolist() for values in (m.count, m.rate_sum_gbps, m.rate_square_sum)],
            [
                (s.bs, s.ue, s.count, s.log_power_sum, np.asarray(s.covariance_sum).tolist())
                for s in m.csi
            ],
        )
        for _, m in run.history()
    ]
