"""A user: it measures the links that its schedule names, and reports CSI, throughput and power.

Pilots in: a CSI report to each BS of the schedule, and then the combiner, out.
Received powers in: a throughput report to the serving BS out.
Reference powers in: a power report to the cloud out.

It remembers nothing but its last schedule, which it keeps to until another arrives. An
allocation is such a schedule. It gets pilots only while it has a grant or sounds links, so it need
not keep the grant itself.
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
    UeAllocation,
    UeSchedule,
)
from mmnet.bus.node_settings import NodeSettings
from mmnet.bus.periods import by_interval, period_starts
from mmnet.ndarrays import Complexes
from mmnet.phy.rate_map import RateMap
from mmnet.phy.receiver import (
    combiner,
    effective_channel,
    measured_intervals,
    reported_bss,
    reported_csi,
)


class UserEquipment:
    """The UE with the roster index `index`."""

    def __init__(self, index: int, settings: NodeSettings) -> None:
        self._index = index
        self._settings = settings
        band, operator = settings.band, settings.band.ue_operator[index]
        self._rate_map = RateMap.of(settings.radio).on(band.bandwidth_hz[operator])
        self._slice_rate_map = self._rate_map.on(band.holding_hz[operator])
        self._slice_gain = float(1 / band.slice_share[operator])
        self._schedule = UeSchedule(index, 0, 0, ())
        self._server: int | None = None  # which the allocation of a gap does not name

    def handle(self, message: Message) -> list[Message]:
        if isinstance(message, Pilots):
            return self._report_csi(message)
        if isinstance(message, Received):
            return [self._report_throughput(message)]
        if isinstance(message, ReferencePower):
            return [self._report_power(message)]
        if isinstance(message, UeSchedule):
            self._schedule = message
            if not isinstance(message, UeAllocation):
                self._server = next(iter(message.told), None)
        return []

    def _report_csi(self, pilots: Pilots) -> list[Message]:
        radio, block, bss = self._settings.radio, pilots.span, self._schedule.told
        beam = combiner(pilots.paths[:1] if len(bss) > 1 else pilots.paths, radio)
        csi = effective_channel(pilots.paths, beam, radio)
        if radio.imperfect_csi:
            csi = self._impaired(csi, block)
        on_plan = block.start < self._schedule.stop
        points_only = isinstance(self._schedule, UeAllocation) and self._schedule.points_only
        reports = [
            CsiReport(self._index, bs, block.start, on_plan, csi[link], None, len(block))
            for link, bs in enumerate(bss)
            if link or not points_only
        ]
        held = by_interval(beam[0], block, radio.csi_period_intervals)
        return [*reports, Combiner(self._index, block.start, held)]

    def _impaired(self, csi: Complexes, block: range) -> Complexes:
        settings, radio = self._settings, self._settings.radio
        starts = np.array(period_starts(block, radio.csi_period_intervals))
        ids = [(settings.bs_ids[bs], settings.ue_ids[self._index]) for bs in self._schedule.told]
        return reported_csi(csi, radio, settings.seed, ids, measured_intervals(radio, starts))

    def _report_throughput(self, received: Received) -> Throughput:
        powers, rate_map = received.powers, self._rate_map
        if self._schedule.exclusive:  # a slice has that much less noise than the whole band
            powers, rate_map = powers * self._slice_gain, self._slice_rate_map
        subbands, sinr = self._settings.radio.subbands, powers[0] / (1 + powers[1])
        rate_gbps = rate_map.gbps(powers[0], powers[1], subbands)
        if subbands > 1:  # beyond the map's limits, a rate no longer tells the SINR
            each = sinr.reshape(-1, subbands)
            effective = rate_map.effective_sinr(rate_gbps).clip(each.min(axis=1), each.max(axis=1))
            sinr = effective.astype(np.float32)
        return Throughput(self._index, self._schedule.told[0], received.start, rate_gbps, sinr=sinr)

    def _report_power(self, reference: ReferencePower) -> PowerReport:
        with np.errstate(divide="ignore"):
            snr_db = 10 * np.log10(reference.snr)
        heard = reported_bss(snr_db, self._settings.reported_bss, self._server, reference.may_serve)
        return PowerReport(self._index, reference.start, tuple(heard.tolist()), snr_db[heard])
