"""Two ways to lay out a channel or a precoder that has several subbands.

In a message it is one vector for each interval, which holds subband after subband. Kernels take
*columns*: the last axis lists each interval once for each subband, so that all share the lanes.
With one subband the two are the same.
"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmnet.ndarrays import Floats, Ints


def half_widths(subbands: int) -> Ints:
    """Return how far each subband's centre lies above the carrier, in halves of its width."""
    return np.arange(1 - subbands, subbands, 2)


def as_columns(vectors: NDArray[Any], subbands: int) -> NDArray[Any]:
    """Turn (rows, subbands * antennas, intervals) into (rows, antennas, intervals * subbands)."""
    rows, entries, intervals = vectors.shape
    split = vectors.reshape(rows, subbands, entries // subbands, intervals)
    return split.transpose(0, 2, 3, 1).reshape(rows, entries // subbands, intervals * subbands)


def as_vectors(columns: NDArray[Any], subbands: int) -> NDArray[Any]:
    """Undo `as_columns`."""
    rows, antennas, count = columns.shape
    split = columns.reshape(rows, antennas, count // subbands, subbands)
    return split.transpose(0, 3, 1, 2).reshape(rows, subbands * antennas, count // subbands)


def columns_of(intervals: slice, subbands: int) -> slice:
    """Return the columns of some intervals."""
    return slice(intervals.start * subbands, intervals.stop * subbands)


def subband_mean(columns: Floats, subbands: int) -> Floats:
    """Average each interval's columns. Unlike `mean`, this adds in one order for every shape."""
    if subbands == 1:
        return columns
    return reduce(np.add, (columns[..., n::subbands] for n in range(subbands))) / subbands
