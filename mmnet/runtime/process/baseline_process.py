"""Working out a run's baselines in a process of their own, while the run goes on.

Under file traffic or movement each baseline is a whole run of the radio, and a large network's
sample takes a second. They do not depend on the run, which mostly waits on one role and leaves a
core free.
"""

import mmap
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress

import numpy as np

from mmnet.ndarrays import Floats
from mmnet.plugins import Plugins
from mmnet.reference.baseline_rates import baseline_rates
from mmnet.runtime.clocks import RunLostError
from mmnet.runtime.logs import open_log
from mmnet.runtime.process.bus_process import RunLayout
from mmnet.runtime.process.supervisor import Job, Supervisor
from mmnet.store.manifest import LOGS

_NICENESS = 10  # the run comes first

# Ends the process, having waited for it if asked to, and gives its rates unless it was lost.
Baselines = Callable[[bool], dict[str, Floats] | None]


def start_baselines(stack: ExitStack, layout: RunLayout, plugins: Plugins) -> Baselines:
    """Start working out `baseline_rates` for the whole run, until `stack` is left at the latest."""
    topology, supervisor = layout.stored.topology, Supervisor(lambda *_: None)
    # The last row is set once the others are. An exit status may be lost to another's `wait`.
    shape = len(topology.run.baselines) + 1, len(topology.roster.ue)
    gbps = np.frombuffer(mmap.mmap(-1, 8 * shape[0] * shape[1])).reshape(shape)

    def work(_: object) -> None:
        if layout.tcp is not None:
            layout.tcp.bound.close()
        os.nice(_NICENESS)
        rates = baseline_rates(topology, topology.run.intervals, plugins)
        gbps[:-1] = [rates[name] for name in topology.run.baselines]
        gbps[-1] = 1

    def result(wait: bool) -> dict[str, Floats] | None:
        with suppress(RunLostError):
            while wait and supervisor.children:
                supervisor.poll()
        supervisor.stop(grace_s=0)
        known = wait and gbps[-1].all()
        return dict(zip(topology.run.baselines, gbps[:-1], strict=True)) if known else None

    stack.callback(supervisor.stop, grace_s=0)
    log = open_log(layout.stored.path / LOGS, "baselines")
    supervisor.start(Job("baselines", work, log, vital=True, may_compute=True))
    return result
