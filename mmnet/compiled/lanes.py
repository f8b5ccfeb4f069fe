"""Explicit SIMD for kernels: values that hold 16 lanes of float32, uint32 or uint64.

The compiler vectorises simple loops by itself, but it keeps their partial sums in memory. A kernel
that works on lanes keeps them in registers, which makes a small complex matrix product about four
times as fast. Every lane also takes the same instructions, so a result does not depend on its lane.

Float lanes have `+`, `-`, `*`, `/`, `<` and `abs`. Integer lanes have `+`, `*`, `&`, `^` and `>>`,
and wrap around. A number beside lanes counts in every lane. From Python lanes are NumPy arrays, so
a kernel also runs uncompiled. `lane_lowering` compiles them.

Arrays are contiguous, and `start` is an index into the flattened array.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmnet.ndarrays import Complexes, Floats

LANES = 16

Lanes = NDArray[Any]


def load(array: NDArray[Any], start: int) -> Lanes:
    """Return 16 values of an array."""
    return array.reshape(-1)[start : start + LANES].copy()


def store(array: NDArray[Any], start: int, lanes: Lanes) -> None:
    """Write 16 values into an array."""
    array.reshape(-1)[start : start + LANES] = lanes


def load_some(array: Floats, start: int, count: int) -> Lanes:
    """Return the next `count` values of a float32 array, or 16 if it is more; the rest are 0."""
    lanes = np.zeros(LANES, array.dtype)
    lanes[:count] = array.reshape(-1)[start : start + min(count, LANES)]
    return lanes


def store_some(array: Floats, start: int, count: int, lanes: Lanes) -> None:
    """Write the first `count` lanes into a float32 array, or all if it is more."""
    array.reshape(-1)[start : start + min(count, LANES)] = lanes[:count]


def load_complex(array: Complexes, start: int, count: int) -> tuple[Lanes, Lanes]:
    """Return the real and the imaginary parts of a complex64 array, as `load_some` does."""
    return load_some(array.real, start, count), load_some(array.imag, start, count)


def store_complex(array: Complexes, start: int, count: int, real: Lanes, imag: Lanes) -> None:
    """Write into a complex64 array, as `store_some` does."""
    array.reshape(-1)[start : start + min(count, LANES)] = (real + 1j * imag)[:count]


def broadcast(value: float) -> Lanes:
    """Return one float32 value in all lanes."""
    return np.full(LANES, value, np.float32)


def root(lanes: Lanes) -> Lanes:
    """Return the square root of each lane."""
    return np.sqrt(lanes)


def nearest(lanes: Lanes) -> Lanes:
    """Round each lane to a whole number, and halves to the even one."""
    return np.rint(lanes)


def select(condition: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """Return `chosen` in the lanes where a comparison holds, and `otherwise` in the rest."""
    return np.where(condition, chosen, otherwise)


def everywhere(condition: Lanes) -> bool:
    """Say whether a comparison holds in all lanes."""
    return bool(condition.all())


def lane_sum(lanes: Lanes) -> np.float32:
    """Return the sum of float lanes. The upper half is added to the lower until one is left."""
    while len(lanes) > 1:
        lanes = lanes[: len(lanes) // 2] + lanes[len(lanes) // 2 :]
    return np.float32(lanes[0])


def to_float(integers: Lanes) -> Lanes:
    """Return each lane's lowest 32 bits, read as a signed number."""
    return integers.astype(np.int32).astype(np.float32)


def float_bits(lanes: Lanes) -> Lanes:
    """Return the bits of float lanes, as uint32 lanes."""
    return lanes.view(np.uint32)
