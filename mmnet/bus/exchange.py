"""A set of answers that the bus is waiting for."""

from dataclasses import dataclass, field

from mmnet.bus import messages as m
from mmnet.mac.plan import Link

Answer = tuple[type[m.Message], int]  # a kind of message, and the node that it is from or for

# Each of these can only be sent once some of those before it have been.
ANSWERS = (
    m.GrantList,
    m.ReferencePower,
    m.PowerReport,
    m.Pilots,
    m.Combiner,
    m.Precoders,
    m.Received,
    m.Throughput,
    m.BsReport,
)


def answer_of(message: m.Message) -> Answer:
    """Return which answer a message is: that of its BS if a BS sent it, and else of its UE."""
    return type(message), getattr(message, "bs" if message.route[0] == "bs" else "ue")


@dataclass(slots=True)
class Exchange:
    """A block, a round of grants, or the BSs' reports of a frame. It closes with its last answer.

    Attributes:
        span: the intervals that it is about; empty for a round of grants.
        expected: what the answers must fit.
        asked: the answers that belong to it.
        awaited: those that have yet to come.
        reported: the links on which a CSI report has come.
    """

    span: range
    expected: m.Expected
    asked: frozenset[Answer]
    awaited: set[Answer] = field(init=False)
    reported: set[Link] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.awaited = set(self.asked)

    def holding_up(self) -> list[str]:
        """Return the addresses of those who owe the earliest kind of answer."""
        for kind in ANSWERS:
            if nodes := sorted(node for awaited, node in self.awaited if awaited is kind):
                role = kind.route[0]
                return [role] if role == m.AIR else [f"{role}/{node}" for node in nodes]
        return []
