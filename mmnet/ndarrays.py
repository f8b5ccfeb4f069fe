"""Names for the kinds of NumPy array that signatures mention, and ways to cut arrays up."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Rows = NDArray[np.void]  # of a type with named fields


def marked(indices: Iterable[int], count: int) -> Bools:
    """Return `count` flags, of which those at these indices are set."""
    flags = np.zeros(count, bool)
    flags[list(indices)] = True
    return flags


def batches(count: int, size: int) -> list[slice]:
    """Cut `count` items into slices of at most `size`."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def runs(values: NDArray[Any]) -> list[slice]:
    """Cut the last axis of a vector or a matrix into the slices along which nothing changes."""
    changed = np.atleast_2d(values[..., 1:] != values[..., :-1]).any(axis=0)
    edges = [0, *(np.flatnonzero(changed) + 1).tolist(), values.shape[-1]]
    return [slice(first, stop) for first, stop in pairwise(edges)]


def joined(parts: list[NDArray[Any]], axis: int = -1) -> NDArray[Any]:
    """Concatenate arrays, without copying a single one."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=axis)


def sums_before(values: Floats, group: Ints) -> Floats:
    """Return, for each column, the sum of the earlier columns of its group."""
    order = np.argsort(group, kind="stable")
    ordered = values[:, order]
    sums = np.cumsum(ordered, axis=1, dtype=float) - ordered
    result = np.empty_like(sums)
    result[:, order] = sums - sums[:, np.searchsorted(group[order], group[order])]
    return result
