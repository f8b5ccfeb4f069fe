"""What one UE's queue makes of its rate and its load: an M/D/1 queue behind a scheduler.

The functions take numbers or arrays alike, and the compiled kernels call them too.
"""

from typing import Any, NamedTuple

import numpy as np

from mmnet.compiled import helper
from mmnet.ndarrays import Floats
from mmnet.topology.schema import RunSettings, SchedulerSettings

_LEAST_RATE_GBPS = 1e-9


class FileQueue(NamedTuple):
    """What all queues share. The horizon is the run's, and bounds an overloaded one's waits."""

    file_gbit: float
    interval_s: float
    period_s: float
    horizon_s: float

    @classmethod
    def of(cls, run: RunSettings, scheduler: SchedulerSettings, file_bits: float) -> "FileQueue":
        """Return the constants of a run."""
        interval_s = run.interval_ms / 1e3
        period_s = interval_s * scheduler.period_intervals
        return cls(file_bits / 1e9, interval_s, period_s, interval_s * run.intervals)

    def user_throughput_gbps(self, rate_gbps: Floats, load_gbps: Floats) -> Floats:
        """Return the user throughput to expect. It is finite and rises with the rate at any load.

        The rate is the mean while the UE has data, its waits for a stream included.
        """
        return queue_response(rate_gbps, load_gbps, *self)[0]


@helper
def queue_response(
    rate_gbps: Any,
    load_gbps: Any,
    file_gbit: float,
    interval_s: float,
    period_s: float,
    horizon_s: float,
) -> tuple[Any, Any]:
    """Return the user throughput in Gbit/s, and the share of periods that begin with data waiting.

    The utilisation r = load / rate is first bent to the smaller root u of (1 - u)(r - u) = u / 2n,
    where n files come in the run. So u follows r up to nearly 1, and under overload 1 - u falls as
    1 / n, as the throughput of a growing queue does.

    A file then takes the time T = D + W, where D = size / rate and W is its wait. By the
    Pollaczek-Khinchine transform,

        E[D / T] = integral over s > 0 of (1 - u) s exp(-s) / (s - u + u exp(-s)),

    which y ln(y) / (y - 1), with y = (1 - u)(1 + 0.386 u + 0.35 u^2), matches within 2% up to
    u = 0.9. A file that finds no grant waits half a period for one, and a grant outlasts the last
    file by as much.
    """
    rate_gbps = np.maximum(rate_gbps, _LEAST_RATE_GBPS)
    files_per_s, utilisation = load_gbps / file_gbit, load_gbps / rate_gbps
    middle = (1 + utilisation + 0.5 / (1 + files_per_s * horizon_s)) / 2
    busy = utilisation / (middle + np.sqrt(middle * middle - utilisation))
    y = np.maximum((1 - busy) * (1 + busy * (0.386 + 0.35 * busy)), 1e-14) * (1 - 1e-9)
    waiting = busy + (1 - busy) * files_per_s * period_s / (2 + files_per_s * period_s)
    delay_s = (interval_s + (period_s - interval_s) * (1 - waiting)) / 2
    return 1 / ((y - 1) / (rate_gbps * y * np.log(y)) + delay_s / file_gbit), waiting
