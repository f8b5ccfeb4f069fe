"""The slice of a topology that a BS or UE is built from."""

from dataclasses import dataclass

from mmnet.topology.network import Topology
from mmnet.topology.schema import RadioSettings


@dataclass(frozen=True)
class NodeSettings:
    """It holds no position and no path loss. One object serves all the nodes of a process."""

    radio: RadioSettings
    seed: int
    operators: int
    bs_ids: tuple[str, ...]
    ue_ids: tuple[str, ...]

    @classmethod
    def of(cls, topology: Topology) -> "NodeSettings":
        roster = topology.roster
        return cls(
            topology.radio, topology.run.seed, len(roster.operators), roster.bs.ids, roster.ue.ids
        )
