"""Finding a live run, and following its notices."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from mmnet.bus.transport.codec import WireError
from mmnet.bus.transport.sockets import TapLink, endpoint
from mmnet.bus.transport.tap import Notice, read_notice
from mmnet.errors import InputError
from mmnet.runtime.live import PUBLISHED_FILE, LiveRun, live_runs
from mmnet.store.archive import FRAMES_FILE
from mmnet.store.locks import is_locked
from mmnet.store.manifest import MANIFEST_FILE, read_manifest
from mmnet.store.run_folder import read_folder, run_folders

_POLL_EVERY_S = 0.05
# Between a run folder's making and its sockets'. An inline run may be resumed in processes.
_START_UP_S, _SLOWEST_START_UP_S = 2.0, 10.0
_INLINE = "it is placed inline, so it has no bus to watch; launch it with --placement operator"
_QUIET_MS = 100


def wait_for_run(folder: Path | None, say: Callable[[str], None]) -> LiveRun:
    """Return the live run in `folder`, or else the newest. `say` gets what is waited for, once."""
    announced, without_sockets_s = False, 0.0
    while True:
        for run in live_runs():
            if folder is None or run.folder == folder.resolve():
                return run
        if folder is not None and (folder / MANIFEST_FILE).exists():
            if not is_locked(folder / FRAMES_FILE):
                status = read_folder(folder).summary["status"]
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


def tap_address(run: LiveRun) -> str:
    """Return the ZeroMQ address at which a subscriber hears the run's notices."""
    return endpoint(run.sockets, "tap")


class Watch:
    """Iterating yields each notice, and None after each quiet moment, until the run is over."""

    def __init__(self, run: LiveRun) -> None:
        self.published = 0  # by the bus in all; known once the run is over
        self._run = run

    def __iter__(self) -> Iterator[Notice | None]:
        try:
            # Held open, so that it can be read after the run has removed its sockets.
            count_file = (self._run.sockets / PUBLISHED_FILE).open("rb")
        except FileNotFoundError:
            return
        with count_file, closing(TapLink(self._run.sockets)) as link:
            alive = True
            while (parts := link.receive(_QUIET_MS)) is not None or alive:
                if parts is None:
                    alive = self._run.alive  # if not, look once more for its last notices
                try:
                    yield None if parts is None else read_notice(parts)
                except WireError as error:
                    raise InputError(f"{self._run.folder}: its bus speaks {error}") from None
            self.published = int(count_file.read() or 0)
