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


def build_once(name: str, key: Iterable[str], build: Callable[[Path | None], T]) -> T:
    """Build a kernel in a folder of its own; of many processes, the first alone finds it empty.

    Args:
        name: The kernel's name.
        key: Everything that its machine code depends on.
        build: Loads the kernel from a folder, or compiles it and stores it there. It is given
            None if no folder can be written.
    """
    root = _root()
    if root is None:
        return build(None)
    digest = hashlib.blake2b("\0".join(key).encode(), digest_size=8)
    folder = root / f"{name}-{digest.hexdigest()}"
    complete = folder / "complete"
    if complete.exists():
        with suppress(Exception):  # a damaged file can raise anything, and is replaced below
            return build(folder)
        complete.unlink(missing_ok=True)
    try:
        with (root / f"{name}.lock").open("a") as lock:
            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not complete.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir(exist_ok=True)
            built = build(folder)
            complete.touch()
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
