"""Finding a live run, and following its notices."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from mmnet.bus.transport.codec import WireError
from mmnet.bus.transport.sockets import TapLink, endpoint
from mmnet.bus.transport.tap import Notice, read_notice
from mmnet.errors import InputError
from mmnet.runtime.live import PUBLISHED_FILE, LiveRun, live_runs
from mmnet.store.archive import FRAMES_FILE
from mmnet.store.locks import is_locked
from mmnet.store.run_folder import MANIFEST_FILE, open_run

_POLL_EVERY_S = 0.05
_START_UP_S = 2.0  # between a run folder's making and its sockets'
_QUIET_MS = 100


def wait_for_run(folder: Path | None, waiting: Callable[[], None]) -> LiveRun:
    """Return the run in `folder`, or else the newest. `waiting` is told if there is none yet."""
    told, without_sockets_s = False, 0.0
    while True:
        for run in live_runs():
            if folder is None or run.folder == folder.resolve():
                return run
        if folder is not None and (folder / MANIFEST_FILE).exists():
            if not is_locked(folder / FRAMES_FILE):
                status = open_run(folder).summary["status"]
                raise InputError(
                    f"{folder}: this run is over ({status}), so there is nothing to watch"
                )
            without_sockets_s += _POLL_EVERY_S
            if without_sockets_s > _START_UP_S:
                raise InputError(
                    f"{folder}: this run has no socket that you can reach: it is placed inline, "
                    "or runs as another user, on another host or with another TMPDIR"
                )
        elif not told:
            waiting()
            told = True
        time.sleep(_POLL_EVERY_S)


def tap_address(run: LiveRun) -> str:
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
