"""The messages that say who is served: as a scheduling period begins, or after a handover."""

from dataclasses import dataclass

from mmnet.bus.messages.addresses import AIR, BUS
from mmnet.bus.messages.message import INDEX_BYTES, Expected, Message
from mmnet.mac.plan import Plan
from mmnet.mac.service_history import ServiceHistory
from mmnet.ndarrays import Floats, Ints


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
