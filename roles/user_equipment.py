"""A user: it measures the links that its schedule names, and reports CSI, throughput and power.

Pilots in: a CSI report to each BS of the schedule, and then the combiner, out.
Received powers in: a throughput report to the serving BS out.
Reference powers in: a power report to the cloud out.

It remembers nothing but its last schedule, which it keeps to until another arrives. Under a
scheduler it gets pilots only while it has a grant, so it need not keep the grant itself.
"""

import numpy as np

from mmnet.bus.messages import (
    Combiner,
    CsiReport,
    Message,
    Pilots,
    PowerReport,
    Received,
    ReferencePower,
    Throughput,
    UeSchedule,
)
from mmnet.bus.node_settings import NodeSettings
from mmnet.bus.periods import by_interval, period_starts
from mmnet.phy.rate_map import RateMap
from mmnet.phy.receiver import measure, measured_intervals, strongest_bss


class UserEquipment:
    """The UE with the roster index `index`."""

    def __init__(self, index: int, settings: NodeSettings) -> None:
        self._index = index
        self._settings = settings
        self._rate_map = RateMap.of(settings.radio, settings.operators)
        slice_hz = self._rate_map.bandwidth_hz / settings.operators
        self._slice_rate_map = RateMap.named(settings.radio.rate, slice_hz)
        self._schedule = UeSchedule(index, 0, 0, ())

    def handle(self, message: Message) -> list[Message]:
        """Take one message, and return those that are to be sent in answer."""
        if isinstance(message, Pilots):
            return self._report_csi(message)
        if isinstance(message, Received):
            return [self._report_throughput(message)]
        if isinstance(message, ReferencePower):
            return [self._report_power(message)]
        if isinstance(message, UeSchedule):
            self._schedule = message
        return []

    def _report_csi(self, pilots: Pilots) -> list[Message]:
        settings, block, bss = self._settings, pilots.span, self._schedule.told
        radio, period = settings.radio, settings.radio.csi_period_intervals
        starts = period_starts(block, period)
        shown = measured_intervals(radio, np.arange(starts.start, starts.stop, period))
        link_ids = [(settings.bs_ids[bs], settings.ue_ids[self._index]) for bs in bss]
        beam, csi = measure(pilots.paths, radio, settings.seed, link_ids, shown)
        on_plan = block.start < self._schedule.stop
        reports = [
            CsiReport(self._index, bs, block.start, on_plan, channel, intervals=len(block))
            for bs, channel in zip(bss, csi, strict=True)
        ]
        return [*reports, Combiner(self._index, block.start, by_interval(beam, block, period))]

    def _report_throughput(self, received: Received) -> Throughput:
        if self._schedule.exclusive:  # a slice has that much less noise than the whole band
            rate_gbps = self._slice_rate_map.gbps(*received.powers * self._settings.operators)
        else:
            rate_gbps = self._rate_map.gbps(*received.powers)
        return Throughput(self._index, self._schedule.told[0], received.start, rate_gbps)

    def _report_power(self, reference: ReferencePower) -> PowerReport:
        with np.errstate(divide="ignore"):
            snr_db = 10 * np.log10(reference.snr)
        heard = strongest_bss(snr_db, self._settings.reported_bss)
        return PowerReport(self._index, reference.start, tuple(heard.tolist()), snr_db[heard])
