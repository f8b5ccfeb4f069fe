"""A run with no bus and no faults: the scheduler and the queues on top of a `Downlink`.

It meets a run's own files and fading, so it gives what a run of the same plans gives.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from mmnet.errors import InputError
from mmnet.mac.admission import Bill, Requests
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.held_reports import HeldReports
from mmnet.mac.link_adaptation import LinkAdaptation, OuterLoop
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.queues import Queues, QueueState
from mmnet.mac.schedulers import Scheduler, SchedulingPolicy
from mmnet.mac.service_history import Service, ServiceHistory
from mmnet.mac.signalling import WAYS, reports_by_way
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Bools, Floats, Ints, marked
from mmnet.phy.reception import SIGNAL
from mmnet.reference.downlink import Block, Downlink
from mmnet.topology.network import Topology

_LONGEST_BLOCK = 500


def scheduler_of(topology: Topology, own: SchedulingPolicy | None = None) -> Scheduler | None:
    """Return the topology's scheduler, with the user's `own` policy if one is given."""
    if topology.scheduler is None:
        if own is not None:
            raise InputError(
                "scheduler: a scheduler of your own needs file traffic or a [scheduler] table; "
                "set scheduler.period_intervals, for example"
            )
        return None
    roster = topology.roster
    return Scheduler(topology.scheduler, topology.radio, roster.bs.ids, roster.ue.ids, own)


class LosslessRun:
    """Carries out plans, one span of intervals after another.

    Args:
        topology: the network.
        scheduler: the user's own scheduling policy, if any.
        held_at: if given, the loads of that interval hold throughout.
        first: the interval in which the run begins.

    Attributes:
        interval: the first interval that has not been run.
        queues: None at full buffer.
        rate_sum_gbps: each UE's delivered rate, summed over the intervals, shaped (UEs,).
        granted_intervals: the intervals in which each UE had a stream, shaped (UEs,).
        busy_intervals: the intervals in which each BS sent, shaped (BSs,).
        on_demand: the CSI reports of on-demand links, by `ON_DEMAND_FATES`.
        peak_cost: the most that the ledger would have charged in an interval, shaped (operators,).
        csi_reports: as `reports_by_way` counts them.
        adaptation: None unless BSs choose their rates from reports.
        remembers: whether link adaptation or the backhaul tie an interval to those before it.
    """

    def __init__(
        self,
        topology: Topology,
        scheduler: SchedulingPolicy | None = None,
        held_at: int | None = None,
        first: int = 0,
    ) -> None:
        ues = len(topology.roster.ue)
        self.interval = self._first = first
        self.rate_sum_gbps = np.zeros(ues)
        self.granted_intervals = np.zeros(ues, int)
        self.busy_intervals = np.zeros(len(topology.roster.bs), int)
        self.on_demand: Counter[str] = Counter()
        self.peak_cost: Floats = np.zeros(len(topology.operators))
        self._topology, self._tariff, self._held_at = topology, Tariff.of(topology), held_at
        self._fates: Counter[str] = Counter()  # of one report of each link that is wanted now
        self._interval_s = topology.run.interval_ms / 1e3
        self._scheduler = scheduler_of(topology, scheduler)
        self._period = self._scheduler.period_intervals if self._scheduler else 1
        self._granted_by: Ints = np.full(ues, UNSERVED)
        self.queues: Queues | None = None
        if topology.traffic.files:
            arrivals = FileArrivals.of(topology, held_at)
            self.queues = Queues(arrivals, self._period, QueueState.empty(ues, first))
        history, radio = ServiceHistory.empty(ues), topology.radio
        self._service = Service(self.queues, history, self._period, self._interval_s)
        self.adaptation: LinkAdaptation | None = None
        if radio.link_adaptation == "reported":
            self.adaptation = LinkAdaptation(radio, OuterLoop.empty(ues, radio))
        self._held = HeldReports(radio)
        self.remembers = self.adaptation is not None or bool(topology.backhaul_intervals.any())
        self.csi_reports: Ints = np.zeros((len(topology.operators), len(WAYS)), np.int64)
        self._by_way: Ints = self.csi_reports.copy()  # those of one CSI period, as things stand

    @property
    def user_rate_gbps(self) -> Floats:
        """What the utility counts: user throughput under files, and otherwise the mean rate.

        The shape is (UEs,), and a UE that was offered no file has NaN.
        """
        if self.queues is not None:
            return self.queues.user_throughput_gbps()
        return self.rate_sum_gbps / max(self.interval - self._first, 1)

    def advance(self, downlink: Downlink, plan: Plan, intervals: int) -> "LosslessRun":
        """Run the next intervals under a plan among the nodes that are present."""
        for _ in self.blocks(downlink, plan, intervals):
            pass
        return self

    def blocks(self, downlink: Downlink, plan: Plan, intervals: int) -> Iterator[Block]:
        """Do as `advance`, and yield what the radio gave in each block that had a stream."""
        stop, requests = self.interval + intervals, Requests.of(self._tariff, plan)
        power_reports = self._power_bill().spent
        if self._scheduler is None:
            on_air = self._admit(requests, plan.serving, power_reports)
            for carried in downlink.sample(on_air, intervals, self.interval, self._held):
                block = self._adapted(carried, downlink)
                self._count(plan.serving, block.rate_gbps)
                yield block
        while self._scheduler is not None and self.interval < stop:
            count = min(self._grant(self._scheduler, plan.serving), stop - self.interval)
            granted = self._granted_by != UNSERVED
            on_air = self._admit(requests, self._granted_by, power_reports)
            if granted.any():
                carried = downlink.block(on_air, self.interval, count, self._held)
                block = self._adapted(carried, downlink)
                kept = self._send(block.rate_gbps, plan.serving != UNSERVED)
                yield block if kept == count else _shortened(block, kept)
            else:
                self._send(np.zeros((len(granted), count)), plan.serving != UNSERVED)

    def _adapted(self, block: Block, downlink: Downlink) -> Block:
        """Return the next block with the rates that are delivered."""
        if self.adaptation is None:
            return block
        sent = block.powers[:, SIGNAL] > 0
        ues, rates = np.flatnonzero(sent.any(axis=1)), downlink.rate_map
        rows = block.rate_gbps[ues], sent[ues], sent[ues]
        rates = rates.on(self._topology.band.ue_bandwidth_hz[ues])
        block.rate_gbps[ues] = self.adaptation.deliver(ues, self.interval, *rows, rates)
        return block

    def _power_bill(self) -> Bill:
        """Return what the moving UEs' power reports cost in the running step."""
        topology, bill = self._topology, Bill(self._tariff)
        step = topology.step_at(self.interval if self._held_at is None else self._held_at)
        reporting = topology.moving_ues & topology.roster.ue.present(step.start)
        bill.admit_power_reports(np.flatnonzero(reporting))
        return bill

    def _admit(self, requests: Requests, serving: Ints, spent: list[float]) -> Plan:
        """Return the links that carry CSI while just the UEs with a BS in `serving` have a stream.

        Standing links carry it whatever they cost, so that a plan over budget can be evaluated.
        """
        granted, bill = serving != UNSERVED, Bill(self._tariff, spent)
        wanted = requests.wanted(granted, marked(serving[granted], len(self.busy_intervals)))
        deferred = wanted.on_demand & ~wanted.admitted(bill)
        asked, refused = int(wanted.on_demand.sum()), int(deferred.sum())
        self._fates = Counter(wanted=asked, admitted=asked - refused, deferred=refused)
        self.peak_cost = np.maximum(self.peak_cost, bill.spent)
        bs, ue = (links := wanted.links[~deferred]).T
        self._by_way = reports_by_way(self._topology.roster, bs, ue, serving[ue], 1)
        self._held.keep_only(lambda one_bs, one_ue: one_bs in bs[ue == one_ue])
        return Plan.of(serving, links)

    def _grant(self, scheduler: Scheduler, serving: Ints) -> int:
        """Bring the grants up to date, and return for how many intervals they are likely to hold.

        A call to the radio costs much the same for one period as for many, so it pays to guess.
        """
        left = -self.interval % self._period
        if left and self.interval != self._first:  # a grant does not outlast a handover
            self._granted_by = np.where(self._granted_by == serving, serving, UNSERVED)
            return left
        bits, history = self._service.backlog_bits, self._service.history
        waiting = (bits > 0) & (serving != UNSERVED)
        self._granted_by = np.where(waiting, serving, UNSERVED)
        crowd = np.bincount(serving[waiting])
        contested = np.flatnonzero(crowd > (scheduler.max_streams if scheduler.built_in else 0))
        for bs in contested.tolist():
            ues = np.flatnonzero(serving == bs)
            granted = scheduler.grant(bs, self.interval, ues, bits[ues], history.of(ues))
            self._granted_by[ues] = UNSERVED
            self._granted_by[granted] = bs
        if len(contested) or left:
            return left or self._period
        steady = self._steady_intervals(bits, waiting, serving != UNSERVED)
        return -(-steady // self._period) * self._period

    def _steady_intervals(self, bits: Floats, waiting: Bools, served: Bools) -> int:
        """Return how long it may take until a queue empties, or a file comes to an empty one."""
        if self.queues is None:
            return _LONGEST_BLOCK
        rate_gbps = self._service.history.granted_rate_gbps[waiting]
        if not rate_gbps.all() or (self.remembers and waiting.any()):  # no guess can be taken back
            return 1
        emptied = np.min(bits[waiting] / rate_gbps, initial=np.inf) / (1e9 * self._interval_s)
        horizon = int(min(1.1 * emptied + 1, _LONGEST_BLOCK))
        (woken,) = np.nonzero(self.queues.coming_files(horizon)[served & ~waiting].any(axis=0))
        return int(woken[0]) if len(woken) else horizon

    def _send(self, rate_gbps: Floats, served: Bools) -> int:
        """Serve the queues up to the first period that needs other grants; return the intervals."""
        granted, queues, period = self._granted_by != UNSERVED, self.queues, self._period
        if queues is not None and rate_gbps.shape[1] > period:
            before, waiting_bits = queues.state, queues.waiting_bits
            offered = queues.coming_files(rate_gbps.shape[1]) * queues.arrivals.file_bits
            sent = queues.serve(rate_gbps)
            backlog = waiting_bits[:, None] + (offered - sent).cumsum(axis=1) + sent
            outdated = ((backlog[:, ::period] > 0) != granted[:, None])[served].any(axis=0)
            queues.state = before
            if outdated.any():
                rate_gbps = rate_gbps[:, : outdated.argmax() * period]
        bits = self._service.serve(self.interval, granted, rate_gbps)
        self._count(
            self._granted_by, rate_gbps if bits is None else bits / (1e9 * self._interval_s)
        )
        return int(rate_gbps.shape[1])

    def _count(self, senders: Ints, delivered_gbps: Floats) -> None:
        intervals, period = delivered_gbps.shape[1], self._topology.radio.csi_period_intervals
        reports = len(range(-self.interval % period, intervals, period))
        self.on_demand.update({fate: reports * links for fate, links in self._fates.items()})
        self.csi_reports += reports * self._by_way
        self.interval += intervals
        self.rate_sum_gbps += delivered_gbps.sum(axis=1, dtype=float)
        self.granted_intervals[senders != UNSERVED] += intervals
        self.busy_intervals[senders[senders != UNSERVED]] += intervals  # once for each BS


def _shortened(block: Block, intervals: int) -> Block:
    share = intervals / block.rate_gbps.shape[1]
    return block._replace(
        rate_gbps=block.rate_gbps[:, :intervals],
        powers=block.powers[..., :intervals],
        link_interference=share * block.link_interference,
    )
