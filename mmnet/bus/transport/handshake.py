"""What processes say to the bus about themselves. No role ever sees these.

A ZeroMQ subscription takes time to become live, so a process repeats `Hello` until `Welcome`
comes back on its own topic, to which it subscribed last. Only then does it say `Ready`. Until
`Start` answers that, it throws away all else, which was meant for the process that it replaces.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import TypeAdapter

from mmnet.bus.messages import BUS, Message
from mmnet.bus.node_settings import NodeSettings

PROCESS = "process"


def process_address(token: str) -> str:
    """Return the address at which the process with this token gets its handshake."""
    return f"{PROCESS}/{token}"


@dataclass(frozen=True, slots=True, eq=False)
class Hello(Message):
    """A new process asks whether its subscriptions are live."""

    kind = "hello"
    route = (PROCESS, BUS)
    token: str  # new for each process; it names the topic of the reply


@dataclass(frozen=True, slots=True, eq=False)
class Welcome(Message):
    """The answer to `Hello`."""

    kind = "welcome"
    route = (BUS, PROCESS)


@dataclass(frozen=True, slots=True, eq=False)
class Ready(Message):
    """The process now runs these roles, new and with no memory, and subscribes to them.

    Attributes:
        takes_bundles: the bus may send it several messages as one.
    """

    kind = "ready"
    route = (PROCESS, BUS)
    token: str
    addresses: tuple[str, ...]
    takes_bundles: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Start(Message):
    """The answer to `Ready`: what follows is meant for this process."""

    kind = "start"
    route = (BUS, PROCESS)


@dataclass(frozen=True, slots=True, eq=False)
class Join(Message):
    """Another host asks to run an operator's nodes."""

    kind = "join"
    route = (PROCESS, BUS)
    operator: str
    release: str  # of mmnet, which must be the launcher's


@dataclass(frozen=True, slots=True, eq=False)
class Charter(Message):
    """All that a BS or UE may know of the topology, and which of them the joining host runs."""

    kind = "charter"
    route = (BUS, PROCESS)
    settings_json: str
    processes: tuple[tuple[str, ...], ...]  # the addresses in each process

    @classmethod
    def of(cls, settings: NodeSettings, processes: Iterable[tuple[str, ...]]) -> "Charter":
        """Pack the nodes' settings. A user's own scheduler is code, and does not travel."""
        packed = TypeAdapter(NodeSettings).dump_json(settings, exclude={"own_scheduler"})
        return cls(packed.decode(), tuple(processes))

    def settings(self) -> NodeSettings:
        """Return the settings that `of` was given."""
        return TypeAdapter(NodeSettings).validate_json(self.settings_json)


@dataclass(frozen=True, slots=True, eq=False)
class Refusal(Message):
    """The process may not take part, for this reason."""

    kind = "refusal"
    route = (BUS, PROCESS)
    reason: str


@dataclass(frozen=True, slots=True, eq=False)
class Goodbye(Message):
    """The run is over."""

    kind = "goodbye"
    route = (BUS, PROCESS)
    complete: bool
