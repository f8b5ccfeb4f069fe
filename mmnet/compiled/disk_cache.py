"""Where compiled kernels are kept, and the lock that lets one of many processes compile each."""

import fcntl
import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_COMPLETE = "complete"


class CacheEntry:
    """The folder of one kernel, whose `key` is everything that its machine code depends on."""

    def __init__(self, name: str, key: Iterable[str]) -> None:
        root, digest = _root(), hashlib.blake2b("\0".join(key).encode(), digest_size=8)
        self._folder = root and root / f"{name}-{digest.hexdigest()}"

    @property
    def missing(self) -> bool:
        """Whether the kernel could be stored, and has not been."""
        return self._folder is not None and not (self._folder / _COMPLETE).exists()

    def build_once(self, build: Callable[[Path | None], T]) -> T:
        """Build the kernel in the folder; of many processes, the first alone finds it empty.

        Args:
            build: Loads the kernel from a folder, or compiles it and stores it there. It is given
                None if no folder can be written.
        """
        if (folder := self._folder) is None:
            return build(None)
        if not self.missing:
            with suppress(Exception):  # a damaged file can raise anything, and is replaced below
                return build(folder)
            (folder / _COMPLETE).unlink(missing_ok=True)
        try:
            with folder.with_suffix(".lock").open("a") as lock:
                with suppress(OSError):  # some network file systems have no locks
                    fcntl.flock(lock, fcntl.LOCK_EX)
                if self.missing:
                    shutil.rmtree(folder, ignore_errors=True)
                    folder.mkdir(exist_ok=True)
                built = build(folder)
                (folder / _COMPLETE).touch()
                return built
        except OSError:  # a full disk costs only the cache
            return build(None)


def _root() -> Path | None:
    """Return a folder in the first of the usual places that this user alone can write."""
    for place in _places():
        with suppress(OSError):
            place.mkdir(0o755, parents=True, exist_ok=True)
            folder = place.resolve() / f"mmnet-kernels-{os.getuid()}"
            if all(map(_keeps_its_entries, folder.parents)):
                folder.mkdir(0o700, exist_ok=True)
                found = folder.lstat()
                if found.st_uid == os.getuid() and not found.st_mode & 0o077:
                    tempfile.TemporaryFile(dir=folder).close()
                    return folder
    return None


def _keeps_its_entries(folder: Path) -> bool:
    """Say whether no other user can replace what is ours in a folder. The cache holds code."""
    found = folder.stat()
    administrator = Path("/").stat().st_uid  # in a container it need not be 0
    guarded = found.st_mode & stat.S_ISVTX or not found.st_mode & 0o022
    return found.st_uid in (os.getuid(), administrator) and bool(guarded)


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__"
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    with suppress(OSError):  # no folder for temporary files
        yield Path(tempfile.gettempdir())
