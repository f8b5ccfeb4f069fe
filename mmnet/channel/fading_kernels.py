"""Block fading, compiled: the draws of `mmnet.draws`, 16 intervals at a time."""

import numpy as np

from mmnet.compiled import helper, kernel
from mmnet.compiled.lane_math import natural_log, phasor_pi
from mmnet.compiled.lanes import LANES, Lanes, load, root, store_complex, store_some, to_float
from mmnet.draws import MULTIPLIERS, STEP, Keys
from mmnet.ndarrays import Complexes, Floats, Ints


@kernel("c8[:, ::1](const u8[::1], const f4[::1], const i8[::1])")
def rayleigh_gains(keys: Keys, amplitude: Floats, intervals: Ints) -> Complexes:
    """Return amplitude * `draws.complex_normal_at`(keys, intervals), shaped (paths, intervals)."""
    count = len(intervals)
    counters, shifts = _counters(intervals)
    gains = np.empty((len(keys), count), np.complex64)
    for path in range(len(keys)):
        if amplitude[path] == 0:
            gains[path] = 0
            continue
        for at in range(0, count, LANES):
            counter, shift = load(counters, at), load(shifts, at)
            size = amplitude[path] * root(-1 * natural_log(_uniform(counter + keys[path], shift)))
            cosine, sine = phasor_pi(2 * _uniform(counter + keys[path] * MULTIPLIERS[0], shift))
            store_complex(gains, path * count + at, count - at, size * cosine, size * sine)
    return gains


@kernel("f4[:, ::1](const u8[::1], const i8[::1])")
def uniform_sines(keys: Keys, intervals: Ints) -> Floats:
    """Return sin(2 π `draws.coarse_uniform_at`(keys, intervals)), shaped (paths, intervals)."""
    count = len(intervals)
    counters, shifts = _counters(intervals)
    sines = np.empty((len(keys), count), np.float32)
    for path in range(len(keys)):
        for at in range(0, count, LANES):
            turns = _uniform(load(counters, at) + keys[path], load(shifts, at))
            store_some(sines, path * count + at, count - at, phasor_pi(2 * turns)[1])
    return sines


@helper
def _counters(intervals: Ints) -> tuple[Keys, Keys]:
    """Return what each interval adds to a key, and where its 16 bits lie in the hash."""
    counters = np.zeros(len(intervals) + LANES, np.uint64)
    shifts = np.zeros(len(intervals) + LANES, np.uint64)
    for at in range(len(intervals)):
        counters[at] = np.uint64(intervals[at] // 4 + 1) * STEP
        shifts[at] = 16 * (intervals[at] % 4)
    return counters, shifts


@helper
def _uniform(state: Lanes, shift: Lanes) -> Lanes:
    state = (state ^ (state >> 30)) * MULTIPLIERS[0]
    state = (state ^ (state >> 27)) * MULTIPLIERS[1]
    return (to_float(((state ^ (state >> 31)) >> shift) & 0xFFFF) + 0.5) * 2.0**-16
