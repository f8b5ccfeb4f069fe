"""The sums behind a run's summary, taken frame by frame so that a long run needs no more memory."""

import hashlib
from collections.abc import Iterable
from typing import Self

import numpy as np

from mmnet.bus.records import Handover, Tally, busy_bss
from mmnet.mac.frames import FrameKind
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.queues import QueueState
from mmnet.ndarrays import Floats
from mmnet.store.stored_frames import AnyRecord
from mmnet.topology.network import Topology

_REVERSAL_MS = 1000  # a handover that is undone this soon is a ping-pong


class Digest:
    """The SHA-256 of every frame's plan and rates."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def add(self, record: AnyRecord) -> None:
        """Add the next frame."""
        frame = record.log.frame
        self._hash.update(b"%d %d " % (frame.intervals, len(frame.plan.coordinate)))
        self._hash.update(bytes(frame.plan) + record.rate_gbps.tobytes())

    def __str__(self) -> str:
        return self._hash.hexdigest()


class Totals:
    """The sums over the frames that were added.

    Attributes:
        intervals: Where the last frame ends.
        plan: The operating plan after it.
        queues: The queues after it; None at full buffer.
        tally: What the bus counted.
        frames: The counts of frames by kind, of trials and promotions, and of frames with no cloud.
        peak_cost: The most that was paid in one interval, shaped (operators,).
        rate_sum_gbps: What was delivered, summed over the intervals, shaped (UEs,).
        band_rate_sum_gbps: The same for what the links could carry, with a slice of an `adaptive`
            band scaled up to the whole band.
        granted_intervals: Those in which each UE had a grant, shaped (UEs,).
        busy_intervals: Those in which each BS had given a grant, shaped (BSs,).
        training_intervals: Those in training frames.
        shared_intervals: Those in which the operators shared the band.
        handovers: How many there were.
        reversed_handovers: Those that the UE's next handover undid within a second.
    """

    def __init__(self, topology: Topology) -> None:
        roster = topology.roster
        self.topology = topology
        self.intervals = self.training_intervals = self.shared_intervals = 0
        self.handovers = self.reversed_handovers = 0
        self.plan = Plan.of(np.full(len(roster.ue), UNSERVED))
        self.queues: QueueState | None = None
        self.tally = Tally()
        kinds = "training", "operation", "trials", "promotions", "without_cloud"
        self.frames = dict.fromkeys(kinds, 0)
        self.peak_cost: Floats = np.zeros(len(roster.operators))
        self.rate_sum_gbps, self.band_rate_sum_gbps = np.zeros((2, len(roster.ue)))
        self.granted_intervals = np.zeros(len(roster.ue), int)
        self.busy_intervals = np.zeros(len(roster.bs), int)
        self._digest = Digest()
        self._last_handover: dict[int, Handover] = {}

    @classmethod
    def of(cls, topology: Topology, records: Iterable[AnyRecord]) -> Self:
        """Sum a run's frames, given in order."""
        totals = cls(topology)
        for record in records:
            totals._add(record)
        return totals

    @property
    def digest(self) -> str:
        """The `Digest` of the frames, in hexadecimal."""
        return str(self._digest)

    def _add(self, record: AnyRecord) -> None:
        log, frame, spectrum = record.log, record.log.frame, self.topology.radio.spectrum
        self.intervals, self.plan, self.queues = (
            frame.stop,
            log.operating_plan,
            log.carryover.queues,
        )
        self._digest.add(record)
        self.tally.add(log.tally)
        self.frames[frame.kind] += 1
        self.frames["trials"] += frame.trials
        self.frames["promotions"] += bool(frame.promoted)
        self.frames["without_cloud"] += not log.chosen
        self.peak_cost = np.maximum(self.peak_cost, record.cost.max(axis=0))
        on_slice = spectrum == "adaptive" and frame.plan.spectrum == "exclusive"
        self.training_intervals += frame.intervals * (frame.kind is FrameKind.TRAINING)
        self.shared_intervals += frame.intervals * (spectrum != "exclusive" and not on_slice)
        self.rate_sum_gbps += record.rate_gbps.sum(axis=0, dtype=float)
        scale = len(self.peak_cost) if on_slice else 1
        self.band_rate_sum_gbps += scale * record.link_rate_gbps.sum(axis=0, dtype=float)
        if len(grants := record.grants):
            np.add.at(
                self.granted_intervals, grants["ue"], grants["intervals"] * grants["received"]
            )
            self.busy_intervals += busy_bss(grants, frame, len(self.busy_intervals)).sum(axis=0)
        for handover in log.handovers:
            self._add_handover(handover)

    def _add_handover(self, handover: Handover) -> None:
        self.handovers += 1
        last = self._last_handover.get(handover.ue)
        if last is not None and last.from_bs == handover.to_bs:
            stay_ms = (handover.interval - last.interval) * self.topology.run.interval_ms
            self.reversed_handovers += stay_ms <= _REVERSAL_MS
        self._last_handover[handover.ue] = handover
