"""A user: it measures the links that its schedule names, and reports CSI and throughput.

Pilots in: a CSI report to each BS of the schedule, and then the combiner, out.
Received powers in: a throughput report to the serving BS out.
It remembers nothing but its last schedule, which it keeps to until another arrives.
"""

import numpy as np

from mmnet.bus.messages import (
    Combiner,
    CsiReport,
    Message,
    Pilots,
    Received,
    Throughput,
    UeSchedule,
)
from mmnet.bus.node_settings import NodeSettings
from mmnet.phy.rate_map import RateMap
from mmnet.phy.receiver import measure


class UserEquipment:
    def __init__(self, index: int, settings: NodeSettings) -> None:
        self._index = index
        self._settings = settings
        self._rate_map = RateMap.of(settings.radio, settings.operators)
        self._schedule = UeSchedule(index, 0, 0, ())
        self._link_ids: list[tuple[str, str]] = []

    def handle(self, message: Message) -> list[Message]:
        if isinstance(message, Pilots):
            return self._measure(message)
        if isinstance(message, Received):
            rate = self._rate_map.gbps(*message.powers)
            return [Throughput(self._index, self._schedule.told[0], message.start, rate)]
        if isinstance(message, UeSchedule):
            self._schedule, own_id = message, self._settings.ue_ids[self._index]
            self._link_ids = [(self._settings.bs_ids[bs], own_id) for bs in message.told]
        return []

    def _measure(self, pilots: Pilots) -> list[Message]:
        radio, start, told = self._settings.radio, pilots.start, self._schedule.told
        intervals = np.arange(start, start + pilots.paths.gain.shape[2])
        beam, csi = measure(pilots.paths, radio, self._settings.seed, self._link_ids, intervals)
        on_plan = start < self._schedule.stop
        reports = [
            CsiReport(self._index, bs, start, on_plan, csi[at]) for at, bs in enumerate(told)
        ]
        return [*reports, Combiner(self._index, start, beam)]
