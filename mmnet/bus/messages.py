"""What the roles and the bus say to each other.

Nodes are roster indices. A message that has a `start` covers the block of intervals that begins
there, and the interval is the last axis of its arrays.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from mmnet.channel.paths import Paths
from mmnet.mac.frames import CsiStatistics, Frame, Measurements
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Bools, Complexes, Floats, Ints
from mmnet.topology.roster import Roster

AIR, BUS, CLOUD = "air", "bus", "cloud"


def bs_address(bs: int) -> str:
    return f"bs/{bs}"


def ue_address(ue: int) -> str:
    return f"ue/{ue}"


def directory(roster: Roster) -> dict[str, tuple[str, str]]:
    """Return the id and the operator of each node, by address."""
    return {
        address(index): (node_id, roster.operators[members.operator[index]])
        for members, address in ((roster.bs, bs_address), (roster.ue, ue_address))
        for index, node_id in enumerate(members.ids)
    }


class Message:
    """Anything on the wire. `route` names its two ends; "bs" and "ue" stand for those fields."""

    __slots__ = ()
    kind: ClassVar[str]
    route: ClassVar[tuple[str, str]]

    @property
    def sender(self) -> str:
        end = self.route[0]
        return f"{end}/{getattr(self, end)}" if end in ("bs", "ue") else end

    @property
    def receiver(self) -> str:
        end = self.route[1]
        return f"{end}/{getattr(self, end)}" if end in ("bs", "ue") else end

    @property
    def payload_bytes(self) -> int:
        """The size of its numbers without the header, which is the same in every placement."""
        return 0


class Role(Protocol):
    """A state machine with no socket, clock or file. Messages reach it in the bus's order."""

    def handle(self, message: Message) -> list[Message]: ...


@dataclass(frozen=True, slots=True, eq=False)
class Prompt(Message):
    """Asks the cloud for the frame that begins at `start`."""

    kind = "prompt"
    route = (BUS, CLOUD)
    start: int


@dataclass(frozen=True, slots=True, eq=False)
class Schedule(Message):
    """The next frame, and the plan to fall back on should the cloud go away."""

    kind = "schedule"
    route = (CLOUD, BUS)
    frame: Frame
    operating_plan: Plan

    @property
    def payload_bytes(self) -> int:
        return len(bytes(self.frame.plan)) + len(bytes(self.operating_plan))


@dataclass(frozen=True, slots=True, eq=False)
class UeSchedule(Message):
    """One UE's part of the frame from `start` to `stop`. It holds until another arrives."""

    kind = "schedule"
    route = (CLOUD, "ue")
    ue: int
    start: int
    stop: int
    told: tuple[int, ...]  # the BSs to report to, the serving one first; empty if unserved

    @property
    def payload_bytes(self) -> int:
        return 4 * len(self.told)


@dataclass(frozen=True, slots=True, eq=False)
class BsSchedule(Message):
    """One BS's part of the frame from `start` to `stop`. It holds until another arrives."""

    kind = "schedule"
    route = (CLOUD, "bs")
    bs: int
    start: int
    stop: int
    told: tuple[int, ...]  # the UEs that report to it, the served ones first
    streams: int  # how many of those it serves
    spatial: bool

    @property
    def payload_bytes(self) -> int:
        return 4 * len(self.told)


@dataclass(frozen=True, slots=True, eq=False)
class Activity(Message):
    """What the nodes are really doing from `start` to `stop`, whichever schedules they hold."""

    kind = "activity"
    route = (BUS, AIR)
    start: int
    stop: int
    listening: Plan  # the links that the UEs measure
    streams: Ints  # (streams, 2): BS and UE of each stream, in the order of the precoders

    @property
    def payload_bytes(self) -> int:
        return len(bytes(self.listening)) + self.streams.nbytes


@dataclass(frozen=True, slots=True, eq=False)
class Tick(Message):
    """Opens a block."""

    kind = "tick"
    route = (BUS, AIR)
    start: int
    intervals: int


