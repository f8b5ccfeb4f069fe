"""Finding a live run by the private folder that holds its sockets, and following its notices.

It lies in the temporary directory, not in the run folder: a socket's path must be short, and a
run folder is for sharing. Only its owner may enter it, which is what keeps other users off the bus.
"""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from mmnet.bus.transport.codec import WireError
from mmnet.bus.transport.sockets import TapLink
from mmnet.bus.transport.tap import Notice, read_notice
from mmnet.errors import InputError
from mmnet.store.archive import FRAMES_FILE
from mmnet.store.locks import is_locked, take_lock
from mmnet.store.manifest import MANIFEST_FILE, read_manifest
from mmnet.store.run_folder import RunFolder, run_folders

_PREFIX = "mmnet-run-"
_RUN_FILE = "run"  # holds the run folder's path, and is locked while the run lives
PUBLISHED_FILE = "published"  # how many notices the monitors were sent, once the run is over
_MAX_BASE_BYTES = 70  # a socket's whole path may have about 100
_POLL_EVERY_S = 0.05
# Between a run folder's making and its sockets'. An inline run may be resumed in processes.
_START_UP_S, _SLOWEST_START_UP_S = 2.0, 10.0
_INLINE = "it is placed inline, so it has no bus to watch; launch it with --placement operator"
_QUIET_MS = 100


@dataclass
class LiveRun:
    """A run with processes: the folder of its sockets, and its run folder."""

    sockets: Path
    folder: Path
    published: int = 0  # by the bus in all; known once `notices` has ended

    def notices(self) -> Iterator[Notice | None]:
        """Yield each notice, and None after each quiet moment, until the run is over."""
        try:
            # Held open, so that it can be read after the run has removed its sockets.
            count_file = (self.sockets / PUBLISHED_FILE).open("rb")
        except FileNotFoundError:
            return
        with count_file, closing(TapLink(self.sockets)) as link:
            alive = True
            while (parts := link.receive(_QUIET_MS)) is not None or alive:
                if parts is None:  # if it has ended, look once more for its last notices
                    alive = is_locked(self.sockets / _RUN_FILE)
                try:
                    yield None if parts is None else read_notice(parts)
                except WireError as error:
                    raise InputError(f"{self.folder}: its bus speaks {error}") from None
            self.published = int(count_file.read() or 0)


@contextmanager
def socket_folder(run_folder: Path) -> Iterator[Path]:
    """Make the folder for a run's sockets, and remove it when the `with` ends."""
    for sockets in _socket_folders():
        if not is_locked(sockets / _RUN_FILE):  # all of that run's processes were killed at once
            shutil.rmtree(sockets, ignore_errors=True)
    sockets = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=_base()))
    try:
        (sockets / PUBLISHED_FILE).touch()
        with (sockets / "draft").open("wb", buffering=0) as file:
            take_lock(file.fileno())
            file.write(os.fsencode(run_folder.resolve()))
            (sockets / "draft").rename(sockets / _RUN_FILE)  # so it is never seen unlocked
            yield sockets
    finally:
        shutil.rmtree(sockets, ignore_errors=True)


def live_runs() -> list[LiveRun]:
    """Return this user's live runs, the newest first."""
    found = []
    for sockets in _socket_folders():
        with suppress(OSError):  # it ended just now
            file = sockets / _RUN_FILE
            if is_locked(file):
                run = LiveRun(sockets, Path(os.fsdecode(file.read_bytes())))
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


def wait_for_run(folder: Path | None, say: Callable[[str], None]) -> LiveRun:
    """Return the live run in `folder`, or else the newest. `say` gets what is waited for, once."""
    announced, without_sockets_s = False, 0.0
    while True:
        for run in live_runs():
            if folder is None or run.folder == folder.resolve():
                return run
        if folder is not None and (folder / MANIFEST_FILE).exists():
            if not is_locked(folder / FRAMES_FILE):
                status = RunFolder(folder).summary["status"]
                raise InputError(
                    f"{folder}: this run is over ({status}), so there is nothing to watch"
                )
            without_sockets_s += _POLL_EVERY_S
            if without_sockets_s > _START_UP_S and read_manifest(folder)["placement"] == "inline":
                raise InputError(f"{folder}: {_INLINE}")
            if without_sockets_s > _SLOWEST_START_UP_S:
                raise InputError(
                    f"{folder}: this run has no socket that you can reach: it was resumed inline, "
                    "or runs as another user, on another host or with another TMPDIR"
                )
        if not announced:
            say(_awaited(folder))
            announced = True
        time.sleep(_POLL_EVERY_S)


def _awaited(folder: Path | None) -> str:
    if folder is not None and (folder / MANIFEST_FILE).exists():
        return f"Waiting for the bus of the run in {folder}."
    if folder is not None:
        return f"Waiting for a run to start in {folder}, which holds none yet; Ctrl-C stops."
    text = "Waiting for a run to start, such as by `mmnet launch toy --pace 1`; Ctrl-C stops."
    for newest in run_folders()[:1]:
        with suppress(InputError):
            if not is_locked(newest / FRAMES_FILE):
                return f"{text} The newest run here, {newest}, is over."
            if read_manifest(newest)["placement"] == "inline":
                return f"{text} The newest run here is {newest}, but {_INLINE}."
    return text
