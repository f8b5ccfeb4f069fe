"""Each process's structlog JSON log. Nothing global is configured."""

import errno
import traceback
from contextlib import suppress
from pathlib import Path

import structlog

from mmnet.errors import InputError

Log = structlog.typing.FilteringBoundLogger


class _LogFile:
    """Opened for each line: lines are few, and a forked child then inherits no buffer."""

    def __init__(self, path: Path | None) -> None:
        self._path = path

    def write(self, line: str) -> None:
        if self._path is not None:
            with suppress(OSError), self._path.open("a") as file:  # a log never ends a run
                file.write(line + "\n")

    info = warning = error = write


def open_log(folder: Path | None, process: str) -> Log:
    """Return a log that goes to `folder/PROCESS.jsonl`, or nowhere."""
    processors: list[structlog.typing.Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("iso"),
        structlog.processors.JSONRenderer(),
    ]
    file = _LogFile(None if folder is None else folder / f"{process}.jsonl")
    level = structlog.make_filtering_bound_logger("info")
    return structlog.wrap_logger(file, processors, level, dict).bind(process=process)


def describe(error: BaseException) -> str:
    """Return a one-line cause that holds no path of this machine."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the disk is full ({error.strerror})"
    if isinstance(error, MemoryError):
        return (
            f"the memory ran out ({str(error) or 'MemoryError'}); `mmnet check` estimates the need"
        )
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def log_failure(log: Log, error: BaseException) -> None:
    """Log an exception's cause and its stack, with no path of this machine."""
    stack = [
        f"{'/'.join(Path(call.filename).parts[-2:])}:{call.lineno} in {call.name}"
        for call in traceback.extract_tb(error.__traceback__)
    ]
    log.error("failed", cause=describe(error), stack=stack)