@dataclass(frozen=True, slots=True, eq=False)
class Pilots(Message):
    """The paths of the links that a UE measures, in the order of its schedule."""

    kind = "pilots"
    route = (AIR, "ue")
    ue: int
    start: int
    paths: Paths

    @property
    def payload_bytes(self) -> int:
        return self.paths.gain.nbytes + self.paths.aod.nbytes + self.paths.aoa.nbytes


@dataclass(frozen=True, slots=True, eq=False)
class CsiReport(Message):
    """One link's effective channel. This is the message that costs money."""

    kind = "csi"
    route = ("ue", "bs")
    ue: int
    bs: int
    start: int
    on_plan: bool  # the UE holds the running frame's schedule, not an older one
    channel: Complexes  # (antennas, intervals)
    heard: Bools | None = None  # set by the bus if some intervals were lost; those are zero

    @property
    def payload_bytes(self) -> int:
        return self.channel.nbytes


@dataclass(frozen=True, slots=True, eq=False)
class CsiMissing(Message):
    """Stands in for a report that a BS awaits and will not get, so that it need not wait."""

    kind = "missing"
    route = (BUS, "bs")
    ue: int
    bs: int
    start: int
    intervals: int


@dataclass(frozen=True, slots=True, eq=False)
class Combiner(Message):
    """Where a UE points. It follows the UE's CSI reports for the block, and closes them."""

    kind = "combiner"
    route = ("ue", AIR)
    ue: int
    start: int
    beam: Floats  # (intervals,)

    @property
    def payload_bytes(self) -> int:
        return self.beam.nbytes


@dataclass(frozen=True, slots=True, eq=False)
class Precoders(Message):
    kind = "precoders"
    route = ("bs", AIR)
    bs: int
    start: int
    vectors: Complexes  # (streams, antennas, intervals)

    @property
    def payload_bytes(self) -> int:
        return self.vectors.nbytes


@dataclass(frozen=True, slots=True, eq=False)
class Received(Message):
    kind = "received"
    route = (AIR, "ue")
    ue: int
    start: int
    powers: Floats  # (2, intervals): signal and interference, in units of the noise

    @property
    def payload_bytes(self) -> int:
        return self.powers.nbytes


@dataclass(frozen=True, slots=True, eq=False)
class Throughput(Message):
    kind = "throughput"
    route = ("ue", "bs")
    ue: int
    bs: int
    start: int
    rate_gbps: Floats  # (intervals,)
    heard: Bools | None = None  # as in a CSI report

    @property
    def payload_bytes(self) -> int:
        return self.rate_gbps.nbytes


@dataclass(frozen=True, slots=True, eq=False)
class FrameEnd(Message):
    """Tells a BS that it has all it will get of the frame that began at `start`."""

    kind = "frame_end"
    route = (BUS, "bs")
    bs: int
    start: int


@dataclass(frozen=True, slots=True, eq=False)
class BsReport(Message):
    """What one BS measured in a frame. The arrays run over the UEs that it served."""

    kind = "measurements"
    route = ("bs", CLOUD)
    bs: int
    start: int
    count: Ints
    rate_sum_gbps: Floats
    rate_square_sum: Floats
    csi: tuple[CsiStatistics, ...]
    batch_count: Ints | None = None  # (batches, UEs served)
    batch_rate_sum_gbps: Floats | None = None

    @property
    def payload_bytes(self) -> int:
        covariances = (link.covariance_sum for link in self.csi)
        links = sum(24 + (0 if matrix is None else matrix.nbytes) for matrix in covariances)
        return 24 * len(self.count) + links


@dataclass(frozen=True, slots=True, eq=False)
class Outcome(Message):
    """A finished frame, with the BSs' reports of it gathered into one."""

    kind = "outcome"
    route = (BUS, CLOUD)
    frame: Frame
    measurements: Measurements
    choose_again: bool = False  # a resumed run: choosing changes the controller, so it is repeated


KINDS = tuple(dict.fromkeys(message.kind for message in Message.__subclasses__()))
