"""A process that runs roles: it takes their messages from the bus, and sends back their replies."""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping

from mmnet.bus.messages import Role
from mmnet.bus.transport.bundles import Bundler, unbundled
from mmnet.bus.transport.codec import decode, encode, topic
from mmnet.bus.transport.handshake import (
    Goodbye,
    Hello,
    Ready,
    Refusal,
    Start,
    Welcome,
    process_address,
)
from mmnet.bus.transport.sockets import LinkError, LocalLink, RemoteLink
from mmnet.runtime.process.children import Heartbeat

Link = LocalLink | RemoteLink

_HELLO_EVERY_MS = 20
_WAKE_EVERY_MS = 250


def serve(
    connect: Callable[[Iterable[bytes]], Link],
    roles: Mapping[str, Role],
    heartbeat: Heartbeat,
    patience_s: float = float("inf"),
) -> Goodbye | None:
    """Run until the bus says goodbye or the parent is gone. `connect` gets the topics to hear."""
    token = secrets.token_hex(8)
    link = connect([topic(address) for address in (*roles, process_address(token))])
    deadline = time.monotonic() + patience_s
    replies, welcomed, started = Bundler(link.send), False, False
    while True:
        heartbeat.beats += 1
        if not welcomed:
            if time.monotonic() > deadline:
                raise LinkError("the launcher does not answer")
            link.send(encode(Hello(token)))
        arrived = link.receive(_WAKE_EVERY_MS if welcomed else _HELLO_EVERY_MS)
        if arrived is None and heartbeat.orphaned:
            return None
        for message, epoch in map(decode, unbundled(arrived) if arrived else ()):
            if (role := roles.get(message.receiver)) is not None:
                heartbeat.beats += 1
                for reply in role.handle(message) if started else ():
                    replies.add(encode(reply, epoch))
            elif isinstance(message, Welcome) and not welcomed:
                welcomed = True
                link.send(encode(Ready(token, tuple(roles), takes_bundles=True)))
            elif isinstance(message, Start):
                started = True
            elif isinstance(message, Refusal):
                raise LinkError(message.reason)
            elif isinstance(message, Goodbye):
                return message
        replies.flush()
