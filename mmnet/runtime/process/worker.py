"""A process that runs roles: it takes their messages from the bus, and sends back their replies."""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping

from mmnet.bus.messages import Message, Role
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
    welcomed = started = False
    while True:
        heartbeat.beat()
        if not welcomed:
            if time.monotonic() > deadline:
                raise LinkError("the launcher does not answer")
            link.send(encode(Hello(token)))
        parts = link.receive(_WAKE_EVERY_MS if welcomed else _HELLO_EVERY_MS)
        if parts is None:
            if heartbeat.orphaned:
                return None
            continue
        message, epoch = decode(parts)
        if (role := roles.get(message.receiver)) is not None:
            replies: list[Message] = role.handle(message) if started else []
            for reply in replies:
                link.send(encode(reply, epoch))
        elif isinstance(message, Welcome) and not welcomed:
            welcomed = True
            link.send(encode(Ready(token, tuple(roles))))
        elif isinstance(message, Start):
            started = True
        elif isinstance(message, Refusal):
            raise LinkError(message.reason)
        elif isinstance(message, Goodbye):
            return message
