"""What all messages have in common, and the roles that exchange them."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol

INDEX_BYTES = 4  # what a node's index counts as in a payload

MESSAGE_TYPES: dict[str, type["Message"]] = {}  # by name, wherever they are defined


class BsLinks(NamedTuple):
    """The UEs whose CSI a BS awaits. The first `streams` of them get a stream."""

    ues: tuple[int, ...]
    streams: int


class Expected(NamedTuple):
    """What the bus expects of the messages of one block.

    Attributes:
        intervals: the block's length.
        reports: the CSI periods that it touches.
        periods: the scheduling periods that it touches; 0 without a scheduler.
        antennas: the elements of a BS's array.
        max_streams: the most UEs that a BS may grant.
        reported_bss: the most BSs that a power report may list.
        bs_count: the BSs of the roster.
        ue_count: its UEs.
        bs: the links of each BS that takes part.
        ue: the BSs that each UE which takes part reports to, the serving one first.
        subbands: how many a UE's band has.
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
