"""Every key of a topology file, with its type, range, default and meaning."""

import math
import re
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from mmnet.topology.model_traits import MODEL_TRAITS, ModelTraits, free_space_1m_db

FORMAT = 1
MAX_ANTENNAS = 1024
MAX_PATHS_PER_LINK = 256
MAX_INTERVALS = 10**9
MAX_LOAD_MBPS = 100_000
MAX_SPEED_KMH = 500
RESERVED_IDS = ("cloud", "air", "bus")


def _one_trimmed_line(name: str) -> str:
    if name != name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise ValueError("must have no control character and no space at either end")
    return name


Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_one_trimmed_line)]
FileName = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_one_trimmed_line)]
Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Rectangle = tuple[Metres, Metres, Metres, Metres]
Height = Annotated[float, Field(ge=-1e4, le=1e5)]
Bearing = Annotated[float, Field(ge=-360, le=360)]
Tilt = Annotated[float, Field(ge=-90, le=90)]
Power = Annotated[float, Field(ge=-50, le=100)]
Load = Annotated[float, Field(ge=0, le=MAX_LOAD_MBPS)]
Speed = Annotated[float, Field(ge=0, le=MAX_SPEED_KMH)]
Sectors = Annotated[int, Field(ge=1, le=12)]
Elements = Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
Intervals = Annotated[int, Field(ge=1, le=MAX_INTERVALS)]
Bandwidth = Annotated[float, Field(ge=1e-3, le=1e5)]
Delay = Annotated[int, Field(ge=0, le=1000)]
Price = Annotated[float, Field(ge=0, le=1e12)]
Share = Annotated[float, Field(ge=0, le=1)]
if TYPE_CHECKING:
    ModelName = str
else:
    ModelName = Literal[tuple(MODEL_TRAITS)]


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
        """Return whether the interval lies from `from_interval` up to `until_interval`."""
        return self.from_interval <= interval and (
            self.until_interval is None or interval < self.until_interval
        )


class RunSettings(SchemaTable):
    intervals: Intervals = Field(default=20_000, description="Coherence intervals to emulate")
    interval_ms: float = Field(default=1.0, gt=0, description="Length of one interval")
    seed: Seed = Field(default=1, description="Keys every random draw")
    block: int = Field(
        default=500, ge=1, le=10_000, description="Most intervals that one message carries"
    )
    baselines: tuple[Literal["closest", "strongest", "strongest-nulls"], ...] = Field(
        default=("closest", "strongest", "strongest-nulls"),
        description="The rules that the summary holds the run against; each takes time",
    )


class AntennaArray(SchemaTable):
    """A planar panel of elements that are half a wavelength apart."""

    rows: Elements = Field(default=1, description="Elements above each other")
    columns: Elements = Field(default=1, description="Elements side by side")
    element: Literal["isotropic", "sector", "handset"] = Field(
        default="isotropic", description="The pattern of each element"
    )

    @property
    def antennas(self) -> int:
        """The elements of one panel."""
        return self.rows * self.columns


class BsArray(AntennaArray):
    beam_tilt_deg: Tilt = Field(
        default=0.0, description="How far down the one beam of `mmnet coverage` is steered"
    )


class UeArray(AntennaArray):
    panels: int = Field(
        default=1, ge=1, le=2, description="Two stand back to back, and one is used at a time"
    )


