"""The messages of a block, from its pilots to its rates."""

from dataclasses import dataclass

from mmnet.bus.messages.addresses import AIR, BUS
from mmnet.bus.messages.message import Expected, Message
from mmnet.channel.paths import Paths
from mmnet.mac.held_reports import HeldCsi
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Bools, Complexes, Floats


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
class CsiReport(Message):
    """One link's effective channel. This is the message that costs money.

    Attributes:
        on_plan: the UE holds the running frame's schedule, not an older one.
        channel: in units of the noise's amplitude, shaped (antennas, reports). With subbands,
            the antennas are listed once for each.
        heard: set by the bus if some reports were lost; those are zero. Shaped (reports,).
        intervals: the block's length; 0 stands for as many as it has reports.
        held: set by the bus if some reports were lost or late, and BSs hold reports.
        server: set by the bus on a sounding, which makes no null: the BS that the UE points at.
    """

    kind = "csi"
    route = ("ue", "bs")
    ue: int
    bs: int
    start: int
    on_plan: bool
    channel: Complexes
    heard: Bools | None = None
    intervals: int = 0
    held: HeldCsi | None = None
    server: int = UNSERVED

    @property
    def payload_bytes(self) -> int:
        return self.channel.nbytes

    @property
    def span(self) -> range:
        return range(self.start, self.start + (self.intervals or self.channel.shape[-1]))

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
class Combiner(Message):
    """Where a UE points. It follows the UE's CSI reports for the block, and closes them.

    Attributes:
        beam: shaped (intervals,).
    """

    kind = "combiner"
    route = ("ue", AIR)
    ue: int
    start: int
    beam: Floats

    @property
    def payload_bytes(self) -> int:
        return self.beam.nbytes

    @property
    def span(self) -> range:
        return range(self.start, self.start + self.beam.shape[-1])

    def fits(self, expected: Expected) -> bool:
        return self.beam.shape == (expected.intervals,)


@dataclass(frozen=True, slots=True, eq=False)
class Precoders(Message):
    """What a BS transmits.

    Attributes:
        vectors: shaped (streams, antennas, intervals), with at most unit power in an interval.
            With subbands, the antennas are listed once for each, and each has that power.
    """

    kind = "precoders"
    route = ("bs", AIR)
    bs: int
    start: int
    vectors: Complexes

    @property
    def payload_bytes(self) -> int:
        return self.vectors.nbytes

    @property
    def span(self) -> range:
        return range(self.start, self.start + self.vectors.shape[-1])

    def fits(self, expected: Expected) -> bool:
        streams = expected.bs[self.bs].streams
        return self.vectors.shape == (streams, expected.csi_entries, expected.intervals)


@dataclass(frozen=True, slots=True, eq=False)
class Received(Message):
    """What reaches a UE.

    Attributes:
        powers: signal and interference in units of the noise, shaped (2, intervals). With subbands,
            each interval has a column for each.
        intervals: the block's length; 0 stands for as many as it has columns.
    """

    kind = "received"
    route = (AIR, "ue")
    ue: int
    start: int
    powers: Floats
    intervals: int = 0

    @property
    def payload_bytes(self) -> int:
        return self.powers.nbytes

    @property
    def span(self) -> range:
        return range(self.start, self.start + (self.intervals or self.powers.shape[-1]))

    def fits(self, expected: Expected) -> bool:
        columns = expected.intervals * expected.subbands
        return self.powers.shape == (2, columns) and len(self.span) == expected.intervals


@dataclass(frozen=True, slots=True, eq=False)
class Throughput(Message):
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
    ue: int
    bs: int
    start: int
    rate_gbps: Floats
    heard: Bools | None = None
    sinr: Floats | None = None

    @property
    def payload_bytes(self) -> int:
        return self.rate_gbps.nbytes

    @property
    def span(self) -> range:
        return range(self.start, self.start + self.rate_gbps.shape[-1])

    def fits(self, expected: Expected) -> bool:
        whole = self.rate_gbps.shape == (expected.intervals,) and self.heard is None
        alike = self.sinr is None or self.sinr.shape == self.rate_gbps.shape
        return whole and alike and self.bs == expected.ue[self.ue][0]
