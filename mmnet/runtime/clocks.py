"""Holding a run to real time: to its pace, and its cloud to a limit on computing.

A cloud that computes without end shows no other sign of it. The limit is on processor time, so
neither a loaded machine nor a suspended run can reach it. Neither clock ever decides a result.
"""

import math
import signal
import threading
import time
from dataclasses import dataclass
from typing import NoReturn

from mmnet.bus.faults import NEVER
from mmnet.bus.messages import Message, Role
from mmnet.errors import InputError
from mmnet.topology.network import Topology

_LEAST_CPU_S = 60.0
_CPU_S_PER_PAIR = 0.01  # of a BS and a UE; far more than any built-in search needs
PACE_STEP_S = 0.01


def check_pace(pace: float | None) -> None:
    """Refuse a pace that is not a positive multiple of real time."""
    if pace is not None and not (pace > 0 and math.isfinite(pace)):
        raise InputError(f"pace: must be above 0, where 1 is real time, not {pace}")


class Pace:
    """`pace` seconds of virtual time for each real one, from `interval` and now on."""

    def __init__(self, pace: float | None, interval_ms: float, interval: int) -> None:
        self._intervals_per_s = None if pace is None else pace * 1000 / interval_ms
        self._first, self._began = interval, time.monotonic()

    @property
    def horizon(self) -> int:
        """The interval that the wall clock has reached."""
        if self._intervals_per_s is None:
            return NEVER
        elapsed_s = time.monotonic() - self._began
        return self._first + int(min(elapsed_s * self._intervals_per_s, NEVER))


class RunLostError(RuntimeError):
    """The run cannot go on. The message is the cause."""


@dataclass(frozen=True)
class TimeLimit:
    """The processor time that the cloud may spend on one message, in seconds."""

    cpu_s: float

    @classmethod
    def of_cloud(cls, topology: Topology) -> "TimeLimit":
        """Return `cloud.time_limit_s`, or else a limit that grows with the network."""
        pairs = len(topology.roster.bs) * len(topology.roster.ue)
        return cls(topology.cloud.time_limit_s or round(_LEAST_CPU_S + _CPU_S_PER_PAIR * pairs))

    def error(self) -> RunLostError:
        """Return the error that ends a run in which the limit was reached."""
        return RunLostError(
            f"the cloud made no progress in {self.cpu_s:g} s of processor time; "
            "if it needs longer for one frame, raise cloud.time_limit_s"
        )


class _Overrun(BaseException):
    """Unwinds the role, past any `except Exception` in a plug-in."""


class TimeLimitedRole:
    """Holds a role in this process to a limit, as the supervisor does for one in a child.

    Python handles signals only on the main thread, and only between its own instructions. So on
    another thread, or within one endless call of a C library, the limit does not act.
    """

    def __init__(self, role: Role, limit: TimeLimit) -> None:
        self._role, self._limit = role, limit

    def handle(self, message: Message) -> list[Message]:
        """Pass the message to the role, and raise RunLostError if that takes too long."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        if not on_main_thread or signal.getsignal(signal.SIGVTALRM) is not signal.SIG_DFL:
            return self._role.handle(message)
        signal.signal(signal.SIGVTALRM, _overrun)
        signal.setitimer(signal.ITIMER_VIRTUAL, self._limit.cpu_s)
        try:
            return self._role.handle(message)
        except _Overrun as overrun:
            raise self._limit.error() from overrun
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, signal.SIG_DFL)


def _overrun(*_: object) -> NoReturn:
    raise _Overrun
