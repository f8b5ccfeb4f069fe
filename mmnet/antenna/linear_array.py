"""Half-wavelength uniform linear arrays. A direction is the sine of its angle from boresight."""

import numpy as np

from mmnet.ndarrays import Complexes, Floats

_PI = np.float32(np.pi)


def phasor(radians: Floats) -> Complexes:
    """Return exp(j radians); real sines are several times faster than a complex exponential."""
    result = np.empty(radians.shape, np.complex64)
    np.cos(radians, out=result.real)
    np.sin(radians, out=result.imag)
    return result


def steering(sine: Floats, antennas: int, amplitude: Complexes | complex = 1) -> Complexes:
    """Return amplitude * exp(j pi k sine) for k = 0 .. antennas - 1, which is sqrt(N) a(sine)^H.

    The antennas are a new first axis. Each pass doubles the elements known.
    """
    step = phasor(_PI * sine)
    result = np.empty((antennas, *sine.shape), np.complex64)
    result[0] = amplitude
    known = 1
    while known < antennas:
        more = min(known, antennas - known)
        np.multiply(result[:more], step, out=result[known : known + more])
        known += more
        if known < antennas:
            step *= step
    return result


def beam_pattern(beam: Floats, arrival: Floats, antennas: int) -> Floats:
    """Return sqrt(N) a(beam)^H a(arrival), which is real with phases from the array's centre."""
    half = (beam - arrival) * (_PI / 2)
    wraps = np.rint(half * (1 / _PI))
    half -= wraps * _PI  # stay clear of 0/0 at the grating lobes
    half[half == 0] = 1e-12
    scale: Floats | float = antennas**-0.5
    if antennas % 2 == 0:
        scale = scale - 2 * scale * np.abs(wraps)  # whose sign is then the other one
    return np.sin(antennas * half) / np.sin(half) * scale


def codebook(bits: int) -> Floats:
    """Return the 2^bits directions of a beam codebook, evenly spaced in sine."""
    return np.arange(2**bits, dtype=np.float32) * 2 ** (1 - bits) - 1


def nearest_beam(sine: Floats, bits: int) -> Floats:
    """Round directions to the codebook's; +1 stands for -1, which is the same beam."""
    spacing = 2.0 ** (1 - bits)
    return np.rint(sine / spacing) * spacing


def power(amplitude: Complexes) -> Floats:
    """Return the squared magnitude of each amplitude."""
    return amplitude.real**2 + amplitude.imag**2


def squared_norm(vectors: Complexes) -> Floats:
    """Return `power` summed over the axis before the last, in one pass."""
    parts = vectors.view(vectors.real.dtype)
    sums = np.einsum("...nt,...nt->...t", parts, parts)
    return sums[..., 0::2] + sums[..., 1::2]
