"""Every key of a topology file, with its type, range, default and meaning."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

FORMAT = 1
MAX_ANTENNAS = 1024
MAX_PATHS_PER_LINK = 256
MAX_INTERVALS = 10**9
RESERVED_IDS = ("cloud", "air", "bus")


def _one_trimmed_line(name: str) -> str:
    if name != name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise ValueError("must have no control character and no space at either end")
    return name


Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_one_trimmed_line)]
FileName = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_one_trimmed_line)]
Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class SchemaTable(BaseModel):
    """A table of a topology file: frozen, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Timed(SchemaTable):
    """Something that holds from one interval up to, but not in, another."""

    from_interval: int = Field(
        default=0, ge=0, le=10**18, description="First interval in which it holds"
    )
    until_interval: int | None = Field(
        default=None, ge=1, le=10**18, description="First interval in which it no longer holds"
    )

    def holds_at(self, interval: int) -> bool:
        return self.from_interval <= interval and (
            self.until_interval is None or interval < self.until_interval
        )


class RunSettings(SchemaTable):
    intervals: int = Field(
        default=20_000, ge=1, le=MAX_INTERVALS, description="Coherence intervals to emulate"
    )
    interval_ms: float = Field(default=1.0, gt=0, description="Length of one interval")
    seed: Seed = Field(default=1, description="Keys every random draw")
    block: int = Field(
        default=500, ge=1, le=10_000, description="Most intervals that one message carries"
    )


class RadioSettings(SchemaTable):
    bandwidth_mhz: float = Field(default=200.0, ge=1e-3, le=1e5, description="The whole band")
    tx_power_dbm: float = Field(
        default=40.0, ge=-50, le=100, description="Transmit power of each BS"
    )
    noise_figure_db: float = Field(default=7.0, ge=0, le=100, description="Noise figure of each UE")
    bs_antennas: int = Field(
        default=8, ge=1, le=MAX_ANTENNAS, description="Elements of a BS's array"
    )
    ue_antennas: int = Field(
        default=2, ge=1, le=MAX_ANTENNAS, description="Elements of a UE's array"
    )
    precoder: Name = Field(default="rzf", description="`rzf`, `zf`, `mrt`, or a plug-in's name")
    spectrum: Literal["shared", "exclusive"] = Field(
        default="shared", description="One band for all, or an equal slice for each operator"
    )
    rf_chains: int | None = Field(
        default=None, ge=1, description="RF chains of a hybrid BS; unset is fully digital"
    )
    codebook_bits: int | None = Field(
        default=None,
        ge=1,
        le=12,
        description="Analog beams come from a codebook of 2^bits directions",
    )
    csi_error_db: float | None = Field(
        default=None,
        ge=-100,
        le=30,
        description="Power of the CSI estimation error over the channel's",
    )
    feedback_bits: int | None = Field(
        default=None, ge=1, le=20, description="Bits for each real number of a CSI report"
    )

    @property
    def streams(self) -> int:
        """The most UEs that one BS can serve."""
        return self.rf_chains or self.bs_antennas


class ChannelSettings(SchemaTable):
    model: Literal["scatter", "nyu", "umi", "traced"] = Field(
        default="scatter", description="The channel model"
    )
    paths: int = Field(
        default=2, ge=1, le=MAX_PATHS_PER_LINK, description="`scatter`: paths of a link"
    )
    path_loss_1m_db: float = Field(
        default=61.4,
        ge=0,
        le=300,
        description="`scatter`, and the nominal law of `traced`: loss at 1 m",
    )
    path_loss_exponent: float = Field(
        default=2.3,
        ge=0,
        le=10,
        description="`scatter`, and the nominal law of `traced`: the exponent",
    )
    frequency_ghz: float = Field(
        default=28.0, ge=0.5, le=100, description="Carrier of `umi`, and of `nyu` (28 or 73)"
    )
    range_m: float | None = Field(default=None, gt=0, description="Longer links have no path")
    file: FileName | None = Field(default=None, description="`traced`: the path table")
    seed: Seed | None = Field(
        default=None, description="Keys what `nyu` and `umi` draw once a link; unset is `run.seed`"
    )


class NodeTable(SchemaTable):
    nodes: FileName | None = Field(default=None, description="A CSV table of further nodes")


class PairPrice(SchemaTable):
    bs_operator: Name = Field(description="Operator of the BS that is told")
    ue_operator: Name = Field(description="Operator of the UE that reports")
    price: float = Field(ge=0, le=1e12, description="Price of one report on a non-serving link")


