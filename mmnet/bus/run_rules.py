"""The slice of a topology by which the bus runs every frame."""

from dataclasses import dataclass

import numpy as np

from mmnet.bus.faults import Faults
from mmnet.bus.messages import bs_address, ue_address
from mmnet.mac.arrivals import FileArrivals
from mmnet.mac.queues import Queues
from mmnet.mac.schedulers import max_streams
from mmnet.mac.tariff import Tariff
from mmnet.ndarrays import Bools, Ints
from mmnet.phy.rate_map import RateMap
from mmnet.topology.band import Band
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster
from mmnet.topology.schema import RadioSettings

_OPEN_INTERVALS = 500  # bounds what is in flight, and so the memory of sockets that never drop
_MAX_OPEN_BLOCKS = 50


@dataclass(frozen=True, eq=False)
class RunRules:
    """Lengths of time are in intervals. Periods and steps begin at the multiples of theirs.

    Attributes:
        across_pools: the links that no frame may name, shaped (BSs, UEs).
        backhaul: how long a report takes to a BS that does not serve its UE, shaped (BSs, UEs).
        block: the longest block, which is never less than one CSI period.
        csi_period: a UE measures once in this long.
        period: how long a grant lasts; None without a scheduler.
        max_streams: the most UEs that a BS grants at once.
        queues: the operators' queues, whose state each frame sets; None at full buffer.
        step: moving UEs change position once in this long; None if none moves.
        moves: which UEs move, and so send power reports, shaped (UEs,).
        reported_bss: the most BSs that such a report lists.
        handover: how long a handover leaves a UE unserved.
    """

    roster: Roster
    tariff: Tariff
    faults: Faults
    radio: RadioSettings
    band: Band
    rate_map: RateMap
    across_pools: Bools
    backhaul: Ints
    interval_s: float
    block: int
    csi_period: int
    period: int | None
    max_streams: int
    queues: Queues | None
    step: int | None
    moves: Bools
    reported_bss: int
    handover: int

    @classmethod
    def of(cls, topology: Topology) -> "RunRules":
        """Return the rules of a run of this topology."""
        roster, radio, mobility = topology.roster, topology.radio, topology.mobility
        period = None if topology.scheduler is None else topology.scheduler.period_intervals
        queues = None
        if topology.traffic.files and period is not None:
            queues = Queues(FileArrivals.of(topology), period)
        return cls(
            roster=roster,
            tariff=Tariff.of(topology),
            faults=Faults(topology.faults, roster, topology.run.seed),
            radio=radio,
            band=topology.band,
            rate_map=RateMap.of(radio),
            across_pools=topology.across_pools,
            backhaul=topology.backhaul_intervals,
            interval_s=topology.run.interval_ms / 1e3,
            block=max(topology.run.block, radio.csi_period_intervals),
            csi_period=radio.csi_period_intervals,
            period=period,
            max_streams=max_streams(topology.scheduler, radio),
            queues=queues,
            step=mobility.step_intervals if topology.moving else None,
            moves=topology.moving_ues,
            reported_bss=mobility.listed_bss,
            handover=mobility.handover_intervals,
        )

    @property
    def open_blocks(self) -> int:
        """How many blocks may be in flight at once."""
        return min(max(_OPEN_INTERVALS // self.block, 2), _MAX_OPEN_BLOCKS)

    def block_from(self, start: int, stop: int) -> range:
        """Return the block that begins at `start`. It ends with a CSI period, or else at `stop`."""
        return range(start, min((start + self.block) // self.csi_period * self.csi_period, stop))

    def up(self, interval: int) -> tuple[list[int], list[int]]:
        """Return the BSs, and the moving UEs, that are present and have not crashed."""
        crashed = self.faults.crashed(interval)
        bss = np.flatnonzero(self.roster.bs.present(interval)).tolist()
        ues = np.flatnonzero(self.roster.ue.present(interval) & self.moves).tolist()
        return (
            [bs for bs in bss if bs_address(bs) not in crashed],
            [ue for ue in ues if ue_address(ue) not in crashed],
        )