class RadioSettings(SchemaTable):
    bandwidth_mhz: Bandwidth = Field(
        default=200.0,
        description="The whole band; the sum of the operators' holdings, if they state any",
    )
    tx_power_dbm: Power = Field(default=40.0, description="Transmit power of each BS")
    noise_figure_db: float = Field(default=7.0, ge=0, le=100, description="Noise figure of each UE")
    bs_antennas: Elements = Field(default=8, description="Elements of a BS's array")
    ue_antennas: Elements = Field(default=2, description="Elements of a UE's array")
    bs_array: BsArray | None = Field(
        default=None, description="A BS's panel, in place of `bs_antennas`"
    )
    ue_array: UeArray | None = Field(
        default=None, description="A UE's panels, in place of `ue_antennas`"
    )
    combiner: Literal["path", "beam"] | None = Field(
        default=None,
        description="A UE points at each interval's strongest path, or holds its best DFT beam; "
        "unset is `beam` on the `3gpp-*` models, and `path` on the others",
    )
    rate: Literal["shannon", "3gpp"] = Field(
        default="shannon", description="The map from SINR to rate; `3gpp` is that of TR 38.803"
    )
    rate_factor: float | None = Field(
        default=None, gt=0, le=1, description="The share of Shannon's rate; unset is that of `rate`"
    )
    min_sinr_db: float | None = Field(
        default=None, ge=-50, le=50, description="Below it the rate is 0; unset is that of `rate`"
    )
    max_sinr_db: float | None = Field(
        default=None, ge=-50, le=100, description="The rate stops growing; unset is that of `rate`"
    )
    subbands: int = Field(
        default=1, ge=1, le=64, description="Equal parts of a UE's band, each with its own precoder"
    )
    link_adaptation: Literal["ideal", "reported"] = Field(
        default="ideal",
        description="A BS knows the SINR beforehand, or chooses the rate from earlier reports",
    )
    sinr_delay_intervals: Delay = Field(
        default=4, description="`reported`: how old an SINR is when it is first used"
    )
    bler_target: float = Field(
        default=0.1,
        gt=0,
        lt=1,
        description="`reported`: the share of blocks that may fail at first",
    )
    precoder: Name = Field(default="rzf", description="`rzf`, `zf`, `mrt`, or a plug-in's name")
    spectrum: Literal["shared", "exclusive", "adaptive"] = Field(
        default="shared",
        description="Operators pool their holdings, each keeps to its own, or the cloud chooses",
    )
    pools: tuple[tuple[Name, ...], ...] | None = Field(
        default=None,
        description="Who shares with whom; unset is all. An operator that is not named stays alone",
    )
    acir_db: float | None = Field(
        default=None,
        ge=0,
        le=200,
        description="How much weaker a BS is heard outside its own band; unset is not at all",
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
    csi_period_intervals: int = Field(
        default=1, ge=1, le=1000, description="A UE measures and reports CSI once in this long"
    )
    csi_delay_intervals: Delay = Field(
        default=0, description="How old the channel is that a report describes"
    )
    csi_hold_intervals: Delay = Field(
        default=0,
        description="How much longer a BS uses a link's last report when it misses the next",
    )

    @property
    def streams(self) -> int:
        """The most UEs that one BS can serve at once."""
        return self.rf_chains or self.bs_antennas

    @property
    def csi_entries(self) -> int:
        """The complex numbers in a CSI report or a precoding vector: subband by subband."""
        return self.subbands * self.bs_antennas

    @property
    def flat(self) -> "RadioSettings":
        """The same radio with one subband. On its own, any subband behaves like that."""
        return self.model_copy(update={"subbands": 1})

    @property
    def sinr_limits_db(self) -> tuple[float, float]:
        """The lowest and the highest SINR of the rate map; `3gpp` is TR 38.803, table 5.2.7-1."""
        lowest, highest = (-10.0, 30.0) if self.rate == "3gpp" else (-math.inf, math.inf)
        return (
            lowest if self.min_sinr_db is None else self.min_sinr_db,
            highest if self.max_sinr_db is None else self.max_sinr_db,
        )

    @property
    def bs_panel(self) -> BsArray:
        """`bs_array`, or else the row of isotropic elements that `bs_antennas` stands for."""
        return self.bs_array or BsArray.model_construct(columns=self.bs_antennas)

    @property
    def ue_panel(self) -> UeArray:
        """`ue_array`, or else the row of isotropic elements that `ue_antennas` stands for."""
        return self.ue_array or UeArray.model_construct(columns=self.ue_antennas)

    @property
    def imperfect_csi(self) -> bool:
        """Whether a report differs from the channel that it was measured on."""
        return self.csi_error_db is not None or self.feedback_bits is not None

    @property
    def stale_csi(self) -> bool:
        """Whether a precoder may rest on the channel of an earlier interval."""
        return self.csi_period_intervals + self.csi_delay_intervals + self.csi_hold_intervals > 1


class ChannelSettings(SchemaTable):
    model: ModelName = Field(default="scatter", description="The channel model")
    fading: Literal["block", "doppler"] = Field(
        default="block",
        description="Fading is drawn anew in every interval, or changes as fast as the UE moves",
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
        default=28.0,
        ge=0.5,
        le=100,
        description="The carrier; `nyu` takes 28 or 73, and `traced` reads it only for `doppler`",
    )
    range_m: float | None = Field(default=None, gt=0, description="Longer links have no path")
    file: FileName | None = Field(default=None, description="`traced`: the path table")
    buildings: FileName | None = Field(
        default=None,
        description="`umi` and `3gpp-*`: a map of footprints, which decide the lines of sight",
    )
    building_height_m: float = Field(
        default=15.0, gt=0, lt=1000, description="The height of a footprint that states none"
    )
    seed: Seed | None = Field(
        default=None, description="Keys the large-scale draws and the routes; unset is `run.seed`"
    )

    @property
    def traits(self) -> ModelTraits:
        """What the chosen model reads, and where it holds."""
        return MODEL_TRAITS[self.model]

    def ignored_keys(self, moving: bool = False) -> list[str]:
        """Return the keys that have no effect under the chosen model and fading."""
        read = {"model", "fading", "range_m", *self.traits.keys}
        read |= {"frequency_ghz", "seed"} if self.fading == "doppler" else set()
        read |= {"seed"} if moving else set()
        read |= {"building_height_m"} if self.buildings and "buildings" in read else set()
        # An import records the traced carrier together with its free-space loss at 1 m.
        if self.file and self.path_loss_1m_db == free_space_1m_db(self.frequency_ghz):
            read |= {"frequency_ghz"}
        return [key for key in type(self).model_fields if key not in read]


class NetworkSettings(SchemaTable):
    nodes: FileName | None = Field(default=None, description="A CSV table of further nodes")
    wrap_around: bool = Field(
        default=False, description="Surround the grid with copies of itself, so it has no edge"
    )
    wrap_shift_m: tuple[Metres, Metres] | None = Field(
        default=None,
        description="East and north from the network to one of its six copies; unset is the grid's",
    )
    origin_deg: tuple[Tilt, Bearing] | None = Field(
        default=None,
        description="Latitude and longitude of the point (0, 0), which maps and tracks need",
    )


class LoadChange(Timed):
    load_mbps: Load = Field(description="The load of each chosen UE meanwhile; a later entry wins")
    operator: Name | None = Field(default=None, description="Only this operator's UEs")
    ue: Name | None = Field(default=None, description="Only this UE")


class TrafficSettings(SchemaTable):
    model: Literal["full-buffer", "files"] = Field(
        default="full-buffer",
        description="Every UE always has data, or files arrive as a Poisson process",
    )
    load_mbps: Load = Field(default=100.0, description="The load offered to each UE")
    file_mb: float = Field(
        default=10.0, ge=1e-3, le=1e5, description="The size of a file, in millions of bytes"
    )
    change: tuple[LoadChange, ...] = Field(default=(), description="Other loads, for a time")

    @property
    def files(self) -> bool:
        """Whether UEs have data only while a file waits for them."""
        return self.model == "files"


class SchedulerSettings(SchemaTable):
    policy: Name = Field(
        default="proportional-fair",
        description="`proportional-fair`, `round-robin`, or a plug-in's name",
    )
    period_intervals: int = Field(default=10, ge=1, le=10_000, description="How long a grant lasts")
    max_streams: int | None = Field(
        default=None,
        ge=1,
        description="The most UEs that a BS grants at once; unset is its RF chains or antennas",
    )


class MobilitySettings(SchemaTable):
    model: Literal["none", "waypoint", "straight", "tracks"] = Field(
        default="none", description="How UEs move; under `none` the speed drives only the fading"
    )
    speed_kmh: Speed = Field(default=3.0, description="The speed of each UE")
    file: FileName | None = Field(
        default=None, description="`tracks`: a table of positions, SUMO's XML or CSV, or GPX"
    )
    presence: Literal["tracked", "always"] | None = Field(
        default=None,
        description="`tracks`: a UE exists only while the file lists it, or also before and after; "
        "unset is `always`, with a warning",
    )
    start_s: float | None = Field(
        default=None,
        ge=-1e11,
        le=1e11,
        description="`tracks`: the file's time at which the run starts; unset is 0, or the first "
        "sample if the times are dates",
    )
    area_m: Rectangle | None = Field(
        default=None,
        description="UEs stay within [x_min, y_min, x_max, y_max]; unset is the nodes' bounding "
        "box for `waypoint`, and no bound for `straight`",
    )
    step_intervals: Intervals = Field(
        default=100,
        description="How often positions and large-scale channels move on, and power is reported",
    )
    handover_intervals: int = Field(
        default=0, ge=0, le=10_000, description="How long a handover leaves a UE unserved"
    )
    handover_margin_db: float = Field(
        default=3.0, ge=0, le=100, description="`strongest`: by how much another BS must lead"
    )
    time_to_trigger_intervals: int = Field(
        default=100, ge=0, le=MAX_INTERVALS, description="`strongest`: for how long it must lead"
    )
    reported_bss: int = Field(
        default=8, ge=1, le=64, description="How many BSs a power report lists; 1 counts as 2"
    )

    @property
    def listed_bss(self) -> int:
        """The length of a full power report, which has room for the serving BS and one other."""
        return max(self.reported_bss, 2)


class BackhaulSettings(SchemaTable):
    intra_operator_intervals: Delay = Field(
        default=0,
        description="How long a CSI report takes to another BS of the UE's operator",
    )
    inter_operator_intervals: Delay = Field(
        default=0, description="How long one takes to another operator's BS"
    )


class PairPrice(SchemaTable):
    bs_operator: Name = Field(description="Operator of the BS that gets the CSI")
    ue_operator: Name = Field(description="Operator of the UE that reports")
    price: Price = Field(description="Price of one report on a non-serving link")


class PenaltySettings(SchemaTable):
    served: Price = Field(default=1.0, description="Price of a report to the serving BS")
    intra_operator: Price = Field(
        default=10.0, description="Price of a report to another BS of the UE's operator"
    )
    inter_operator: Price = Field(
        default=100.0, description="Price of a report to another operator's BS"
    )
    power_report: Price = Field(
        default=1.0, description="Price of a moving UE's report of its strongest BSs"
    )
    payer: Literal["ue", "bs"] = Field(default="ue", description="Whose operator pays for a report")
    pair: tuple[PairPrice, ...] = Field(
        default=(), description="Prices for single pairs of operators"
    )


class CloudSettings(SchemaTable):
    policy: Name = Field(
        default="hybrid",
        description="`hybrid`, `distributed`, `closest`, `strongest`, `strongest-nulls`, "
        "`intra-operator`, `full`, `oracle`, or a plug-in's name",
    )
    learner: Name = Field(
        default="link-gain", description="`link-gain`, `graph`, `mlp`, or a plug-in's name"
    )
    knowledge: Literal["full", "partial", "map", "none"] = Field(
        default="map", description="What the cloud is told at the start"
    )
    exploration: Literal["auto", "thompson", "epsilon-greedy"] = Field(
        default="auto",
        description="How training frames are chosen; `auto` takes what suits the learner",
    )
    solver: Literal["greedy", "binary", "relaxed", "exhaustive"] = Field(
        default="greedy", description="How the A-step and the C-step are solved"
    )
    epsilon: Share = Field(
        default=0.5, description="`epsilon-greedy`: first chance of a random plan"
    )
    confidence: float = Field(
        default=0.9, ge=0.5, lt=1, description="Level of the test that a plan must pass to operate"
    )
    training_intervals: int = Field(
        default=25, ge=2, le=MAX_INTERVALS, description="Length of an exploring frame"
    )
    operation_intervals: Intervals = Field(default=500, description="Length of the longest frame")
    cell_radius_m: float | None = Field(
        default=None, gt=0, description="A BS serves no UE farther away"
    )
    roaming: bool = Field(default=False, description="A BS may serve other operators' UEs")
    min_rate_mbps: float = Field(default=0.0, ge=0, description="Floor under each UE's mean rate")
    no_operator_worse_off: bool = Field(
        default=False,
        description="`adaptive` spectrum: share only if no operator does better on its own slice",
    )
    time_limit_s: float | None = Field(
        default=None,
        ge=1e-3,
        le=1e8,
        description="Processor time for one frame after which the cloud counts as stuck, and the "
        "run fails; unset is 60 s, and 0.01 s more for each pair of a BS and a UE",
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
    indoor: bool = Field(default=False, description="The UE is in a building")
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
    indoor: Share = Field(default=0.0, description="The share in buildings")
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
    bandwidth_mhz: Bandwidth | None = Field(
        default=None,
        description="Its holding, which all state or none; unset is an equal share of the band",
    )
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
    probability: Share = Field(default=1.0, description="Chance for each report and interval")
    burst_intervals: Intervals = Field(default=1, description="Length of a burst of hits")
    delay_intervals: Intervals = Field(default=1, description="`delay`: how late a message comes")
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
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    traffic: TrafficSettings = Field(default_factory=TrafficSettings)
    scheduler: SchedulerSettings | None = None
    mobility: MobilitySettings = Field(default_factory=MobilitySettings)
    backhaul: BackhaulSettings = Field(default_factory=BackhaulSettings)
    penalty: PenaltySettings = Field(default_factory=PenaltySettings)
    cloud: CloudSettings = Field(default_factory=CloudSettings)
    operator: tuple[Operator, ...] = Field(min_length=1)
    link: tuple[LinkLoss, ...] = ()
    fault: tuple[Fault, ...] = ()
