"""Plane waves, of which Doppler fading and the fading of TR 38.901's rays are made.

A wave is exp(j 2 π (phase + rate t)) in interval t. Both numbers are kept as 32-bit fractions of a
turn, which wrap around exactly. So a wave is as precise in the billionth interval as in the first,
and needs no interval before it.
"""

import numpy as np
from numpy.typing import NDArray

from mmnet import draws
from mmnet.compiled import helper, kernel
from mmnet.compiled.lane_math import phasor_pi
from mmnet.compiled.lanes import LANES, Lanes, broadcast, load, store_complex, to_float
from mmnet.ndarrays import Bools, Complexes, Floats, Ints

# The phase and the rate of some waves, shaped (..., 2, waves).
Waves = NDArray[np.uint32]

# So many waves follow J0(x) to 0.002 up to x = 24, and their sum's kurtosis is a Gaussian's to 2%.
WAVES_PER_PATH = 32

_TURN = 2.0**32


def random_waves(keys: draws.Keys, count: int) -> Waves:
    """Return `count` waves for each key, with uniform phases and uniform odd rates."""
    halves = draws.bits(keys, 0, count)[..., None].view(np.uint32)
    return np.stack([halves[..., 0], halves[..., 1] | np.uint32(1)], axis=-2)


def doppler_waves(keys: draws.Keys, shift: Floats, moves: Bools, stretch: range) -> Waves:
    """Return waves of random phase that turn at their Doppler shifts.

    A moving UE's shifts hold for a stretch of intervals, and the phases must not jump between two.
    Adding them up would need all earlier stretches. Instead each wave gains its own fixed fraction
    of a turn in every stretch, and the shift decides the whole turns. That moves a shift by at most
    half a turn in a stretch.

    Args:
        keys: one for each set of waves, in any shape.
        shift: in turns per interval, shaped (*keys.shape, waves).
        moves: marks the waves whose shift holds only in this stretch; it broadcasts to `shift`.
        stretch: one of the equally long runs of intervals that follow each other from 0.
    """
    waves = random_waves(keys, shift.shape[-1])
    phase, fraction = waves[..., 0, :].astype(np.int64), waves[..., 1, :].astype(np.int64)
    if moves.any():
        turns = np.rint(shift * len(stretch) - fraction / _TURN) + fraction / _TURN
        shift = np.where(moves, turns / len(stretch), shift)
    rate = np.rint(shift % 1 * _TURN).astype(np.int64)
    # This is 0 but for the rounding of the rate, which would add up over millions of stretches.
    phase += moves * (stretch.start // len(stretch) * fraction - stretch.start * rate)
    return np.stack([phase, rate], axis=-2).astype(np.uint32)


def as_angles(turns: Floats) -> NDArray[np.uint32]:
    """Return turns as 32-bit fractions of one."""
    return np.rint(turns % 1 * _TURN).astype(np.int64).astype(np.uint32)


def clarke_shifts(keys: draws.Keys) -> Floats:
    """Return the shifts of waves from all around, over the largest: (*keys.shape, waves).

    The mean of exp(j x cos a) over evenly spaced angles a is J0(x) (Clarke 1968). Each key turns
    its angles by about a quarter of their spacing, so that no two waves have the same shift.
    """
    offset = (1 + 2 * draws.uniform(keys, WAVES_PER_PATH, 1)) / 8
    return np.cos(2 * np.pi / WAVES_PER_PATH * (np.arange(WAVES_PER_PATH) + offset))


@kernel("c8[:, ::1](const u4[:, :, ::1], const f4[::1], const i8[::1])")
def sum_waves(waves: Waves, amplitude: Floats, intervals: Ints) -> Complexes:
    """Return each path's waves summed, at a mean power of amplitude²: (paths, intervals)."""
    count, times = len(intervals), wave_times(intervals)
    gains = np.zeros((len(waves), count), np.complex64)
    for path in range(len(waves)):
        scale = amplitude[path] / np.sqrt(waves.shape[2])
        for at in range(0, count if scale else 0, LANES):
            real, imag = broadcast(0), broadcast(0)
            for wave in range(waves.shape[2]):
                angle = load(times, at) * waves[path, 1, wave] + waves[path, 0, wave]
                cosine, sine = phasor_pi(half_turns(angle))
                real, imag = real + cosine, imag + sine
            store_complex(gains, path * count + at, count - at, scale * real, scale * imag)
    return gains


@helper
def wave_times(intervals: Ints) -> NDArray[np.uint32]:
    """Return intervals modulo 2^32, with room for a last load of lanes."""
    times = np.zeros(len(intervals) + LANES, np.uint32)
    for at in range(len(intervals)):
        times[at] = intervals[at] & 0xFFFFFFFF
    return times


@helper
def half_turns(angle: Lanes) -> Lanes:
    """Return 32-bit fractions of a turn as multiples of π, from -1 to 1."""
    return to_float(angle) * 2.0**-31


@helper
def scrambled(angle: Lanes) -> Lanes:
    """Hash a random wave's angles, which makes each interval's independent (MurmurHash3's end)."""
    angle = (angle ^ (angle >> 16)) * 0x85EBCA6B
    return (angle ^ (angle >> 13)) * 0xC2B2AE35
