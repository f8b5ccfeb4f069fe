"""The messages that begin a frame, and those that end it."""

from dataclasses import dataclass

from mmnet.bus.messages.addresses import BUS, CLOUD
from mmnet.bus.messages.message import INDEX_BYTES, Expected, Message
from mmnet.mac.frames import BATCHES, CsiStatistics, Frame, Measurements
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.ndarrays import Floats, Ints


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
        if self.rate_square_sum.shape != (served,):
            return False
        for count, rate_sum, shape in (
            (self.count, self.rate_sum_gbps, (served,)),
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
