"""The bus's listener: which process runs which roles, and what each may send and hear.

Processes on this machine are trusted, since only this user can reach their sockets. One on another
host is known by its key. It may run only its operator's nodes, gets only their messages, and may
speak only for those that it runs.
"""

from collections.abc import Callable, Sequence
from functools import partial

from mmnet.bus import messages as m
from mmnet.bus.message_checks import is_sane, largest_message_bytes
from mmnet.bus.node_settings import NodeSettings
from mmnet.bus.transport import handshake as h
from mmnet.bus.transport.bundles import Bundler, Parts
from mmnet.bus.transport.codec import WireError, decode, encode
from mmnet.bus.transport.sockets import Hub, Peer
from mmnet.runtime.logs import Log
from mmnet.runtime.placement import ProcessSpec
from mmnet.topology.network import Topology
from mmnet.version import release

_MAX_LOGGED = 100  # refusals; a flood of them must not fill the disk
# No process need be woken for these alone.
_UNANSWERED = frozenset({m.BsSchedule, m.UeSchedule, m.BsAllocation, m.Grant, m.Throughput})


class Listener:
    """Answers the handshake, and checks each message against the process that sent it."""

    def __init__(
        self,
        topology: Topology,
        process_specs: Sequence[ProcessSpec],
        remote: Sequence[str],
        hub: Hub,
        reject: Callable[[str], None],
        log: Log,
    ) -> None:
        self._topology, self._remote, self._hub, self._log = topology, remote, hub, log
        self._count_rejected = reject
        self._specs = {process.addresses: process for process in process_specs}
        self._max_bytes = largest_message_bytes(topology)
        self._registered: dict[ProcessSpec, tuple[str, Peer | None]] = {}  # token and peer
        self._peers: dict[str, Peer] = {}  # by address, for the nodes on other hosts
        self._bundlers: dict[str, Bundler | None] = {}  # by address; a process has one for all
        self._unflushed: set[Bundler] = set()
        self._logged = 0

    @property
    def all_registered(self) -> bool:
        """Whether every role has a process."""
        return len(self._registered) == len(self._specs)

    def send(self, message: m.Message, epoch: int, parts: Parts | None = None) -> None:
        """Send a message on, as the bytes that it came in if they are given.

        It leaves by the next `flush`, or with the next for its process if it asks for no answer.
        """
        receiver, parts = message.receiver, parts or encode(message, epoch)
        if (bundler := self._bundlers.get(receiver)) is None:
            self._hub.publish(parts, self._peers.get(receiver))
        else:
            bundler.add(parts)
            if type(message) not in _UNANSWERED:
                self._unflushed.add(bundler)

    def flush(self) -> None:
        """Send what waits in bundles."""
        while self._unflushed:
            self._unflushed.pop().flush()

    def read(self, parts: Parts, peer: Peer | None) -> tuple[m.Message, int] | None:
        """Return a role's message or a process's `Ready`, with its epoch. Deal with all else."""
        if sum(map(len, parts)) > self._max_bytes:
            self._reject("oversized", f"more than {self._max_bytes} bytes", peer)
            return None
        try:
            message, epoch = decode(parts)
        except WireError as error:
            if peer is not None and error.reason == "wrong_version":
                self._answer(h.Refusal(f"you speak {error}"), "", peer)
            self._reject(error.reason, str(error), peer)
            return None
        if isinstance(message, h.Hello):
            self._answer(h.Welcome(), message.token, peer)
        elif isinstance(message, h.Join) and peer is not None:
            self._answer(self._charter(message, peer), "", peer)
        elif peer is None or isinstance(message, h.Ready):
            return message, epoch
        elif self._peers.get(message.sender) != peer:
            self._reject("forged", f"a message from {message.sender:.40}", peer)
        elif not is_sane(message):
            self._reject("malformed", f"impossible numbers from {message.sender}", peer)
        else:
            return message, epoch
        return None

    def register(self, ready: h.Ready, peer: Peer | None) -> ProcessSpec | None:
        """Let a process run the roles that it asks for, in place of any other, or refuse."""
        process = self._specs.get(ready.addresses)
        owner = process.operator if process and process.operator in self._remote else None
        if process is None or owner != (peer.operator if peer else None):
            self._answer(h.Refusal("these nodes are not yours to run"), ready.token, peer)
            self._reject("foreign_subscription", f"to {', '.join(ready.addresses):.200}", peer)
            return None
        if process in self._registered and self._registered[process] != (ready.token, peer):
            self._answer(
                h.Refusal("another process has taken over its nodes"), *self._registered[process]
            )
        self._registered[process] = ready.token, peer
        if peer is not None:
            self._peers.update(dict.fromkeys(process.addresses, peer))
        bundler = Bundler(partial(self._hub.publish, peer=peer)) if ready.takes_bundles else None
        self._bundlers.update(dict.fromkeys(process.addresses, bundler))
        self._answer(h.Start(), ready.token, peer)
        return process

    def unregister(self, addresses: tuple[str, ...]) -> None:
        """Forget the process that ran these roles."""
        self._registered.pop(self._specs[addresses], None)

    def say_goodbye(self, complete: bool) -> None:
        """Tell every process that the run is over, and whether it is complete."""
        self._unflushed.update(filter(None, self._bundlers.values()))
        for token, peer in self._registered.values():
            self._answer(h.Goodbye(complete), token, peer)

    def _charter(self, join: h.Join, peer: Peer) -> h.Charter | h.Refusal:
        if join.release != release():
            reason = f"the launcher runs mmnet {release()}, and you run {join.release:.40}"
        elif join.operator != peer.operator:
            reason = f"this key is {peer.operator!r}'s, and cannot run another operator's nodes"
        elif join.operator not in self._remote:
            reason = f"the launcher runs {join.operator!r} itself; it was not named with --remote"
        else:
            own = [s.addresses for s in self._specs.values() if s.operator == peer.operator]
            return h.Charter.of(NodeSettings.of(self._topology), own)
        self._reject("join", reason, peer)
        return h.Refusal(reason)

    def _answer(self, message: m.Message, token: str, peer: Peer | None) -> None:
        self.flush()  # a new process tells by its `Start` which messages are not for it
        self._hub.publish(encode(message, to=h.process_address(token)), peer)

    def _reject(self, reason: str, detail: str, peer: Peer | None) -> None:
        self._count_rejected(reason)
        self._logged += 1
        if self._logged <= _MAX_LOGGED:
            key = None if peer is None else peer.operator
            self._log.warning("rejected", reason=reason, detail=detail, key_of=key)
