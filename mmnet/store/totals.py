"""The sums behind a run's summary, taken frame by frame so that a long run needs no more memory."""

import hashlib
from collections.abc import Iterable

import numpy as np

from mmnet.bus.records import FrameRecord, Handover, Tally, Verdict, busy_bss
from mmnet.mac.frames import FrameKind
from mmnet.mac.link_adaptation import OuterLoop
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.queues import QueueState
from mmnet.mac.signalling import WAYS, reports_by_way
from mmnet.ndarrays import Floats
from mmnet.topology.network import Topology

_REVERSAL_MS = 1000  # a handover that is undone this soon is a ping-pong


def digested(record: FrameRecord) -> bytes:
    """Return what a frame adds to the run's digest: its plan and its rates."""
    frame = record.log.frame
    sizes = b"%d %d " % (frame.intervals, len(frame.plan.coordinate))
    return sizes + bytes(frame.plan) + record.rate_gbps.tobytes()


class Totals:
    """The sums over a run's frames, which are given in order.

    Attributes:
        digest: The SHA-256 of all that is `digested`, in hexadecimal.
        intervals: Where the last frame ends.
        plan: The operating plan after it.
        queues: The queues after it; None at full buffer.
        outer_loop: The state of link adaptation after it; None if that is ideal.
        csi_reports: Those that were paid for, as `reports_by_way` counts them.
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

    def __init__(self, topology: Topology, records: Iterable[FrameRecord]) -> None:
        roster = topology.roster
        self.topology = topology
        self.intervals = self.training_intervals = self.shared_intervals = 0
        self.handovers = self.reversed_handovers = 0
        self.plan = Plan.of(np.full(len(roster.ue), UNSERVED))
        self.queues: QueueState | None = None
        self.outer_loop: OuterLoop | None = None
        self.csi_reports = np.zeros((len(roster.operators), len(WAYS)), np.int64)
        self.tally = Tally()
        kinds = "training", "operation", "trials", "promotions", "without_cloud"
        self.frames = dict.fromkeys(kinds, 0)
        self.peak_cost: Floats = np.zeros(len(roster.operators))
        self.rate_sum_gbps, self.band_rate_sum_gbps = np.zeros((2, len(roster.ue)))
        self.granted_intervals = np.zeros(len(roster.ue), int)
        self.busy_intervals = np.zeros(len(roster.bs), int)
        self._last_handover: dict[int, Handover] = {}
        digest = hashlib.sha256()
        for record in records:
            self._add(record)
            digest.update(digested(record))
        self.digest = digest.hexdigest()

    def _add(self, record: FrameRecord) -> None:
        log, frame, spectrum = record.log, record.log.frame, self.topology.radio.spectrum
        self.intervals, self.plan = frame.stop, log.operating_plan
        self.queues, self.outer_loop = log.carryover.queues, log.carryover.outer_loop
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
        band = self.topology.band
        scale = 1 / band.slice_share.take(band.ue_operator) if on_slice else 1
        self.band_rate_sum_gbps += scale * record.link_rate_gbps.sum(axis=0, dtype=float)
        self._add_reports(record)
        if len(grants := record.grants):
            np.add.at(
                self.granted_intervals, grants["ue"], grants["intervals"] * grants["received"]
            )
            self.busy_intervals += busy_bss(grants, frame, len(self.busy_intervals)).sum(axis=0)
        for handover in log.handovers:
            self._add_handover(handover)

    def _add_reports(self, record: FrameRecord) -> None:
        rows = record.reports[record.reports["verdict"] == Verdict.CHARGED]
        start, bs, ue = rows["start"], rows["bs"], rows["ue"]
        period = self.topology.radio.csi_period_intervals
        reports = (start + rows["intervals"] - 1) // period - (start - 1) // period
        serving = record.log.frame.plan.serving[ue]
        for first, stop, plan in record.log.departures:
            serving = np.where((first <= start) & (start < stop), plan.serving[ue], serving)
        self.csi_reports += reports_by_way(self.topology.roster, bs, ue, serving, reports)

    def _add_handover(self, handover: Handover) -> None:
        self.handovers += 1
        last = self._last_handover.get(handover.ue)
        if last is not None and last.from_bs == handover.to_bs:
            stay_ms = (handover.interval - last.interval) * self.topology.run.interval_ms
            self.reversed_handovers += stay_ms <= _REVERSAL_MS
        self._last_handover[handover.ue] = handover
