"""File locks, which say whether a run is alive: the kernel frees them however it ends."""

import fcntl
import time
from pathlib import Path


def take_lock(fd: int, patience_s: float = 0) -> bool:
    """Lock the file until this process, and all that it forks, have closed it."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.02)
        except OSError:  # some network file systems have no locks
            return True
        else:
            return True


def is_locked(path: Path) -> bool:
    """Return whether some process holds the lock on this file."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
