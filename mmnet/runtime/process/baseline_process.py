"""Working out a run's baselines in a process of their own, while the run goes on.

Under file traffic or movement the baselines are whole runs of the radio, and would add a third to
the time. A large network's sample takes a second. They do not depend on the run, which mostly waits
on one role and leaves a core free.
"""

import mmap
import os
import select
from collections.abc import Callable

import numpy as np

from mmnet.ndarrays import Floats
from mmnet.plugins import Plugins
from mmnet.process_settings import thread_limiter
from mmnet.reference.baseline_rates import SUMMARY_BASELINES, baseline_rates
from mmnet.runtime.logs import Log
from mmnet.runtime.process.children import Child, Heartbeat
from mmnet.runtime.process.interrupts import interrupts_deferred
from mmnet.runtime.process.supervisor import HUNG_AFTER_S
from mmnet.topology.network import Topology

_NICENESS = 10  # the run comes first
_POLL_EVERY_S = 0.1


class BaselineProcess:
    """Starts at once. The new process first calls `in_child`, to let go of what it inherits."""

    def __init__(
        self, topology: Topology, plugins: Plugins, log: Log, in_child: Callable[[], None]
    ) -> None:
        # The last row is set once the others are. An exit status may be lost to another's `wait`.
        shape = len(SUMMARY_BASELINES) + 1, len(topology.roster.ue)
        self._gbps = np.frombuffer(mmap.mmap(-1, 8 * shape[0] * shape[1])).reshape(shape)
        limit_threads = thread_limiter()

        def work(_: Heartbeat) -> None:
            in_child()
            os.nice(_NICENESS)
            limit_threads()
            rates = baseline_rates(topology, topology.run.intervals, plugins, SUMMARY_BASELINES)
            self._gbps[:-1] = [rates[name] for name in SUMMARY_BASELINES]
            self._gbps[-1] = 1

        with interrupts_deferred():
            self._child = Child(work, log, cleans_up=False)

    def result(self) -> dict[str, Floats] | None:
        """Wait for what `baseline_rates` gives for the whole run; None if the process was lost."""
        child = self._child
        poller = select.poll()
        poller.register(child.fd, select.POLLIN)
        while not child.has_ended() and child.idle_s < HUNG_AFTER_S:
            if not poller.poll(1000 * _POLL_EVERY_S):
                child.examine(_POLL_EVERY_S)
        return (
            dict(zip(SUMMARY_BASELINES, self._gbps[:-1], strict=True))
            if self._gbps[-1].all()
            else None
        )

    def close(self) -> None:
        """End the process, if it is still at work."""
        self._child.kill()
