"""Regularised zero-forcing, compiled, for 16 intervals at a time."""

import numpy as np

from mmnet.compiled import inner_helper, kernel
from mmnet.compiled.lane_math import scratch
from mmnet.compiled.lanes import LANES, Lanes, load, store
from mmnet.ndarrays import Bools, Complexes, Floats
from mmnet.phy.lane_kernels import ENTRY, rzf_lanes
from mmnet.phy.path_kernels import read_row, write_row


@kernel("c8[:, :, ::1](const c8[:, :, ::1], const b1[:, ::1])")
def rzf_vectors(csi: Complexes, active: Bools) -> Complexes:
    """Return `precoders.rzf`.

    `rzf_lanes` takes all S streams to be active. Where only A are, scaling H by sqrt(S / A) turns
    its alpha = S into A, and scaling the result likewise gives each stream the power 1 / A.
    """
    (rows, antennas, count), streams = csi.shape, len(active)
    vectors = np.empty((streams, antennas, count), np.complex64)
    width, stride = antennas * ENTRY, (antennas + rows) * ENTRY
    basis, columns, scales = scratch(rows * stride), scratch(streams * width), scratch(LANES)
    for at in range(0, count, LANES):
        scale = _scales(active, at, scales)
        for row in range(rows):
            read_row(csi, row, at, basis, row * stride)
            if scale:
                _scale(basis, row * stride, width, load(scales, 0))
        rzf_lanes(basis, rows, streams, width, columns)
        for stream in range(streams):
            if scale:
                _scale(columns, stream * width, width, load(scales, 0))
            write_row(columns, stream * width, vectors, stream, at)
    return vectors


@inner_helper
def _scales(active: Bools, at: int, scales: Floats) -> bool:
    """Write sqrt(S / A) of 16 intervals, and say whether any is not 1."""
    streams, lanes, lost = len(active), min(LANES, active.shape[1] - at), False
    for lane in range(lanes):
        heard = 0
        for stream in range(streams):
            heard += active[stream, at + lane]
        scales[lane] = 1 if heard == streams else np.sqrt(streams / max(heard, 1))
        lost |= heard < streams
    return lost


@inner_helper
def _scale(values: Floats, first: int, length: int, factor: Lanes) -> None:
    for at in range(first, first + length, LANES):
        store(values, at, load(values, at) * factor)
