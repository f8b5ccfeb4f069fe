"""The limits of the process, and settings that make small NumPy calls fast and repeatable."""

import ctypes
import gc
import os
import resource
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_ALLOCATIONS_BETWEEN_PASSES = 100_000  # net of those freed; Python's default is 700
_MEMORY_LIMIT_FILES = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
_THREAD_VARIABLES = tuple(f"{library}_NUM_THREADS" for library in ("OPENBLAS", "OMP", "MKL"))


@cache
def libc() -> ctypes.CDLL:
    """Return the C library of this process."""
    return ctypes.CDLL(None)


def keep_freed_memory() -> None:
    """By default glibc hands each large temporary back to the kernel, and faults it in again."""
    if hasattr(libc(), "mallopt"):
        libc().mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc().mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def collect_rarely() -> None:
    """Spare the garbage collector most of its passes, since imports and messages make no cycles."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_PASSES)


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_limit_bytes() -> int:
    """Return the machine's memory, or less if a container or `ulimit` allows less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for name in _MEMORY_LIMIT_FILES:
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            limits.append(int(Path(name).read_text()))
    return min(limit for limit in limits if limit > 0)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS here, and in children forked meanwhile: threads may change how sums round.

    The environment reaches the libraries that are first loaded meanwhile; those keep the limit.
    """
    before = {name: os.environ.get(name) for name in _THREAD_VARIABLES}
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    try:
        with _thread_pools(len(sys.modules)).limit(limits=1):
            yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def thread_limiter() -> Callable[[], None]:
    """Return a function that holds the thread which calls it to one OpenMP thread, for good.

    OpenMP has a limit for each calling thread, so `one_blas_thread` does not reach a new one.
    """
    openmp = _thread_pools(len(sys.modules)).select(user_api="openmp")

    def limit() -> None:
        openmp.limit(limits=1)
        if torch := sys.modules.get("torch"):  # on a new thread it would set a limit of its own
            torch.set_num_threads(1)

    return limit


@lru_cache(1)
def _thread_pools(_modules: int) -> Any:
    """Find the libraries that have threads. That is slow, and only an import brings a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
