"""What the roles and the bus say to each other.

Nodes are roster indices. A message that has a `start` covers the block of intervals that begins
there, and time is the last axis of its arrays. That axis has an entry for each interval, or, where
a docstring says "reports", one for each CSI period that the block touches.

A further message is a dataclass that extends `Message`, and may stand in the file of the role that
sends it. The codec and the counts find it by themselves, and the bus passes it on if `fits` accepts
it and the block at its `start` is open.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

from mmnet.channel.paths import Paths
from mmnet.mac.frames import BATCHES, CsiStatistics, Frame, Measurements
from mmnet.mac.held_reports import HeldCsi
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.mac.service_history import ServiceHistory
from mmnet.ndarrays import Bools, Complexes, Floats, Ints
from mmnet.topology.roster import Roster

AIR, BUS, CLOUD = "air", "bus", "cloud"  # an address never holds a user's text
INDEX_BYTES = 4  # what a node's index counts as in a payload

MESSAGE_TYPES: dict[str, type["Message"]] = {}  # by name, wherever they are defined


def bs_address(bs: int) -> str:
    """Return the address of the BS with this roster index."""
    return f"bs/{bs}"


def ue_address(ue: int) -> str:
    """Return the address of the UE with this roster index."""
    return f"ue/{ue}"


def directory(roster: Roster) -> dict[str, tuple[str, str]]:
    """Return the id and the operator of each node, by address."""
    return {
        address(index): (node_id, roster.operators[members.operator[index]])
        for members, address in ((roster.bs, bs_address), (roster.ue, ue_address))
        for index, node_id in enumerate(members.ids)
    }


class BsLinks(NamedTuple):
    """The UEs whose CSI a BS awaits. The first `streams` of them get a stream."""

    ues: tuple[int, ...]
    streams: int


class Expected(NamedTuple):
    """What the bus expects of the messages of one block of so many `intervals`.

    Attributes:
        reports: the CSI periods that it touches.
        periods: the scheduling periods that it touches; 0 without a scheduler.
        antennas: the elements of a BS's array.
        max_streams: the most UEs that a BS may grant.
        reported_bss: the most BSs that a power report may list.
        bs: the links of each BS that takes part.
        ue: the BSs that each UE which takes part reports to, the serving one first.
    """

    intervals: int
    reports: int
    periods: int
    antennas: int
    max_streams: int
    reported_bss: int
    bs_count: int
    ue_count: int
    bs: Mapping[int, BsLinks]
    ue: Mapping[int, tuple[int, ...]]
    subbands: int = 1

    @property
    def csi_entries(self) -> int:
        """The numbers in one CSI report or precoding vector."""
        return self.subbands * self.antennas


class Message:
    """Anything on the wire.

    Attributes:
        kind: what it is counted and monitored as.
        route: its sender and its receiver. "bs" and "ue" stand for the fields of those names.
    """

    __slots__ = ()
    kind: ClassVar[str]
    route: ClassVar[tuple[str, str]]

    def __init_subclass__(cls) -> None:
        # `dataclass(slots=True)` makes each class twice, and the second is the one that is used.
        if MESSAGE_TYPES.setdefault(cls.__name__, cls).__module__ == cls.__module__:
            MESSAGE_TYPES[cls.__name__] = cls

    @property
    def sender(self) -> str:
        """The address that it comes from."""
        end = self.route[0]
        return f"{end}/{getattr(self, end)}" if end in ("bs", "ue") else end

    @property
    def receiver(self) -> str:
        """The address that it goes to."""
        end = self.route[1]
        return f"{end}/{getattr(self, end)}" if end in ("bs", "ue") else end

    @property
    def payload_bytes(self) -> int:
        """The size of its numbers without the header, which is the same in every placement."""
        return 0

    @property
    def span(self) -> range:
        """The intervals that it covers; empty if it marks a moment."""
        start = getattr(self, "start", 0)
        return range(start, getattr(self, "stop", start + getattr(self, "intervals", 0)))

    def fits(self, expected: Expected) -> bool:
        """Say whether a role's message has the right shape, so that no other role chokes on it."""
        return True


