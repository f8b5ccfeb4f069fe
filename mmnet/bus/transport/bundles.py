"""Several messages for one process, sent as one: `[topic, b"", msgpack array of their parts]`.

Waking a process costs more than handling a small message, and each block brings a process several
such messages at once.
"""

from collections.abc import Callable

import msgpack

Parts = list[bytes]

# A longer bundle would leave its receiver idle while it fills, and a larger one costs a copy.
_MOST_MESSAGES, _MOST_BYTES = 64, 2**17


class Bundler:
    """Collects messages for one receiver, and hands them to `send` in the order they came."""

    def __init__(self, send: Callable[[Parts], None]) -> None:
        self._send = send
        self._waiting: list[Parts] = []
        self._bytes = 0

    def add(self, parts: Parts) -> None:
        """Take a message, which may wait until the next `flush`."""
        size = sum(map(len, parts))
        if len(self._waiting) == _MOST_MESSAGES or self._bytes + size > _MOST_BYTES:
            self.flush()
        self._waiting.append(parts)
        self._bytes += size

    def flush(self) -> None:
        """Send all that waits."""
        waiting, self._waiting, self._bytes = self._waiting, [], 0
        if len(waiting) > 1:
            self._send([waiting[0][0], b"", msgpack.packb(waiting)])
        elif waiting:
            self._send(waiting[0])


def unbundled(parts: Parts) -> list[Parts]:
    """Return the messages of a bundle. Anything else stands alone, for the codec to judge."""
    if len(parts) == 3 and not parts[1]:
        try:
            messages = msgpack.unpackb(parts[2])
            types = {type(part) for message in messages for part in message}
            if types == {bytes} and len(messages) <= _MOST_MESSAGES:
                return [list(message) for message in messages]
        except (ValueError, TypeError):
            pass
    return [parts]
