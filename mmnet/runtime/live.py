"""The private folder that holds a live run's sockets, and by which monitors find the run.

It lies in the temporary directory, not in the run folder: a socket's path must be short, and a
run folder is for sharing. Only its owner may enter it, which is what keeps other users off the bus.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from mmnet.store.locks import is_locked, take_lock

_PREFIX = "mmnet-run-"
_RUN_FILE = "run"  # holds the run folder's path, and is locked while the run lives
PUBLISHED_FILE = "published"  # how many notices the monitors were sent, once the run is over
_MAX_BASE_BYTES = 70  # a socket's whole path may have about 100


@dataclass(frozen=True)
class LiveRun:
    """A run with processes: the folder of its sockets, and its run folder."""

    sockets: Path
    folder: Path

    @property
    def alive(self) -> bool:
        """Whether any process of the run is left."""
        return is_locked(self.sockets / _RUN_FILE)


@contextmanager
def socket_folder(run_folder: Path) -> Iterator[Path]:
    """Make the folder for a run's sockets, and remove it when the `with` ends."""
    for sockets in _socket_folders():
        if not is_locked(sockets / _RUN_FILE):  # all of that run's processes were killed at once
            remove_sockets(sockets)
    sockets = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=_base()))
    try:
        (sockets / PUBLISHED_FILE).touch()
        with (sockets / "draft").open("wb", buffering=0) as file:
            take_lock(file.fileno())
            file.write(os.fsencode(run_folder.resolve()))
            (sockets / "draft").rename(sockets / _RUN_FILE)  # so it is never seen unlocked
            yield sockets
    finally:
        remove_sockets(sockets)


def remove_sockets(sockets: Path) -> None:
    """Remove a folder of sockets, if it is still there."""
    shutil.rmtree(sockets, ignore_errors=True)


def live_runs() -> list[LiveRun]:
    """Return this user's live runs, the newest first."""
    found = []
    for sockets in _socket_folders():
        with suppress(OSError):  # it ended just now
            file = sockets / _RUN_FILE
            run = LiveRun(sockets, Path(os.fsdecode(file.read_bytes())))
            if run.alive:
                found.append((file.stat().st_mtime_ns, run))
    return [run for _, run in sorted(found, key=lambda entry: -entry[0])]


def _socket_folders() -> Iterator[Path]:
    for sockets in _base().glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if sockets.lstat().st_uid == os.getuid() and (sockets / _RUN_FILE).exists():
                yield sockets


def _base() -> Path:
    base = Path(tempfile.gettempdir())
    return base if len(os.fsencode(base)) <= _MAX_BASE_BYTES else Path("/tmp")