class Role(Protocol):
    """A state machine with no socket, clock or file. Messages reach it in the bus's order."""

    def handle(self, message: Message) -> list[Message]:
        """Take one message, and return those that are to be sent in answer."""


# As a frame begins.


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
        soundings = INDEX_BYTES * sum(gap.soundings.size for gap in self.frame.gaps)
        return len(bytes(self.frame.plan)) + len(bytes(self.operating_plan)) + soundings

    @property
    def span(self) -> range:
        return range(self.frame.start, self.frame.stop)


@dataclass(frozen=True, slots=True, eq=False)
class UeSchedule(Message):
    """One UE's part of the frame from `start` to `stop`. It holds until another arrives.

    Attributes:
        told: the BSs to report to, the serving one first; empty if the UE is unserved.
        exclusive: under `adaptive` spectrum, the UE is to use only its operator's slice.
        on_demand: the BSs that an allocation may add to those.
        priority: the place of each of those links in the plan's list.
    """

    kind = "schedule"
    route = (CLOUD, "ue")
    ue: int
    start: int
    stop: int
    told: tuple[int, ...]
    exclusive: bool = False
    on_demand: tuple[int, ...] = ()
    priority: tuple[int, ...] = ()

    @property
    def payload_bytes(self) -> int:
        return INDEX_BYTES * (len(self.told) + 2 * len(self.on_demand))


@dataclass(frozen=True, slots=True, eq=False)
class UeAllocation(UeSchedule):
    """A UE's schedule with another `told`: with its on-demand links, or with those of a gap.

    Attributes:
        points_only: the UE is to point at the first BS, and to report only to the others.
    """

    kind = "allocation"
    route = (BUS, "ue")
    points_only: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class BsSchedule(Message):
    """One BS's part of the frame from `start` to `stop`. It holds until another arrives.

    Attributes:
        told: the UEs that report to it, the served ones first.
        streams: how many of those it serves.
        spatial: it is to report the covariance of the CSI that it gets.
        exclusive: under `adaptive` spectrum, it is to use only its operator's slice.
    """

    kind = "schedule"
    route = (CLOUD, "bs")
    bs: int
    start: int
    stop: int
    told: tuple[int, ...]
    streams: int
    spatial: bool
    exclusive: bool = False

    @property
    def payload_bytes(self) -> int:
        return INDEX_BYTES * len(self.told)


# As a scheduling period begins, or the links in use change.


@dataclass(frozen=True, slots=True, eq=False)
class Backlog(Message):
    """Asks a BS for its grants, and lists those of its UEs that have data waiting.

    Attributes:
        ues: sorted, shaped (n,).
        waiting_bits: shaped (n,); infinite at full buffer.
        history: what those UEs were granted before, by whichever BS.
    """

    kind = "backlog"
    route = (BUS, "bs")
    bs: int
    start: int
    ues: Ints
    waiting_bits: Floats
    history: ServiceHistory

    @property
    def payload_bytes(self) -> int:
        return self.ues.nbytes + self.waiting_bits.nbytes + sum(a.nbytes for a in self.history)


@dataclass(frozen=True, slots=True, eq=False)
class GrantList(Message):
    """The UEs that a BS grants for the period that begins at `start`. It may name none."""

    kind = "grant_list"
    route = ("bs", BUS)
    bs: int
    start: int
    ues: tuple[int, ...]

    @property
    def payload_bytes(self) -> int:
        return INDEX_BYTES * len(self.ues)

    def fits(self, expected: Expected) -> bool:
        waiting = expected.bs[self.bs].ues
        return len(set(self.ues).intersection(waiting)) == len(self.ues) <= expected.max_streams


@dataclass(frozen=True, slots=True, eq=False)
class Grant(Message):
    """One UE's part of a grant list: it has a stream from `start` to the period's end, `stop`."""

    kind = "grant"
    route = ("bs", "ue")
    bs: int
    ue: int
    start: int
    stop: int

    @property
    def payload_bytes(self) -> int:
        return INDEX_BYTES


