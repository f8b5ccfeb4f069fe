"""Standard output and error that survive a closed pipe and a full disk.

A reader that leaves early, as `head` does, is no failure: the command finishes its work in silence
and exits as it would have. Results that could not be written for any other cause are an error.
"""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from mmnet.cli.progress import make_way
from mmnet.errors import InputError


class _GuardedFile(io.FileIO):
    """Keeps the first error of a write in place of raising it, and discards all from then on."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        make_way(for_good=self.fileno() == 1)
        if self.error is None:
            try:
                return super().write(data)
            except OSError as error:
                self.error = error
        return len(data)


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Guard both streams from now on, and raise InputError at the end if results were lost."""
    sys.stdout, sys.stderr = _guarded(sys.stdout), _guarded(sys.stderr)
    try:
        yield
    finally:
        if sys.stdout is not None:
            sys.stdout.flush()
        error = _output_error()
        if error is not None and not isinstance(error, BrokenPipeError):
            raise InputError(f"the output cannot be written: {error.strerror}")


def reader_left() -> bool:
    """Return whether what is printed goes nowhere, so that an endless command may stop."""
    return _output_error() is not None


def _output_error() -> OSError | None:
    file = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return file.error if isinstance(file, _GuardedFile) else None


def _guarded(stream: TextIO) -> TextIO:
    if stream not in (sys.__stdout__, sys.__stderr__) or not isinstance(stream, io.TextIOWrapper):
        return stream  # it is closed, or the caller has put its own in place
    stream.flush()
    return io.TextIOWrapper(
        io.BufferedWriter(_GuardedFile(stream.fileno(), "w", closefd=False)),
        stream.encoding,
        errors="backslashreplace",  # a name in any script, under any locale
        line_buffering=stream.line_buffering or stream.write_through,
    )
