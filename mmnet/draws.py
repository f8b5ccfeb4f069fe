"""Random draws keyed by seed, purpose, ids and interval.

A draw is a pure function of its key and its counter (SplitMix64, Steele et al. 2014). So nothing
depends on what else was drawn, in which process, or in what order.
"""

import hashlib
import json

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmnet.ndarrays import Complexes, Floats, Ints

Keys = NDArray[np.uint64]

STEP = np.uint64(0x9E3779B97F4A7C15)
MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def key(seed: int, purpose: str, *ids: str | int) -> int:
    """Return the 64-bit key of one stream of draws."""
    text = json.dumps([seed, purpose, *ids])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def generator(seed: int, purpose: str, *ids: str | int) -> np.random.Generator:
    """Return a NumPy generator, for draws that are made once and not for each interval."""
    return np.random.default_rng(key(seed, purpose, *ids))


def bits(keys: ArrayLike, start: int, count: int) -> Keys:
    """Return 64 random bits for each key and counter, shaped (*keys.shape, count).

    The result can serve as keys in turn, which splits one stream into `count` streams.
    """
    return bits_at(keys, np.arange(start, start + count))


def bits_at(keys: ArrayLike, counters: Ints) -> Keys:
    """Return `bits` for any counters, negative ones too, shaped (*keys.shape, counters)."""
    state = np.asarray(keys, dtype=np.uint64)[..., None] + (counters + 1).astype(np.uint64) * STEP
    state ^= state >> np.uint64(30)
    state *= MULTIPLIERS[0]
    state ^= state >> np.uint64(27)
    state *= MULTIPLIERS[1]
    state ^= state >> np.uint64(31)
    return state


def uniform(keys: ArrayLike, start: int, count: int) -> Floats:
    """Return draws on (0, 1) in double precision, shaped (*keys.shape, count)."""
    return ((bits(keys, start, count) >> np.uint64(12)) + 0.5) * 2.0**-52


def coarse_uniform_at(keys: ArrayLike, intervals: Ints, top: float = 1.0) -> Floats:
    """Return draws on (0, top) in single precision, from the midpoints of 65,536 equal cells.

    Hashing is the largest cost of fading, and this way one hash serves four intervals.
    """
    counters, which = np.unique(intervals // 4, return_inverse=True)
    cells = bits_at(keys, counters).view(np.uint16).take(4 * which + intervals % 4, axis=-1)
    values = cells.astype(np.float32)
    values += np.float32(0.5)
    values *= np.float32(top / 2**16)
    return values


def complex_normal_at(keys: ArrayLike, intervals: Ints) -> Complexes:
    """Return circular Gaussian draws of unit power, shaped (*keys.shape, intervals)."""
    keys = np.asarray(keys, np.uint64)
    magnitude = np.sqrt(-np.log(coarse_uniform_at(keys, intervals)))
    turn = coarse_uniform_at(keys * MULTIPLIERS[0], intervals, 2 * np.pi)
    values = np.empty(turn.shape, np.complex64)
    np.multiply(magnitude, np.cos(turn), out=values.real)
    np.multiply(magnitude, np.sin(turn), out=values.imag)
    return values
