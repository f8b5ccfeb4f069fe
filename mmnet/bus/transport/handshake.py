"""What processes say to the bus about themselves. No role ever sees these.

A ZeroMQ subscription takes time to become live, so a process repeats `Hello` until `Welcome`
comes back on its own topic, to which it subscribed last. Only then does it say `Ready`. Until
`Start` answers that, it throws away all else, which was meant for the process that it replaces.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from mmnet.bus.messages import BUS, Message
from mmnet.bus.node_settings import NodeSettings
from mmnet.topology.band import Band
from mmnet.topology.schema import RadioSettings, SchedulerSettings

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
    radio_json: str
    seed: int
    operators: int
    bs_ids: tuple[str, ...]
    ue_ids: tuple[str, ...]
    band: Band
    processes: tuple[tuple[str, ...], ...]  # the addresses in each process
    scheduler_json: str | None = None
    reported_bss: int = 0
    late_backhaul: bool = False

    @classmethod
    def of(cls, settings: NodeSettings, processes: Iterable[tuple[str, ...]]) -> "Charter":
        """Pack the nodes' settings. A user's own scheduler is code, and does not travel."""
        return cls(
            settings.radio.model_dump_json(),
            settings.seed,
            settings.operators,
            settings.bs_ids,
            settings.ue_ids,
            settings.band,
            tuple(processes),
            None if settings.scheduler is None else settings.scheduler.model_dump_json(),
            settings.reported_bss,
            settings.late_backhaul,
        )

    def settings(self) -> NodeSettings:
        """Return the settings that `of` was given."""
        scheduler = self.scheduler_json
        return NodeSettings(
            RadioSettings.model_validate_json(self.radio_json),
            self.seed,
            self.operators,
            self.bs_ids,
            self.ue_ids,
            self.band,
            None if scheduler is None else SchedulerSettings.model_validate_json(scheduler),
            self.reported_bss,
            self.late_backhaul,
        )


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
