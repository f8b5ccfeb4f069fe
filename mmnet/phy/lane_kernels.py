"""RZF and received powers for 16 intervals at once, as helpers for compiled kernels.

A vector of N complex entries is stored as N pairs of lanes, real then imaginary, in a flat float32
array. `to_lanes` makes that layout. Offsets and strides count float32 values.
"""

import numpy as np

from mmnet.compiled import inner_helper
from mmnet.compiled.lanes import LANES, broadcast, load, root, store
from mmnet.ndarrays import Complexes, Floats

ENTRY = 2 * LANES  # the values of one complex entry


def to_lanes(vectors: Complexes) -> Floats:
    """Turn (..., antennas, intervals) into (..., intervals / 16, antennas * ENTRY)."""
    *leading, antennas, intervals = vectors.shape
    blocks = vectors.reshape(*leading, antennas, intervals // LANES, LANES).swapaxes(-2, -3)
    lanes = np.empty((*blocks.shape[:-1], 2, LANES), np.float32)
    lanes[..., 0, :], lanes[..., 1, :] = blocks.real, blocks.imag
    return lanes.reshape(*blocks.shape[:-2], antennas * ENTRY)


def from_lanes(lanes: Floats) -> Complexes:
    """Undo `to_lanes`."""
    *leading, blocks, width = lanes.shape
    parts = lanes.reshape(*leading, blocks, width // ENTRY, 2, LANES).swapaxes(-3, -4)
    vectors = np.empty((*parts.shape[:-2], LANES), np.complex64)
    vectors.real, vectors.imag = parts[..., 0, :], parts[..., 1, :]
    return vectors.reshape(*leading, width // ENTRY, blocks * LANES)


@inner_helper
def rzf_lanes(basis: Floats, rows: int, streams: int, width: int, vectors: Floats) -> None:
    """Write the first columns of H^H (H H^H + streams I)^-1, each at power 1 / streams.

    Gram-Schmidt turns [H, sqrt(streams) I] into orthonormal rows [Q1, Q2], and the columns are
    those of Q1^H Q2. Forming H H^H would lose the regularisation in single precision.

    Args:
        basis: Row r of H at `r * (width + rows * ENTRY)`, served UEs first. It is overwritten.
        rows: The UEs whose CSI the BS has.
        streams: The UEs that it serves.
        width: Antennas times ENTRY.
        vectors: Receives column k at `k * width`.
    """
    stride = width + rows * ENTRY
    for row in range(rows):
        for at in range(row * stride + width, (row + 1) * stride, LANES):
            store(basis, at, broadcast(0))
        store(basis, row * stride + width + row * ENTRY, root(broadcast(streams)))
    for row in range(rows):
        pivot, used = row * stride, width + (row + 1) * ENTRY  # Q2 is lower triangular
        _normalise(basis, pivot, used, 1)
        for later in range(pivot + stride, rows * stride, stride):
            real, imag = broadcast(0), broadcast(0)
            for at in range(0, used, ENTRY):
                p, q = load(basis, pivot + at), load(basis, pivot + at + LANES)
                x, y = load(basis, later + at), load(basis, later + at + LANES)
                real, imag = real + (x * p + y * q), imag + (y * p - x * q)
            for at in range(0, used, ENTRY):
                p, q = load(basis, pivot + at), load(basis, pivot + at + LANES)
                x, y = load(basis, later + at), load(basis, later + at + LANES)
                store(basis, later + at, x - real * p + imag * q)
                store(basis, later + at + LANES, y - real * q - imag * p)
    for stream in range(streams):
        weight = width + stream * ENTRY
        for at in range(0, width, ENTRY):
            real, imag = broadcast(0), broadcast(0)
            for start in range(stream * stride, rows * stride, stride):
                p, q = load(basis, start + at), load(basis, start + at + LANES)
                x, y = load(basis, start + weight), load(basis, start + weight + LANES)
                real, imag = real + (x * p + y * q), imag + (y * p - x * q)
            store(vectors, stream * width + at, real)
            store(vectors, stream * width + at + LANES, imag)
        _normalise(vectors, stream * width, width, streams)


@inner_helper
def received_powers(
    channel: Floats, start: int, vectors: Floats, first: int, streams: int, width: int, own: int
) -> tuple[Floats, Floats]:
    """Return |h w_k|^2 of the stream `own`, and its sum over the other streams.

    Args:
        channel: Holds the effective channel h at `start`.
        vectors: Holds the precoding vector w_k at `first + k * width`.
        streams: How many vectors there are.
        width: Antennas times ENTRY.
        own: The stream that is meant for this UE, or -1.
    """
    signal, interference = broadcast(0), broadcast(0)
    for one in range(0, streams, 2):  # two streams share each load of the channel
        two = min(one + 1, streams - 1)
        at_one, at_two = first + one * width, first + two * width
        a, b, c, d = broadcast(0), broadcast(0), broadcast(0), broadcast(0)
        for at in range(0, width, ENTRY):
            p, q = load(channel, start + at), load(channel, start + at + LANES)
            x, y = load(vectors, at_one + at), load(vectors, at_one + at + LANES)
            a, b = a + p * x - q * y, b + p * y + q * x
            x, y = load(vectors, at_two + at), load(vectors, at_two + at + LANES)
            c, d = c + p * x - q * y, d + p * y + q * x
        if one == own:
            signal = a * a + b * b
        else:
            interference = interference + a * a + b * b
        if two != one and two == own:
            signal = c * c + d * d
        elif two != one:
            interference = interference + c * c + d * d
    return signal, interference


@inner_helper
def _normalise(values: Floats, start: int, length: int, share: int) -> None:
    """Scale a vector to the squared norm 1 / share; a zero vector stays zero."""
    real, imag = broadcast(1e-30), broadcast(0)
    for at in range(start, start + length, ENTRY):
        x, y = load(values, at), load(values, at + LANES)
        real, imag = real + x * x, imag + y * y
    scale = broadcast(1) / root((real + imag) * broadcast(share))
    for at in range(start, start + length, LANES):
        store(values, at, load(values, at) * scale)
