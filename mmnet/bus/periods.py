"""How a block of intervals maps to periods, which begin at the multiples of their length.

A block that begins within a CSI period has, as its first report, the one that was measured as that
period began.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def period_starts(block: range, period: int) -> range:
    """Return the first interval of each period that the block touches."""
    return range(block.start - block.start % period, block.stop, period)


def by_interval(values: NDArray[Any], block: range, period: int) -> NDArray[Any]:
    """Repeat values shaped (..., periods touched) into the shape (..., intervals)."""
    if period == 1:
        return values
    return values.take(np.arange(block.start, block.stop) // period - block.start // period, -1)
