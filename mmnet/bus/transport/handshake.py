"""What processes say to the bus about themselves. No role ever sees these.

A ZeroMQ subscription takes time to become live, so a process repeats `Hello` until `Welcome`
comes back on its own topic, to which it subscribed last. Only then does it say `Ready`. Until
`Start` answers that, it throws away its mail, which was meant for the process that it replaces.
"""

from dataclasses import dataclass

from mmnet.bus.messages import BUS, Message

PROCESS = "process"


def process_address(token: str) -> str:
    return f"{PROCESS}/{token}"


@dataclass(frozen=True, slots=True, eq=False)
class Hello(Message):
    kind = "hello"
    route = (PROCESS, BUS)
    token: str  # new for each process; it names the topic of the reply


@dataclass(frozen=True, slots=True, eq=False)
class Welcome(Message):
    kind = "welcome"
    route = (BUS, PROCESS)


@dataclass(frozen=True, slots=True, eq=False)
class Ready(Message):
    """The process now runs these roles, new and with no memory, and subscribes to their mail."""

    kind = "ready"
    route = (PROCESS, BUS)
    token: str
    addresses: tuple[str, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Start(Message):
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
    """All that a BS or UE is told of the topology, and which of them the joining host runs."""

    kind = "charter"
    route = (BUS, PROCESS)
    radio_json: str
    seed: int
    operators: int
    bs_ids: tuple[str, ...]
    ue_ids: tuple[str, ...]
    processes: tuple[tuple[str, ...], ...]  # the addresses in each process


@dataclass(frozen=True, slots=True, eq=False)
class Refusal(Message):
    kind = "refusal"
    route = (BUS, PROCESS)
    reason: str


@dataclass(frozen=True, slots=True, eq=False)
class Goodbye(Message):
    """The run is over."""

    kind = "goodbye"
    route = (BUS, PROCESS)
    complete: bool
