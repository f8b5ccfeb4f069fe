"""The slice of a topology that a BS or UE is built from."""

from dataclasses import dataclass

from mmnet.mac.schedulers import Scheduler, SchedulingPolicy
from mmnet.topology.band import Band
from mmnet.topology.network import Topology
from mmnet.topology.schema import RadioSettings, SchedulerSettings


@dataclass(frozen=True)
class NodeSettings:
    """It holds no position and no path loss. One object serves all the nodes of a process.

    Attributes:
        operators: how many there are.
        band: what each operator holds, and with whom it shares.
        scheduler: None if every UE has a stream in every interval.
        reported_bss: how many BSs a power report lists.
        late_backhaul: whether the backhaul delays some reports.
        own_scheduler: a user's policy, in place of the one that `scheduler` names.
    """

    radio: RadioSettings
    seed: int
    operators: int
    bs_ids: tuple[str, ...]
    ue_ids: tuple[str, ...]
    band: Band
    scheduler: SchedulerSettings | None = None
    reported_bss: int = 0
    late_backhaul: bool = False
    own_scheduler: SchedulingPolicy | None = None

    @classmethod
    def of(
        cls, topology: Topology, own_scheduler: SchedulingPolicy | None = None
    ) -> "NodeSettings":
        roster = topology.roster
        return cls(
            topology.radio,
            topology.run.seed,
            len(roster.operators),
            roster.bs.ids,
            roster.ue.ids,
            topology.band,
            topology.scheduler,
            topology.mobility.listed_bss,
            bool(topology.backhaul_intervals.any()),
            own_scheduler,
        )

    def build_scheduler(self) -> Scheduler | None:
        """Return the BSs' scheduler, or raise InputError if its policy cannot be loaded."""
        if self.scheduler is None:
            return None
        return Scheduler(self.scheduler, self.radio, self.bs_ids, self.ue_ids, self.own_scheduler)
