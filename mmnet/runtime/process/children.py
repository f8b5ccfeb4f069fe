"""Child processes: forking one, telling a busy one from a hung one, and ending it.

Children are forked, so they share the parent's imports and compiled kernels, start in milliseconds,
take closures as plug-ins, and need no `__main__` guard in the user's script.

A fork copies only the calling thread. HiGHS and OpenMP (and so torch) keep a pool of workers for
each thread that has called them, and in the child that thread would wait for ever on workers that
were not copied. So the child does all its work on a new thread, for which each library makes a new
pool. That holds for every copy of such a library, whatever the parent has run.

Each child counts the turns of its main loop in shared memory. One that stops counting is hung only
if it also uses no processor time, which is read from outside: no thread in the child could report
it while a long call holds the interpreter's lock.
"""

import contextvars
import ctypes
import gc
import mmap
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NoReturn

from mmnet.process_settings import collect_rarely, keep_freed_memory, libc
from mmnet.runtime.logs import Log, describe, log_failure
from mmnet.runtime.process.interrupts import INTERRUPTS

_PR_SET_PDEATHSIG = 1
_MAX_ERROR_BYTES = 4000  # a pipe takes that many without a reader
_LOOK_AFTER_S = 0.3  # a waiting child turns its loop sooner, and reading its times is slow
_BACKGROUND_CPU_S = 0.015  # one tick of the kernel's clock may be ZeroMQ's own thread


class Heartbeat(ctypes.Structure):
    """Counters in shared memory, which a child writes and its parent reads."""

    _fields_ = (
        ("beats", ctypes.c_int64),  # the turns of the child's main loop
        ("interval", ctypes.c_int64),  # how far the run is recorded; only the bus says
        ("thread", ctypes.c_int64),  # the system's id of the thread that does the work, or 0
        ("parent", ctypes.c_int64),
    )

    @property
    def orphaned(self) -> bool:
        """Whether the parent has died; only the child asks."""
        return os.getppid() != self.parent


class Child:
    """Runs `work` in a new process, which dies with its parent unless it `cleans_up` first."""

    def __init__(self, work: Callable[[Heartbeat], None], log: Log, cleans_up: bool) -> None:
        self.heartbeat = Heartbeat.from_buffer(mmap.mmap(-1, ctypes.sizeof(Heartbeat)))
        self.heartbeat.parent = os.getpid()
        self.exit_code: int | None = None
        self.error_text = ""  # the cause, if `work` raised an exception
        self.busy_s = 0.0  # of processor time, since its main loop last turned
        self.idle_s = 0.0  # since it last turned that loop or used the processor
        self._beats = -1
        self._cpu_s: float | None = None
        self.fd, write_fd = os.pipe()  # it becomes readable when the child ends
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, AttributeError):
                stream.flush()
        try:
            self.pid = os.fork()
            if self.pid == 0:
                _run_child(work, self.heartbeat, log, write_fd, cleans_up)
        except OSError:
            os.close(self.fd)
            raise
        finally:
            os.close(write_fd)

    @property
    def exit_cause(self) -> str:
        """How the child ended, as the end of a sentence about it."""
        code = self.exit_code or 0
        return f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"

    def has_ended(self) -> bool:
        """Return whether the child has ended, without waiting."""
        return self._reap(os.WNOHANG)

    def kill(self) -> None:
        """End the child at once, and wait until it is gone."""
        if not self.has_ended():
            os.kill(self.pid, signal.SIGKILL)
            self._reap(0)

    def examine(self, elapsed_s: float) -> None:
        """Bring `idle_s` and `busy_s` up to date, `elapsed_s` after the last call."""
        if self.heartbeat.beats != self._beats:
            self._beats, self._cpu_s = self.heartbeat.beats, None
            self.idle_s = self.busy_s = 0
            return
        if self._cpu_s is None and self.idle_s < _LOOK_AFTER_S:
            self.idle_s += elapsed_s
            return
        before, (self._cpu_s, runnable) = self._cpu_s, self._processor_use()
        used_s = 0 if before is None else self._cpu_s - before
        self.busy_s += used_s
        self.idle_s = 0 if runnable or used_s > _BACKGROUND_CPU_S else self.idle_s + elapsed_s

    def _processor_use(self) -> tuple[float, bool]:
        """Return the seconds used so far, and whether it runs or waits for a core or the disk."""
        import psutil

        try:
            cpu_s = sum(psutil.Process(self.pid).cpu_times()[:4])  # its own children's too
            # Linux gives a status for each thread, and other systems one for the process.
            status = psutil.Process((psutil.LINUX and self.heartbeat.thread) or self.pid).status()
        except psutil.Error:  # it is just ending, or cannot be inspected and must be let be
            return self._cpu_s or 0, True
        return cpu_s, status in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)

    def _reap(self, flags: int) -> bool:
        if self.exit_code is None:
            try:
                pid, status = os.waitpid(self.pid, flags)
            except ChildProcessError:  # it was reaped already, and its status is gone
                pid, status = self.pid, 0
            if pid:
                self.exit_code = os.waitstatus_to_exitcode(status)
                os.set_blocking(self.fd, False)
                with suppress(BlockingIOError):
                    self.error_text = os.read(self.fd, _MAX_ERROR_BYTES).decode(errors="replace")
                os.close(self.fd)
        return self.exit_code is not None


def _run_child(
    work: Callable[[Heartbeat], None], heartbeat: Heartbeat, log: Log, fd: int, cleans_up: bool
) -> NoReturn:
    """Be the child, from the fork to the exit. This must never return into the parent's code."""
    code = 1
    try:
        signal.set_wakeup_fd(-1)
        # A terminal signals the whole group, and it is for the parent to act on that.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, INTERRUPTS)
        if hasattr(libc(), "prctl"):
            # One that cleans up sees for itself that it is orphaned, if need be once woken.
            libc().prctl(_PR_SET_PDEATHSIG, int(signal.SIGCONT if cleans_up else signal.SIGKILL))
        os.dup2(2, 1)  # what a plug-in prints must not land in the launcher's JSON
        gc.freeze()  # or the collector would copy every page that is shared with the parent
        collect_rarely()
        keep_freed_memory()
        log.info("started", pid=os.getpid())
        with ThreadPoolExecutor(1) as new_thread:  # which has inherited no library's pool
            heartbeat.thread = new_thread.submit(threading.get_native_id).result()
            new_thread.submit(contextvars.copy_context().run, work, heartbeat).result()
        log.info("stopped", cpu_s=round(sum(os.times()[:2]), 2))
        code = 0
    except BaseException as error:
        os.write(fd, describe(error).encode(errors="replace")[:_MAX_ERROR_BYTES])
        log_failure(log, error)
    finally:
        with suppress(Exception):
            sys.stdout.flush()
        os._exit(code)
