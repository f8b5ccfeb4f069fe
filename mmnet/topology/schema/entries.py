"""The lists of a topology file: operators with their nodes, links' losses, and faults."""

from typing import Literal

from pydantic import Field

from mmnet.topology.schema.value_types import (
    MAX_INTERVALS,
    Bearing,
    Height,
    Load,
    Metres,
    Name,
    Power,
    Rectangle,
    SchemaTable,
    Sectors,
    Seed,
    Speed,
    Tilt,
    Timed,
)


class Node(Timed):
    id: Name = Field(description="Unique among all BSs and UEs")
    x_m: Metres = Field(description="Position, east")
    y_m: Metres = Field(description="Position, north")
    height_m: Height | None = Field(
        default=None,
        description="Unset is 10 for a BS (25 on `3gpp-uma`), and 1.5 or a random floor for a UE",
    )
    boresight_deg: Bearing = Field(
        default=0.0, description="Where the array faces, anticlockwise from +x"
    )


class BsNode(Node):
    downtilt_deg: Tilt = Field(default=0.0, description="Mechanical tilt of the panel, downward")
    tx_power_dbm: Power | None = Field(default=None, description="Unset is `radio.tx_power_dbm`")
    sectors: Sectors = Field(
        default=1, description="Splits it into the BSs `ID-1`, `ID-2`, ..., evenly spaced around"
    )


class UeNode(Node):
    indoor: bool = Field(default=False, description="`3gpp-*`: the UE is in a building")
    indoor_depth_m: float | None = Field(
        default=None, ge=0, le=25, description="Its distance from the outer wall; unset is random"
    )
    building: Literal["low-loss", "high-loss"] | None = Field(
        default=None, description="The kind of its building's walls; unset is random"
    )
    load_mbps: Load | None = Field(default=None, description="Unset is its operator's load")
    speed_kmh: Speed | None = Field(default=None, description="Unset is `mobility.speed_kmh`")
    heading_deg: Bearing | None = Field(
        default=None, description="Where it sets off to, anticlockwise from +x; unset is random"
    )
    area_m: Rectangle | None = Field(default=None, description="Unset is `mobility.area_m`")


class RandomUes(Timed):
    count: int = Field(ge=1, description="UEs to place")
    area_m: Rectangle | None = Field(
        default=None,
        description="Place them, and keep them, in the rectangle [x_min, y_min, x_max, y_max]",
    )
    radius_m: float | None = Field(
        default=None, gt=0, le=1e6, description="Place them this close to the operator's BSs"
    )
    min_distance_m: float = Field(
        default=0.0, ge=0, le=1e6, description="Least outdoor distance from the operator's BSs"
    )
    indoor: float = Field(default=0.0, ge=0, le=1, description="`3gpp-*`: the share in buildings")
    load_mbps: Load | None = Field(default=None, description="Unset is the operator's load")
    speed_kmh: Speed | None = Field(default=None, description="Unset is `mobility.speed_kmh`")
    seed: Seed | None = Field(default=None, description="Keys the positions; unset is `run.seed`")


class Grid(SchemaTable):
    sites: Literal[1, 7, 19, 37] = Field(description="A centre and up to three rings of sites")
    spacing_m: float = Field(ge=2, le=1e5, description="Distance between neighbouring sites")
    height_m: Height | None = Field(default=None, description="Unset is 10, or 25 on `3gpp-uma`")
    sectors: Sectors = Field(default=3, description="BSs of each site; the first faces 30°")
    downtilt_deg: Tilt = Field(default=0.0, description="Mechanical tilt of each panel, downward")
    offset_m: tuple[Metres, Metres] = Field(
        default=(0.0, 0.0), description="East and north of the central site"
    )


class Operator(SchemaTable):
    name: Name = Field(description="Unique among the operators")
    budget: float = Field(ge=0, description="The most it may pay in one interval")
    weight: float = Field(default=1.0, gt=0, le=1e6, description="Its weight in the utility")
    load_mbps: Load | None = Field(default=None, description="Unset is `traffic.load_mbps`")
    bs: tuple[BsNode, ...] = Field(default=(), description="Its base stations")
    grid: Grid | None = Field(default=None, description="Further BSs, on a hexagonal grid")
    ue: tuple[UeNode, ...] = Field(default=(), description="Its users")
    random_ues: tuple[RandomUes, ...] = Field(
        default=(), description="Groups of users placed at random"
    )


class LinkLoss(Timed):
    bs: Name = Field(description="The link's BS")
    ue: Name = Field(description="The link's UE")
    extra_loss_db: float = Field(ge=-100, le=1000, description="Added to the link's loss")


class Fault(Timed):
    kind: Literal["drop", "delay", "duplicate", "corrupt", "partition", "crash"] = Field(
        description="What goes wrong"
    )
    message: Literal["csi", "throughput", "schedule", "grant", "power"] | None = Field(
        default=None, description="What is dropped, delayed, duplicated or corrupted"
    )
    probability: float = Field(
        default=1.0, ge=0, le=1, description="Chance for each report and interval"
    )
    burst_intervals: int = Field(
        default=1, ge=1, le=MAX_INTERVALS, description="Length of a burst of hits"
    )
    delay_intervals: int = Field(
        default=1, ge=1, le=MAX_INTERVALS, description="`delay`: how late a message comes"
    )
    node: Name | None = Field(
        default=None, description="Only this node; for `crash`, the node or `cloud`"
    )
    operator: Name | None = Field(
        default=None, description="Only this operator's nodes; for `partition`, the operator"
    )