@dataclass(frozen=True, slots=True, eq=False)
class BsAllocation(Message):
    """What grants, handovers and admission make of a BS's schedule, until another arrives.

    Attributes:
        ues: the UEs whose CSI it is to await.
        streams: how many of those, from the first on, get a stream.
    """

    kind = "allocation"
    route = (BUS, "bs")
    bs: int
    start: int
    ues: tuple[int, ...]
    streams: int

    @property
    def payload_bytes(self) -> int:
        return INDEX_BYTES * len(self.ues)


@dataclass(frozen=True, slots=True, eq=False)
class Activity(Message):
    """What the nodes really do from `start` on, whichever schedules and grants they hold.

    Attributes:
        stop: it holds until then, unless another arrives.
        listening: the links that the UEs measure.
        streams: the BS and the UE of each stream in the order of the precoders, shaped (n, 2).
        exclusive_bs: under `adaptive` spectrum, the BSs that keep to their operator's slice.
        exclusive_ue: the UEs that do.
        sounding: the UEs that only measure, and so receive nothing.
    """

    kind = "activity"
    route = (BUS, AIR)
    start: int
    stop: int
    listening: Plan
    streams: Ints
    exclusive_bs: tuple[int, ...] = ()
    exclusive_ue: tuple[int, ...] = ()
    sounding: tuple[int, ...] = ()

    @property
    def payload_bytes(self) -> int:
        return len(bytes(self.listening)) + self.streams.nbytes


# As a mobility step begins.


@dataclass(frozen=True, slots=True, eq=False)
class MeasurePower(Message):
    """Has the BSs in `bss`, which are up, send a reference signal for `ues` to measure."""

    kind = "measure"
    route = (BUS, AIR)
    start: int
    bss: tuple[int, ...]
    ues: tuple[int, ...]


@dataclass(frozen=True, slots=True, eq=False)
class ReferencePower(Message):
    """The mean power that reaches a UE from each BS.

    Attributes:
        snr: in units of the noise, shaped (BSs,); 0 where nothing is heard.
        may_serve: marks the BSs that could serve the UE, as their signals say; None for all.
    """

    kind = "reference"
    route = (AIR, "ue")
    ue: int
    start: int
    snr: Floats
    may_serve: Bools | None = None

    @property
    def payload_bytes(self) -> int:
        return self.snr.nbytes

    def fits(self, expected: Expected) -> bool:
        marks_fit = self.may_serve is None or self.may_serve.shape == self.snr.shape
        return marks_fit and self.snr.shape == (expected.bs_count,)


@dataclass(frozen=True, slots=True, eq=False)
class PowerReport(Message):
    """A moving UE's serving BS, the best that could take over, and the strongest others.

    It costs money, and reaches the cloud in the frame's outcome.

    Attributes:
        bss: the strongest first.
        snr_db: the mean power of each over the noise.
    """

    kind = "power"
    route = ("ue", CLOUD)
    ue: int
    start: int
    bss: tuple[int, ...]
    snr_db: Floats

    @property
    def payload_bytes(self) -> int:
        return INDEX_BYTES * len(self.bss) + self.snr_db.nbytes

    def fits(self, expected: Expected) -> bool:
        known = {bs for bs in self.bss if 0 <= bs < expected.bs_count}
        listed = len(self.bss) == len(known) <= expected.reported_bss
        return listed and self.snr_db.shape == (len(self.bss),)


# In each block, from its pilots to its rates.


class _Series:
    """For a message whose payload is the one array that `series` names.

    It covers an interval for each column, unless it has a field `intervals` that is not 0.
    """

    __slots__ = ()
    series: ClassVar[str]
    start: int

    @property
    def payload_bytes(self) -> int:
        return getattr(self, self.series).nbytes

    @property
    def span(self) -> range:
        intervals = getattr(self, "intervals", 0) or getattr(self, self.series).shape[-1]
        return range(self.start, self.start + intervals)


