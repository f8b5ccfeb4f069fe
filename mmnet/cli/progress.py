"""Showing on standard error that a command is at work, and how far it has got.

Any command that takes a while gets a line, which `show_progress` fills in. A timer's signal draws
it, since the launcher forks and so must have no second thread.
"""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mmnet.cli.output import printable

_STDERR = 2
_TICK_S = 0.25
_FIRST_DRAWN_S, _FIRST_LOGGED_S = 1.0, 5.0
_BAR_COLUMNS = 20
_ERASE, _NO_WRAP, _WRAP = "\r\x1b[K", "\x1b[?7l", "\x1b[?7h"


class _Line:
    """A terminal has it drawn over and over, and a log gets it ever more rarely."""

    def __init__(self) -> None:
        self.on_terminal = os.isatty(_STDERR) and os.environ.get("TERM") != "dumb"
        self.began = time.monotonic()
        self.due_s = _FIRST_DRAWN_S if self.on_terminal else _FIRST_LOGGED_S
        self.drawn = False
        self.doing, self.done, self.total = "Working", 0, 0
        self.first = self.began, 0  # the time and the steps done as this piece of work began

    def text(self, now: float) -> str:
        words, share = f"{now - self.began:.0f} s so far", self.done / max(self.total, 1)
        if self.total:
            since, before = self.first
            left = time_left(now - since, self.done - before, self.total - self.done)
            words = ", ".join(filter(None, [f"{int(100 * share)}%", words, left]))
            if self.on_terminal:
                words = f"[{'#' * int(_BAR_COLUMNS * share):{_BAR_COLUMNS}}] {words}"
        return f"{printable(self.doing)}: {words}"

    def tick(self, *_: object) -> None:
        now = time.monotonic()
        if now - self.began < self.due_s:
            return
        if self.on_terminal:
            self.drawn = True
            _write(f"{_ERASE}{_NO_WRAP}{self.text(now)}{_WRAP}")
        else:
            self.due_s = 2 * (now - self.began)
            _write(f"{self.text(now)}\n")


_line = _Line()


@contextmanager
def progress_line() -> Iterator[None]:
    """Keep the line up to date, until the command ends or begins to print its results."""
    global _line
    _line = _Line()
    signal.signal(signal.SIGALRM, _line.tick)
    signal.setitimer(signal.ITIMER_REAL, _TICK_S, _TICK_S)
    try:
        yield
    finally:
        make_way(for_good=True)


def show_progress(doing: str, done: int = 0, total: int = 0) -> None:
    """Say what is being done, and how many of its steps are, if they can be counted."""
    if (doing, total) != (_line.doing, _line.total) or done == _line.first[1]:
        _line.first = time.monotonic(), done
    _line.doing, _line.done, _line.total = doing, done, total


def make_way(for_good: bool) -> None:
    """Erase the line, since something else is about to be printed."""
    if for_good:
        signal.setitimer(signal.ITIMER_REAL, 0)
    if _line.drawn:
        _line.drawn = False
        _write(_ERASE)


def _write(text: str) -> None:
    with suppress(OSError):  # past `sys.stderr`, in whose midst the signal may have come
        os.write(_STDERR, text.encode(errors="replace"))


def time_left(elapsed_s: float, done: int, left: int) -> str:
    """Say how long `left` more steps will take, at the pace of the `done` that took `elapsed_s`."""
    if not done or not left:
        return ""
    seconds = elapsed_s * left / done
    if seconds < 100:
        return f"about {max(seconds, 1):.0f} s left"
    return (
        f"about {seconds / 60:.0f} min left"
        if seconds < 6000
        else f"about {seconds / 3600:.1f} h left"
    )
