"""Explicit SIMD for kernels: values that hold 16 single-precision lanes.

The compiler vectorises simple loops by itself, but it keeps their partial sums in memory. A kernel
that works on lanes keeps them in registers, which makes a small complex matrix product about four
times as fast. Lanes have `+`, `-`, `*` and `/` among themselves, and the functions below. From
Python they are NumPy arrays, so a kernel also runs uncompiled. `lane_lowering` compiles them.
"""

import numpy as np

from mmnet.ndarrays import Floats

LANES = 16


def load(array: Floats, start: int) -> Floats:
    """Return 16 values of a contiguous float32 array, from the flat index `start` on."""
    return array.reshape(-1)[start : start + LANES].copy()


def store(array: Floats, start: int, lanes: Floats) -> None:
    """Write 16 values into a contiguous float32 array, from the flat index `start` on."""
    array.reshape(-1)[start : start + LANES] = lanes


def broadcast(value: float) -> Floats:
    """Return one value in all lanes."""
    return np.full(LANES, value, np.float32)


def root(lanes: Floats) -> Floats:
    """Return the square root of each lane."""
    return np.sqrt(lanes)
