"""What the bus works out once from a topology, and runs every frame by."""

import numpy as np

from mmnet.bus.faults import Faults
from mmnet.bus.messages import bs_address, ue_address
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.queues import Queues
from mmnet.mac.tariff import Tariff
from mmnet.topology.network import Topology

_OPEN_INTERVALS = 500  # bounds what is in flight, and so the memory of sockets that never drop
_MAX_OPEN_BLOCKS = 50


class RunRules:
    """Lengths of time are in intervals. Periods and steps begin at the multiples of theirs.

    Attributes:
        block: the longest block, which is never less than one CSI period.
        open_blocks: how many may be in flight at once.
        period: how long a grant lasts; None without a scheduler.
        step: moving UEs change position once in this long; None if none moves.
        queues: the operators' queues, whose state each frame sets; None at full buffer.
    """

    def __init__(self, topology: Topology) -> None:
        self.topology, self.roster, self.radio = topology, topology.roster, topology.radio
        self.tariff = Tariff.of(topology)
        self.faults = Faults(topology.faults, topology.roster, topology.run.seed)
        self.csi_period = topology.radio.csi_period_intervals
        self.block = max(topology.run.block, self.csi_period)
        self.open_blocks = min(max(_OPEN_INTERVALS // self.block, 2), _MAX_OPEN_BLOCKS)
        self.period = None if topology.scheduler is None else topology.scheduler.period_intervals
        self.step = topology.mobility.step_intervals if topology.moving else None
        self.queues: Queues | None = None
        if topology.traffic.files and self.period is not None:
            self.queues = Queues(FileArrivals.of(topology), self.period)

    def block_from(self, start: int, stop: int) -> range:
        """Return the block that begins at `start`. It ends with a CSI period, or else at `stop`."""
        return range(start, min((start + self.block) // self.csi_period * self.csi_period, stop))

    def up(self, interval: int) -> tuple[list[int], list[int]]:
        """Return the BSs, and the moving UEs, that are present and have not crashed."""
        crashed = self.faults.crashed(interval)
        bss = np.flatnonzero(self.roster.bs.present(interval)).tolist()
        ues = np.flatnonzero(self.roster.ue.present(interval) & self.topology.moving_ues).tolist()
        return (
            [bs for bs in bss if bs_address(bs) not in crashed],
            [ue for ue in ues if ue_address(ue) not in crashed],
        )
