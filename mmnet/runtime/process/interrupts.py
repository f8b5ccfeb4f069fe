"""Turning Ctrl-C and its kin into one KeyboardInterrupt, so that clearing up is not cut short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

INTERRUPTS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold back Ctrl-C, SIGTERM and SIGHUP until the `with` ends."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, INTERRUPTS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class Interrupts:
    """Within the `with`, only the first signal raises, and only where it is `allowed`."""

    def __init__(self) -> None:
        self._armed = False
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT, signal.SIGTERM]
            if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
                numbers.append(signal.SIGHUP)
            self._handlers = {number: signal.signal(number, self._handle) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def allowed(self, wanted: bool = True) -> Iterator[None]:
        """Let one signal raise meanwhile."""
        self._armed = wanted
        try:
            yield
        finally:
            self._armed = False

    def _handle(self, number: int, _: FrameType | None) -> None:
        if self._armed:
            self._armed = False
            raise KeyboardInterrupt(signal.Signals(number).name)
