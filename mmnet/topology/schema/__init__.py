"""Every key of a topology file, with its type, range, default and meaning."""

from typing import Literal

from pydantic import Field

from mmnet.topology.schema.entries import (
    BsNode,
    Fault,
    Grid,
    LinkLoss,
    Node,
    Operator,
    RandomUes,
    UeNode,
)
from mmnet.topology.schema.sections import (
    AntennaArray,
    BsArray,
    ChannelSettings,
    CloudSettings,
    LoadChange,
    MobilitySettings,
    NetworkSettings,
    PairPrice,
    PenaltySettings,
    RadioSettings,
    RunSettings,
    SchedulerSettings,
    TrafficSettings,
    UeArray,
)
from mmnet.topology.schema.value_types import (
    FORMAT,
    MAX_ANTENNAS,
    MAX_INTERVALS,
    MAX_LOAD_MBPS,
    MAX_PATHS_PER_LINK,
    MAX_SPEED_KMH,
    RESERVED_IDS,
    Name,
    Rectangle,
    SchemaTable,
    Timed,
)

__all__ = [
    "FORMAT",
    "MAX_ANTENNAS",
    "MAX_INTERVALS",
    "MAX_LOAD_MBPS",
    "MAX_PATHS_PER_LINK",
    "MAX_SPEED_KMH",
    "RESERVED_IDS",
    "AntennaArray",
    "BsArray",
    "BsNode",
    "ChannelSettings",
    "CloudSettings",
    "Fault",
    "Grid",
    "LinkLoss",
    "LoadChange",
    "MobilitySettings",
    "NetworkSettings",
    "Node",
    "Operator",
    "PairPrice",
    "PenaltySettings",
    "RadioSettings",
    "RandomUes",
    "Rectangle",
    "RunSettings",
    "SchedulerSettings",
    "SchemaTable",
    "Timed",
    "TopologyFile",
    "TrafficSettings",
    "UeArray",
    "UeNode",
]


class TopologyFile(SchemaTable):
    """A topology as its file states it."""

    format: Literal[1] = Field(default=1, description="Version of the file format")
    name: Name = Field(
        default="network", description="Names the run folders; unset is the file's name"
    )
    run: RunSettings = Field(default_factory=RunSettings)
    radio: RadioSettings = Field(default_factory=RadioSettings)
    channel: ChannelSettings = Field(default_factory=ChannelSettings)
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    traffic: TrafficSettings = Field(default_factory=TrafficSettings)
    scheduler: SchedulerSettings | None = None
    mobility: MobilitySettings = Field(default_factory=MobilitySettings)
    penalty: PenaltySettings = Field(default_factory=PenaltySettings)
    cloud: CloudSettings = Field(default_factory=CloudSettings)
    operator: tuple[Operator, ...] = Field(min_length=1)
    link: tuple[LinkLoss, ...] = ()
    fault: tuple[Fault, ...] = ()
