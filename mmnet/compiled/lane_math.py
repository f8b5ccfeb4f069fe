"""Elementary functions of lanes, exact to about 2e-7, and memory to keep lanes in."""

import numpy as np

from mmnet.compiled.kernels import helper
from mmnet.compiled.lanes import LANES, Lanes, broadcast, float_bits, nearest, select, to_float
from mmnet.ndarrays import Floats

_LN_2 = 0.6931471805599453


@helper
def phasor_pi(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return cos(π x) and sin(π x), the parts of exp(j π x)."""
    whole = nearest(x)
    sign = 1 - 2 * abs(whole - 2 * nearest(0.5 * whole))
    rest = x - whole
    # Least-squares polynomials on Chebyshev points of -1/2 to 1/2.
    s = rest * rest
    cosine = 1 + s * (-4.93479532 + s * (4.05844726 + s * (-1.33206807 + s * 0.220030052)))
    sine = 3.14159264 + s * (-5.16771008 + s * (2.55007752 + s * (-0.598291286 + s * 0.0776576603)))
    return sign * cosine, sign * rest * sine


@helper
def natural_log(x: Lanes) -> Lanes:
    """Return ln x of positive lanes, from x = m 2^e and ln m = 2 artanh((m - 1) / (m + 1))."""
    bits = float_bits(x)
    exponent, mantissa = to_float(bits >> 23) - 127, 1 + to_float(bits & 0x7FFFFF) * 2.0**-23
    low = mantissa < 2**0.5  # centring m on 1 keeps the result precise near x = 1
    mantissa = select(low, mantissa, 0.5 * mantissa)
    exponent += select(low, broadcast(0), broadcast(1))
    z = (mantissa - 1) / (mantissa + 1)
    s = z * z
    return exponent * _LN_2 + z * (2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7))))


@helper
def log_one_plus(x: Lanes) -> Lanes:
    """Return ln(1 + x) of lanes that are not negative, with the rounding of the sum made good."""
    total = 1 + x
    return natural_log(total) + (x - (total - 1)) / total


@helper
def times(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes]:
    """Return the parts of (a + j b) (c + j d)."""
    return a * c - b * d, a * d + b * c


@helper
def scratch(values: int) -> Floats:
    """Return float32 zeros that begin on a cache line, so that no load of lanes straddles two."""
    return on_cache_line(np.zeros(values + LANES, np.float32))


@helper
def on_cache_line(spare: Floats) -> Floats:
    """Return all but 16 of these float32 values, from the first that begins a cache line."""
    first = (LANES - np.int64(spare.ctypes.data) // 4 % LANES) % LANES
    return spare[first : first + len(spare) - LANES]
