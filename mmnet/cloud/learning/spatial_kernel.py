"""Samples of channels that have given covariances, compiled."""

import numpy as np

from mmnet.compiled import inner_helper, kernel
from mmnet.compiled.lane_math import natural_log, scratch
from mmnet.compiled.lanes import (
    LANES,
    broadcast,
    lane_sum,
    load,
    load_complex,
    store,
    store_complex,
)
from mmnet.ndarrays import Complexes, Floats, Ints

JITTER = 1e-5  # added to a covariance of unit trace, to outweigh its rounding


@kernel(
    "Tuple((c8[:, :, ::1], f8[::1]))(c8[:, :, ::1], c8[:, ::1], i8[:, ::1], f8[::1], f8[::1])",
    reorder=True,
    rare=True,
)
def draw_channels(
    covariances: Complexes, white: Complexes, picks: Ints, depth: Floats, trust: Floats
) -> tuple[Complexes, Floats]:
    """Return L w for each covariance L L^H, with its strongest part fading as much as measured.

    A line of sight does not fade. The depth of fading is ln E|h|^2 - E ln |h|^2, and raising the
    magnitude of a Rayleigh term to the power k scales its depth by about k^2.

    Args:
        covariances: Shaped (channels, antennas, antennas).
        white: Sequences of unit Gaussian samples, shaped (sequences, a multiple of 16).
        picks: The sequences that make up each w, shaped (channels, antennas).
        depth: The depth of fading that was measured, shaped (channels,).
        trust: How much that counts against Rayleigh fading, from 0 to 1.

    Returns:
        The samples, shaped (channels, antennas, samples), and their mean ln |h|^2.
    """
    (count, antennas, _), samples = covariances.shape, white.shape[1]
    channels, level = np.empty((count, antennas, samples), np.complex64), np.empty(count)
    root, w = np.zeros((2, antennas, antennas)), scratch(2 * antennas * samples)
    for one in range(count):
        _cholesky(covariances[one], root)
        for antenna in range(antennas):
            _split(white[picks[one, antenna]], w, antenna)
        log_mean, level[one] = _multiply(root, w, channels[one])
        if trust[one] > 0:
            share = min(max(depth[one] / max(log_mean - level[one], 1e-3), 0), 1)
            _steady(w, samples, np.sqrt(1 - trust[one] * (1 - share)))
            _, level[one] = _multiply(root, w, channels[one])
    return channels, level


@inner_helper
def _cholesky(covariance: Complexes, root: Floats) -> None:
    """Write the real and the imaginary part of L, which is lower triangular."""
    last = len(covariance) - 1
    jitter = JITTER / np.sqrt(last + 1)
    for i in range(last + 1):
        for j in range(i + 1):
            # A uniform array looks the same from either end, which doubles the data.
            entry = (covariance[i, j] + covariance[last - i, last - j].conjugate()) / 2
            x, y = np.float64(entry.real), np.float64(entry.imag)
            for k in range(j):
                x -= root[0, i, k] * root[0, j, k] + root[1, i, k] * root[1, j, k]
                y -= root[1, i, k] * root[0, j, k] - root[0, i, k] * root[1, j, k]
            if i == j:
                root[0, i, i] = np.sqrt(max(x, 0) + jitter)
            else:
                root[0, i, j], root[1, i, j] = x / root[0, j, j], y / root[0, j, j]


@inner_helper
def _split(sequence: Complexes, w: Floats, antenna: int) -> None:
    """Write one antenna's part of w: all its real parts, and then all its imaginary ones."""
    samples = len(sequence)
    for at in range(0, samples, LANES):
        real, imag = load_complex(sequence, at, LANES)
        store(w, 2 * antenna * samples + at, real)
        store(w, (2 * antenna + 1) * samples + at, imag)


@inner_helper
def _multiply(root: Floats, w: Floats, channel: Complexes) -> tuple[float, float]:
    """Write h = L w, and return ln E|h|^2 and E ln |h|^2."""
    antennas, samples = channel.shape
    total, logs = broadcast(0), broadcast(0)
    for at in range(0, samples, LANES):
        norm = broadcast(0)
        for i in range(antennas):
            x, y = broadcast(0), broadcast(0)
            for j in range(i + 1):
                a, b = root[0, i, j], root[1, i, j]
                c, d = load(w, 2 * j * samples + at), load(w, (2 * j + 1) * samples + at)
                x, y = x + (a * c - b * d), y + (a * d + b * c)
            store_complex(channel, i * samples + at, LANES, x, y)
            norm += x * x + y * y
        total, logs = total + norm, logs + natural_log(norm)
    return np.log(lane_sum(total) / samples), float(lane_sum(logs) / samples)


@inner_helper
def _steady(w: Floats, samples: int, k: float) -> None:
    """Raise the magnitudes of w's first part to the power k, and keep their mean power at 1."""
    total = 0.0
    for at in range(samples):
        power = w[at] ** 2 + w[samples + at] ** 2
        scale = np.exp(np.float32((k - 1) / 2) * np.log(power))
        w[at] *= scale
        w[samples + at] *= scale
        total += power * scale**2
    for at in range(2 * samples):
        w[at] *= np.sqrt(samples / total)
