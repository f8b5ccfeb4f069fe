"""Child processes: forking one, telling a busy one from a hung one, and ending it.

Children are forked, so they share the parent's imports and start in milliseconds. Each counts the
turns of its main loop in shared memory. One that stops counting is hung only if it also uses no
processor time, which is read from outside: no thread in the child could report it while a long
call holds the interpreter's lock.
"""

import gc
import mmap
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from mmnet.process_settings import keep_freed_memory, libc
from mmnet.runtime.logs import Log, describe, log_failure
from mmnet.runtime.process.interrupts import INTERRUPTS

_PR_SET_PDEATHSIG = 1
_MAX_ERROR_BYTES = 4000  # bytes; a pipe takes that many without a reader


class Heartbeat:
    """Counters that a child writes and its parent reads."""

    def __init__(self) -> None:
        self._counters = memoryview(mmap.mmap(-1, 16)).cast("q")
        self._parent = os.getpid()

    @property
    def beats(self) -> int:
        return self._counters[0]

    @property
    def interval(self) -> int:
        """How far the run is; only the bus says."""
        return self._counters[1]

    @property
    def orphaned(self) -> bool:
        return os.getppid() != self._parent

    def beat(self) -> None:
        self._counters[0] += 1

    def reach(self, interval: int) -> None:
        self._counters[1] = interval


class Child:
    """Runs `work` in a new process. With `tidy`, the child gets to clean up if its parent dies."""

    def __init__(self, work: Callable[[Heartbeat], None], log: Log, tidy: bool = False) -> None:
        self.heartbeat = Heartbeat()
        self.exit_code: int | None = None
        self.error_text = ""  # the cause, if `work` raised an exception
        self.silent_s = 0.0  # since its main loop last turned
        self.idle_s = 0.0  # since it last did that or used the processor
        self._beats = self._cpu_ticks = -1
        self.fd, write_fd = os.pipe()  # it becomes readable when the child ends
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, AttributeError):
                stream.flush()
        try:
            self.pid = os.fork()
            if self.pid == 0:
                _live(work, self.heartbeat, log, write_fd, tidy)
        except OSError:
            os.close(self.fd)
            raise
        finally:
            os.close(write_fd)

    @property
    def fate(self) -> str:
        code = self.exit_code or 0
        return f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"

    def has_ended(self) -> bool:
        return self._reap(os.WNOHANG)

    def kill(self) -> None:
        if not self.has_ended():
            os.kill(self.pid, signal.SIGKILL)
            self._reap(0)

    def examine(self, elapsed_s: float) -> None:
        """Bring `silent_s` and `idle_s` up to date."""
        if self.heartbeat.beats != self._beats:
            self._beats, self.silent_s, self.idle_s = self.heartbeat.beats, 0, 0
            return
        self.silent_s += elapsed_s
        self.idle_s = 0 if self._is_working() else self.idle_s + elapsed_s

    def _is_working(self) -> bool:
        try:
            fields = Path(f"/proc/{self.pid}/stat").read_bytes().rpartition(b")")[2].split()
        except OSError:
            return True  # with no /proc there is no telling, and a busy process must be let be
        before, self._cpu_ticks = self._cpu_ticks, sum(map(int, fields[11:15]))
        # Waiting for a core or for the disk is work too. One tick may be ZeroMQ's own thread.
        return fields[0] in (b"R", b"D") or self._cpu_ticks > before + 1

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


def _live(
    work: Callable[[Heartbeat], None], heartbeat: Heartbeat, log: Log, fd: int, tidy: bool
) -> NoReturn:
    """The child's whole life. It must never return into the code of its parent."""
    code = 1
    try:
        signal.set_wakeup_fd(-1)
        # A terminal signals the whole group, and it is for the parent to act on that.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, INTERRUPTS)
        if hasattr(libc(), "prctl"):
            # A tidy child sees for itself that it is orphaned, if need be after being woken.
            libc().prctl(_PR_SET_PDEATHSIG, int(signal.SIGCONT if tidy else signal.SIGKILL))
        os.dup2(2, 1)  # what a plug-in prints must not land in the launcher's JSON
        gc.freeze()  # or the collector would copy every page that is shared with the parent
        keep_freed_memory()
        log.info("started", pid=os.getpid())
        work(heartbeat)
        log.info("stopped", cpu_s=round(sum(os.times()[:2]), 2))
        code = 0
    except BaseException as error:
        os.write(fd, describe(error).encode(errors="replace")[:_MAX_ERROR_BYTES])
        log_failure(log, error)
    finally:
        with suppress(Exception):
            sys.stdout.flush()
        os._exit(code)