class PenaltySettings(SchemaTable):
    served: float = Field(
        default=1.0, ge=0, le=1e12, description="Price of a report to the serving BS"
    )
    intra_operator: float = Field(
        default=10.0,
        ge=0,
        le=1e12,
        description="Price of a report to another BS of the UE's operator",
    )
    inter_operator: float = Field(
        default=100.0, ge=0, le=1e12, description="Price of a report to another operator's BS"
    )
    payer: Literal["ue", "bs"] = Field(default="ue", description="Whose operator pays for a report")
    pair: tuple[PairPrice, ...] = Field(
        default=(), description="Prices for single pairs of operators"
    )


class CloudSettings(SchemaTable):
    policy: Name = Field(
        default="hybrid",
        description="`hybrid`, `distributed`, `closest`, `strongest`, `intra-operator`, `full`, "
        "`oracle`, or a plug-in's name",
    )
    learner: Name = Field(
        default="link-gain", description="`link-gain`, `mlp`, or a plug-in's name"
    )
    knowledge: Literal["full", "partial", "map", "none"] = Field(
        default="map", description="What the cloud is told at the start"
    )
    exploration: Literal["auto", "thompson", "epsilon-greedy"] = Field(
        default="auto", description="`auto` is `thompson` if the learner has a posterior"
    )
    solver: Literal["greedy", "binary", "relaxed", "exhaustive"] = Field(
        default="greedy", description="How the A-step and the C-step are solved"
    )
    epsilon: float = Field(
        default=0.5, ge=0, le=1, description="`epsilon-greedy`: first chance of a random plan"
    )
    confidence: float = Field(
        default=0.9, ge=0.5, lt=1, description="Level of the test that a plan must pass to operate"
    )
    training_intervals: int = Field(
        default=25, ge=2, le=MAX_INTERVALS, description="Length of an exploring frame"
    )
    operation_intervals: int = Field(
        default=500, ge=1, le=MAX_INTERVALS, description="Length of the longest frame"
    )
    cell_radius_m: float | None = Field(
        default=None, gt=0, description="A BS serves no UE farther away"
    )
    roaming: bool = Field(default=False, description="A BS may serve other operators' UEs")
    min_rate_mbps: float = Field(default=0.0, ge=0, description="Floor under each UE's mean rate")


class Node(Timed):
    id: Name = Field(description="Unique among all BSs and UEs")
    x_m: Metres = Field(description="Position, east")
    y_m: Metres = Field(description="Position, north")
    height_m: float | None = Field(
        default=None, ge=-1e4, le=1e5, description="Unset is 10 for a BS and 1.5 for a UE"
    )
    boresight_deg: float = Field(
        default=0.0, ge=-360, le=360, description="Where the array faces, anticlockwise from +x"
    )


class RandomUes(Timed):
    count: int = Field(ge=1, description="UEs to place")
    area_m: tuple[Metres, Metres, Metres, Metres] | None = Field(
        default=None, description="Place them in the rectangle [x_min, y_min, x_max, y_max]"
    )
    radius_m: float | None = Field(
        default=None, gt=0, le=1e6, description="Place them this close to the operator's BSs"
    )
    seed: Seed | None = Field(default=None, description="Keys the positions; unset is `run.seed`")


class Operator(SchemaTable):
    name: Name = Field(description="Unique among the operators")
    budget: float = Field(ge=0, description="The most it may pay in one interval")
    weight: float = Field(default=1.0, gt=0, le=1e6, description="Its weight in the utility")
    bs: tuple[Node, ...] = Field(default=(), description="Its base stations")
    ue: tuple[Node, ...] = Field(default=(), description="Its users")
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
    message: Literal["csi", "throughput", "schedule"] | None = Field(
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


class TopologyFile(SchemaTable):
    """A topology as its file states it."""

    format: Literal[1] = Field(default=1, description="Version of the file format")
    name: Name = Field(
        default="network", description="Names the run folders; unset is the file's name"
    )
    run: RunSettings = Field(default_factory=RunSettings)
    radio: RadioSettings = Field(default_factory=RadioSettings)
    channel: ChannelSettings = Field(default_factory=ChannelSettings)
    network: NodeTable = Field(default_factory=NodeTable)
    penalty: PenaltySettings = Field(default_factory=PenaltySettings)
    cloud: CloudSettings = Field(default_factory=CloudSettings)
    operator: tuple[Operator, ...] = Field(min_length=1)
    link: tuple[LinkLoss, ...] = ()
    fault: tuple[Fault, ...] = ()