@dataclass(frozen=True, slots=True, eq=False)
class Tick(Message):
    """Opens a block."""

    kind = "tick"
    route = (BUS, AIR)
    start: int
    intervals: int


@dataclass(frozen=True, slots=True, eq=False)
class Pilots(Message):
    """The links that a UE measures, in the order of its schedule.

    Attributes:
        paths: with a column for each report.
        intervals: the block's length; 0 stands for as many as it has reports.
    """

    kind = "pilots"
    route = (AIR, "ue")
    ue: int
    start: int
    paths: Paths
    intervals: int = 0

    @property
    def payload_bytes(self) -> int:
        return self.paths.nbytes

    @property
    def span(self) -> range:
        return range(self.start, self.start + (self.intervals or self.paths.gain.shape[-1]))

    def fits(self, expected: Expected) -> bool:
        shape = len(expected.ue[self.ue]), expected.csi_entries, expected.reports
        return self.paths.fits(*shape) and len(self.span) == expected.intervals


@dataclass(frozen=True, slots=True, eq=False)
class CsiReport(_Series, Message):
    """One link's effective channel. This is the message that costs money.

    Attributes:
        on_plan: the UE holds the running frame's schedule, not an older one.
        channel: in units of the noise's amplitude, shaped (antennas, reports). With subbands,
            the antennas are listed once for each.
        heard: set by the bus if some reports were lost; those are zero. Shaped (reports,).
        held: set by the bus if some reports were lost or late, and BSs hold reports.
        server: set by the bus on a sounding, which makes no null: the BS that the UE points at.
    """

    kind = "csi"
    route = ("ue", "bs")
    series = "channel"
    ue: int
    bs: int
    start: int
    on_plan: bool
    channel: Complexes
    heard: Bools | None = None
    intervals: int = 0
    held: HeldCsi | None = None
    server: int = UNSERVED

    def fits(self, expected: Expected) -> bool:
        return (
            0 <= self.bs < expected.bs_count
            and 0 <= self.ue < expected.ue_count
            and self.channel.shape == (expected.csi_entries, expected.reports)
            and (self.intervals or expected.reports) == expected.intervals
            and self.heard is None
            and self.held is None
            and self.server == UNSERVED
        )


@dataclass(frozen=True, slots=True, eq=False)
class CsiMissing(Message):
    """Stands in for a report that a BS awaits and will not get, so that it need not wait."""

    kind = "missing"
    route = (BUS, "bs")
    ue: int
    bs: int
    start: int
    intervals: int
    held: HeldCsi | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Combiner(_Series, Message):
    """Where a UE points. It follows the UE's CSI reports for the block, and closes them.

    Attributes:
        beam: shaped (intervals,).
    """

    kind = "combiner"
    route = ("ue", AIR)
    series = "beam"
    ue: int
    start: int
    beam: Floats

    def fits(self, expected: Expected) -> bool:
        return self.beam.shape == (expected.intervals,)


@dataclass(frozen=True, slots=True, eq=False)
class Precoders(_Series, Message):
    """What a BS transmits.

    Attributes:
        vectors: shaped (streams, antennas, intervals), with at most unit power in an interval.
            With subbands, the antennas are listed once for each, and each has that power.
    """

    kind = "precoders"
    route = ("bs", AIR)
    series = "vectors"
    bs: int
    start: int
    vectors: Complexes

    def fits(self, expected: Expected) -> bool:
        streams = expected.bs[self.bs].streams
        return self.vectors.shape == (streams, expected.csi_entries, expected.intervals)


@dataclass(frozen=True, slots=True, eq=False)
class Received(_Series, Message):
    """What reaches a UE.

    Attributes:
        powers: signal and interference in units of the noise, shaped (2, intervals). With subbands,
            each interval has a column for each.
    """

    kind = "received"
    route = (AIR, "ue")
    series = "powers"
    ue: int
    start: int
    powers: Floats
    intervals: int = 0

    def fits(self, expected: Expected) -> bool:
        columns = expected.intervals * expected.subbands
        return self.powers.shape == (2, columns) and len(self.span) == expected.intervals


