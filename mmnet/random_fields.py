"""Smooth Gaussian fields over the plane, keyed like every other draw.

A field is a sum of sinusoids with random wave vectors and phases (Jaeckel et al. 2018,
"Efficient sum-of-sinusoids based spatial consistency for the 3GPP new-radio channel model"). Any
point can be read without the others, and near points give near values.

Two values a distance d apart have the correlation exp(-d / d_corr) of TR 38.901, 7.4-5. In the
plane, that has the radial spectrum P(k' < k) = 1 - (1 + (k d_corr)^2)^-1/2, from which the wave
numbers are drawn, one in each stratum.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mmnet import draws
from mmnet.ndarrays import Floats

GOLDEN_TURN = (math.sqrt(5) - 1) / 2  # its multiples fill a circle most evenly

_SINUSOIDS = 64
_AMPLITUDE = math.sqrt(2 / _SINUSOIDS)


def normal_fields(key: int, count: int, points: Floats) -> Floats:
    """Read several uncorrelated standard normal fields.

    They share their wave vectors and differ in their phases, so that one matrix product reads all.

    Args:
        key: names the fields. A larger `count` adds fields, and changes none.
        count: how many to read.
        points: positions in units of the correlation distance, shaped (points, 2).

    Returns:
        The fields' values in single precision, shaped (count, points).
    """
    east, north, first_phase = _waves(key)
    turns = points[:, :1] * east
    turns += points[:, 1:] * north
    turns += first_phase
    turns -= np.rint(turns)  # in double precision, since a point may lie far from the origin
    phase = turns.astype(np.float32)
    phase *= np.float32(2 * np.pi)
    cosine = np.cos(phase)
    values = np.empty((count, len(points)), np.float32)
    values[0] = cosine.sum(axis=1)
    if count > 1:
        # Double precision keeps the order of BLAS's sums, which varies with shape, out of sight.
        shift = (
            2 * np.pi * draws.uniform(draws.bits(key, 2 * _SINUSOIDS + 1, count - 1), 0, _SINUSOIDS)
        )
        shift = shift.astype(np.float32)
        weights = np.concatenate([np.cos(shift), np.sin(shift)], axis=1, dtype=float)
        values[1:] = weights @ np.concatenate([cosine, np.sin(phase)], axis=1, dtype=float).T
    return values * np.float32(_AMPLITUDE)


def uniform_field(keys: ArrayLike, xy_m: Floats, correlation_m: float) -> Floats:
    """Read fields whose values are uniform on (0, 1).

    Args:
        keys: one key for each field, in any shape.
        xy_m: positions, shaped (points, 2).
        correlation_m: the distance at which the correlation has fallen to 1/e.

    Returns:
        The fields' values, shaped (*keys.shape, points).
    """
    keys = np.asarray(keys, np.uint64)
    normal = [normal_fields(key, 1, xy_m / correlation_m) for key in keys.ravel().tolist()]
    return to_uniform(np.reshape(normal, (*keys.shape, len(xy_m))))


def to_uniform(normal: Floats) -> Floats:
    """Return the normal distribution function, which makes standard normal draws uniform."""
    # SciPy's takes longer to import than `mmnet check` may run.
    tails = map(math.erfc, (normal.astype(float).ravel() / -math.sqrt(2)).tolist())
    return np.fromiter(tails, float, normal.size).reshape(normal.shape) / 2


@lru_cache(maxsize=4096)  # a moving UE reads the same fields again and again
def _waves(key: int) -> tuple[Floats, Floats, Floats]:
    """Return each sinusoid's turns per correlation distance, east and north, and its phase."""
    unit = draws.uniform(key, 0, 2 * _SINUSOIDS + 1)
    strata = np.arange(_SINUSOIDS)
    quantile = (strata + unit[:_SINUSOIDS]) / _SINUSOIDS
    frequency = np.sqrt((1 - quantile) ** -2 - 1) / (2 * np.pi)
    direction = 2 * np.pi * (GOLDEN_TURN * strata + unit[-1])
    return frequency * np.cos(direction), frequency * np.sin(direction), unit[_SINUSOIDS:-1]
