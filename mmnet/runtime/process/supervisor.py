"""Keeping a set of processes alive.

A child that is killed or hangs is replaced. The run is lost instead if that child is vital, if it
raised an exception or overran its time limit (its successor would do the same), or if it is
replaced again and again.
"""

import select
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from mmnet.process_settings import thread_limiter
from mmnet.runtime.clocks import RunLostError, TimeLimit
from mmnet.runtime.logs import Log
from mmnet.runtime.process.children import Child, Heartbeat
from mmnet.runtime.process.interrupts import interrupts_deferred

HUNG_AFTER_S = 3.0  # with no turn of its loop and no use of the processor
SPINNING_AFTER_S = 60.0  # of processor time with no turn of its loop; for BSs and UEs
MAX_RESTARTS = 5
RESTART_MEMORY_S = 600.0

_POLL_EVERY_S = 0.1


@dataclass(eq=False)
class Job:
    """Work that some process must be doing.

    Attributes:
        label: Names it for people.
        vital: The run cannot go on if its process is lost.
        may_compute: One message may keep it busy for longer than `SPINNING_AFTER_S`.
        time_limit: The run cannot go on if one message keeps it busy for longer than this.
        cleans_up: It ends by itself when the launcher dies, and is not killed.
        restarts: When its process was replaced, by the monotonic clock.
    """

    label: str
    work: Callable[[Heartbeat], None]
    log: Log
    vital: bool = False
    may_compute: bool = False
    time_limit: TimeLimit | None = None
    cleans_up: bool = False
    restarts: list[float] = field(default_factory=list)


class Supervisor:
    """Starts a process for each job, and replaces those that are lost."""

    def __init__(self, report: Callable[[Job, str, str], None]) -> None:
        """`report` gets the job, "died" or "hung", and the details, before any restart."""
        self._limit_threads = thread_limiter()
        self.children: dict[Job, Child] = {}
        self._report = report
        self._polled = time.monotonic()

    def start(self, job: Job) -> Child:
        """Fork a process for the job."""

        def work(heartbeat: Heartbeat) -> None:
            self._limit_threads()
            job.work(heartbeat)

        with interrupts_deferred():  # until the child ignores them, and is listed to be stopped
            self.children[job] = Child(work, job.log, job.cleans_up)
        return self.children[job]

    def poll(self) -> None:
        """Wait a moment, and deal with what has happened. Those that are finished are let go."""
        self._wait(_POLL_EVERY_S)
        now = time.monotonic()
        # If this process was suspended along with its children, that time is not held against them.
        elapsed_s, self._polled = min(now - self._polled, 3 * _POLL_EVERY_S), now
        for job, child in list(self.children.items()):
            if not child.has_ended():
                child.examine(elapsed_s)
                if child.idle_s > HUNG_AFTER_S:
                    self._replace(job, "hung", f"did nothing for {HUNG_AFTER_S:g} s")
                elif job.time_limit is not None and child.busy_s > job.time_limit.cpu_s:
                    raise job.time_limit.error()
                elif child.busy_s > SPINNING_AFTER_S and not job.may_compute:
                    self._replace(job, "hung", f"took no message for {SPINNING_AFTER_S:g} s")
            elif child.error_text:
                raise RunLostError(f"{job.label} failed: {child.error_text}")
            elif child.exit_code:
                self._replace(job, "died", child.exit_cause)
            else:
                del self.children[job]

    def stop(self, grace_s: float) -> None:
        """Give the children this long to leave by themselves, and kill the rest."""
        deadline = time.monotonic() + grace_s
        try:
            while sum(not child.has_ended() for child in self.children.values()):
                if (left_s := deadline - time.monotonic()) <= 0:
                    break
                self._wait(left_s)
        finally:
            for child in self.children.values():
                child.kill()

    def _replace(self, job: Job, what: str, detail: str) -> None:
        self.children[job].kill()
        self._report(job, what, detail)
        now = time.monotonic()
        job.restarts = [when for when in job.restarts if now - when < RESTART_MEMORY_S]
        if job.vital:
            raise RunLostError(f"the {job.label} {what}: it {detail}")
        if len(job.restarts) >= MAX_RESTARTS:
            raise RunLostError(
                f"{job.label} {what} again after {MAX_RESTARTS} restarts: it {detail}"
            )
        job.restarts.append(now)
        self.start(job)

    def _wait(self, timeout_s: float) -> None:
        poller = select.poll()
        for child in self.children.values():
            if child.exit_code is None:
                poller.register(child.fd, select.POLLIN)
        if poller.poll(1000 * timeout_s):
            time.sleep(0.001)  # a child closes its pipe a moment before it can be reaped