@dataclass(frozen=True, slots=True, eq=False)
class Throughput(_Series, Message):
    """What a UE's link could carry.

    Attributes:
        rate_gbps: shaped (intervals,). Under `reported` link adaptation it is the acknowledgement
            too, and the BS gets what was delivered.
        heard: set by the bus if some intervals' reports were lost; those are zero.
        sinr: the effective SINR behind each rate. It is for the run's record alone, so it is no
            payload, and a UE may leave it out.
    """

    kind = "throughput"
    route = ("ue", "bs")
    series = "rate_gbps"
    ue: int
    bs: int
    start: int
    rate_gbps: Floats
    heard: Bools | None = None
    sinr: Floats | None = None

    def fits(self, expected: Expected) -> bool:
        whole = self.rate_gbps.shape == (expected.intervals,) and self.heard is None
        alike = self.sinr is None or self.sinr.shape == self.rate_gbps.shape
        return whole and alike and self.bs == expected.ue[self.ue][0]


# As a frame ends.


@dataclass(frozen=True, slots=True, eq=False)
class FrameEnd(Message):
    """Tells a BS that it has all it will get of the frame that began at `start`."""

    kind = "frame_end"
    route = (BUS, "bs")
    bs: int
    start: int


@dataclass(frozen=True, slots=True, eq=False)
class BsReport(Message):
    """What one BS measured in a frame: its part of `Measurements`, over the UEs that it serves."""

    kind = "measurements"
    route = ("bs", CLOUD)
    bs: int
    start: int
    count: Ints
    rate_sum_gbps: Floats
    rate_square_sum: Floats
    csi: tuple[CsiStatistics, ...]
    batch_count: Ints | None = None
    batch_rate_sum_gbps: Floats | None = None
    period_count: Ints | None = None
    period_rate_sum_gbps: Floats | None = None

    @property
    def payload_bytes(self) -> int:
        arrays = [self.count, self.rate_sum_gbps, self.rate_square_sum]
        optional = [self.batch_count, self.batch_rate_sum_gbps]
        optional += [self.period_count, self.period_rate_sum_gbps]
        covariances = [link.covariance_sum for link in self.csi]
        links = sum(40 if link.pairs else 24 for link in self.csi)
        return links + sum(a.nbytes for a in (*arrays, *optional, *covariances) if a is not None)

    def fits(self, expected: Expected) -> bool:
        """Check it against the whole frame, and all the UEs that may report to the BS in it."""
        (ues, served), square = expected.bs[self.bs], (expected.antennas,) * 2
        for count, rate_sum, shape in (
            (self.count, self.rate_sum_gbps, (served,)),
            (None, self.rate_square_sum, (served,)),
            (self.batch_count, self.batch_rate_sum_gbps, (BATCHES, served)),
            (self.period_count, self.period_rate_sum_gbps, (expected.periods, served)),
        ):
            if rate_sum is not None and rate_sum.shape != shape:
                return False
            if count is not None:
                values = [0, *count.ravel().tolist()]
                if count.shape != shape or min(values) < 0 or max(values) > expected.intervals:
                    return False
        return len({(link.ue, link.server) for link in self.csi}) == len(self.csi) and all(
            link.bs == self.bs
            and link.ue in ues
            and UNSERVED <= link.server < expected.bs_count
            and 0 <= link.pairs < link.count <= expected.reports
            and (link.covariance_sum is None or link.covariance_sum.shape == square)
            for link in self.csi
        )


@dataclass(frozen=True, slots=True, eq=False)
class Outcome(Message):
    """A finished frame, with all that was reported of it gathered into one.

    Attributes:
        choose_again: in a resumed run, the cloud is to choose this frame again before it learns
            from it, since choosing changes the controller.
    """

    kind = "outcome"
    route = (BUS, CLOUD)
    frame: Frame
    measurements: Measurements
    choose_again: bool = False

    @property
    def span(self) -> range:
        return range(self.frame.start, self.frame.stop)


KINDS = tuple(dict.fromkeys(message.kind for message in MESSAGE_TYPES.values()))
