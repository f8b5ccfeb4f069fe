"""How far each UE's measured rate falls short of the sampled model's."""

import zlib
from collections.abc import Sequence

import numpy as np

from mmnet.cloud.search.objective import LOWEST_RATE_GBPS, Objective
from mmnet.mac.frames import Measurements
from mmnet.ndarrays import Floats, Ints

_LEAST_INTERVALS = 16
_TOLERANCE = 0.15  # in log rate: the error of few intervals and of few samples
_MOST_STATES = 64


class Shortfall:
    """Compares the rates measured since the last search with the next search's predictions.

    Attributes:
        log_rate: Each UE's shortfall beyond the tolerance, from 0 to 1, shaped (UEs,).
    """

    def __init__(self, ues: int) -> None:
        self.log_rate = np.zeros(ues)
        self._sums: dict[int, Floats] = {}  # intervals and rates by UE, for each state's hash

    def observe(self, state: Ints, measurements: Measurements) -> None:
        """Add a frame."""
        key, sums = _key(state), np.stack([measurements.count, measurements.rate_sum_gbps])
        self._sums[key] = self._sums.pop(key, 0) + sums
        if len(self._sums) > _MOST_STATES:
            del self._sums[min(self._sums, key=lambda key: self._sums[key][0].sum())]

    def compare(self, objective: Objective, states: Sequence[Ints]) -> None:
        """Set `log_rate` from those of the states that ran, and forget the frames."""
        self.log_rate[:] = 0
        for state in states:
            if (sums := self._sums.pop(_key(state), None)) is not None:
                measured = np.maximum(sums[1] / np.maximum(sums[0], 1), LOWEST_RATE_GBPS)
                predicted = np.maximum(objective.rates_gbps(state), measured)
                short = np.log(predicted / measured) * (sums[0] >= _LEAST_INTERVALS)
                self.log_rate = np.maximum(self.log_rate, (short - _TOLERANCE).clip(0, 1))
        self._sums.clear()


def _key(state: Ints) -> int:
    return zlib.crc32(state.tobytes())
