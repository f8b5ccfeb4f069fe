"""Where compiled kernels are kept, and the lock that lets one of many processes compile each."""

import fcntl
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


def build_once(
    name: str, sources: Iterable[Path], compiler: str, build: Callable[[Path | None], T]
) -> T:
    """Build a kernel in a folder of its own; of many processes, the first alone finds it empty.

    Args:
        name: The kernel's name.
        sources: The files that its machine code depends on.
        compiler: The compiler's version.
        build: Loads the kernel from a folder, or compiles it and stores it there. It is given
            None if no folder can be written.
    """
    root = _root()
    if root is None:
        return build(None)
    digest = hashlib.blake2b(f"{sys.version} {compiler}".encode(), digest_size=8)
    for source in sorted(sources):
        digest.update(source.read_bytes())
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
    """Return the first of the usual places that can be written."""
    for folder, shared in _places():
        with suppress(OSError):
            folder.mkdir(0o700 if shared else 0o777, parents=True, exist_ok=True)
            # The cache holds code, so one that another user made in a shared place is not read.
            if not shared or folder.lstat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _places() -> Iterator[tuple[Path, bool]]:
    """Yield each place in order of preference, and whether other users can write beside it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "mmnet", False
    yield Path(__file__).parent / "__pycache__" / "kernels", False
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mmnet", False
    with suppress(OSError):  # no folder for temporary files
        yield Path(tempfile.gettempdir()) / f"mmnet-kernels-{os.getuid()}", True
