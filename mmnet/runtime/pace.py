"""Holding virtual time to the wall clock."""

import math
import time

from mmnet.bus.faults import NEVER
from mmnet.errors import InputError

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
