"""Smooth Gaussian fields over the plane, keyed like every other draw.

A field is a sum of sinusoids with random wave vectors and phases (Jaeckel et al. 2018,
"Efficient sum-of-sinusoids based spatial consistency for the 3GPP new-radio channel model"). Any
point can be read without the others, and near points give near values.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from mmnet import draws
from mmnet.ndarrays import Floats

_SINUSOIDS = 64
_GOLDEN_TURN = (math.sqrt(5) - 1) / 2

_erf = np.frompyfunc(math.erf, 1, 1)  # SciPy's takes longer to import than `check` may run


def normal_field(keys: ArrayLike, xy_m: Floats, correlation_m: float) -> Floats:
    """Read standard normal fields whose correlation over a distance d is exp(-d / correlation_m).

    That correlation (TR 38.901, 7.4-5) has the radial spectrum P(k' < k) = 1 - (1 + (k d)^2)^-1/2
    in the plane, from which the wave numbers are drawn, one in each stratum.

    Args:
        keys: one key for each field, in any shape.
        xy_m: positions, shaped (points, 2).
        correlation_m: the distance at which the correlation has fallen to 1/e.

    Returns:
        The fields' values, shaped (*keys.shape, points).
    """
    unit = draws.uniform(keys, 0, 2 * _SINUSOIDS + 1)
    strata = np.arange(_SINUSOIDS)
    quantile = (strata + unit[..., :_SINUSOIDS]) / _SINUSOIDS
    wave_number = np.sqrt((1 - quantile) ** -2 - 1) / correlation_m
    direction = 2 * np.pi * (_GOLDEN_TURN * strata + unit[..., -1:])
    waves = wave_number[..., None] * np.stack([np.cos(direction), np.sin(direction)], axis=-1)
    phase = waves @ xy_m.T + 2 * np.pi * unit[..., _SINUSOIDS:-1, None]
    return np.cos(phase).sum(axis=-2) * math.sqrt(2 / _SINUSOIDS)


def uniform_field(keys: ArrayLike, xy_m: Floats, correlation_m: float) -> Floats:
    """Return `normal_field` through the normal distribution function, so uniform on (0, 1)."""
    normal = normal_field(keys, xy_m, correlation_m)
    return (1 + np.asarray(_erf(normal / math.sqrt(2)), float)) / 2


def normal_fields(key: int | np.uint64, count: int, xy_m: Floats, correlation_m: float) -> Floats:
    """Read `count` fields at once, shaped (count, points)."""
    return normal_field(draws.bits(key, 0, count), xy_m, correlation_m)


def to_uniform(normal: Floats) -> Floats:
    """Return the normal distribution function, which makes standard normal draws uniform."""
    return (1 + np.asarray(_erf(normal / math.sqrt(2)), float)) / 2
