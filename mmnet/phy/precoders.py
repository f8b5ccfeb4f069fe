"""Digital precoders.

Each takes `csi`, the effective channels H that a BS has, shaped (rows, antennas, intervals)
with the served UEs first, and `active`, shaped (streams, intervals), which marks the served UEs
whose report arrived. A row whose report was lost is zero. Each returns one vector for each served
UE, shaped (streams, antennas, intervals), with a total power of 1 in each interval. Each subband of
an interval counts as an interval here.
"""

from collections.abc import Callable

import numpy as np

from mmnet.antenna.linear_array import power, squared_norm
from mmnet.compiled import inner_helper, kernel
from mmnet.compiled.lane_math import scratch
from mmnet.compiled.lanes import LANES, Lanes, load, store
from mmnet.ndarrays import Bools, Complexes, Floats
from mmnet.phy.lane_kernels import ENTRY, rzf_lanes
from mmnet.phy.path_kernels import read_row, write_row

Precoder = Callable[[Complexes, Bools], Complexes]

_TINY = np.float32(1e-30)
_ZF_DELTA = 1e-6  # relative to the weakest row; keeps dependent rows finite


def rzf(csi: Complexes, active: Bools) -> Complexes:
    """Return the served UEs' columns of H^H (H H^H + alpha I)^-1, each at an equal power.

    alpha is the number of active streams, times the noise over the transmit power.
    """
    return rzf_vectors(np.ascontiguousarray(csi, np.complex64), np.ascontiguousarray(active, bool))


def zf(csi: Complexes, active: Bools) -> Complexes:
    """Return the paper's printed form: columns of the pseudo-inverse, under one common scale."""
    norms = np.sqrt(power(csi).sum(axis=1))
    weakest = np.where(norms > 0, norms, norms.max(axis=0) + 1).min(axis=0)
    scaled = (csi / weakest).astype(np.complex128)
    vectors = _regularised_inverse(scaled, _ZF_DELTA, len(active))
    return unit_power(vectors).astype(np.complex64)


def mrt(csi: Complexes, active: Bools) -> Complexes:
    """Return each served UE's matched filter h^H, at an equal power. All other CSI is ignored."""
    streams = np.maximum(active.sum(axis=0, dtype=np.float32), 1)
    vectors = np.conj(csi[: len(active)], order="C")
    return vectors * (1 / np.sqrt(squared_norm(vectors) * streams + _TINY))[:, None]


PRECODERS: dict[str, Precoder] = {"rzf": rzf, "zf": zf, "mrt": mrt}
# What the cloud assumes of them. Any other is taken to steer nulls, with unequal powers.
WITH_EQUAL_POWERS, WITHOUT_NULLS = {"rzf", "mrt"}, {"mrt"}


def unit_power(vectors: Complexes) -> Complexes:
    """Scale (streams, antennas, intervals) vectors to a total power of 1, unless all are zero."""
    return vectors * (1 / np.sqrt(power(vectors).sum(axis=(0, 1)) + _TINY))


def _regularised_inverse(csi: Complexes, root_alpha: float, columns: int) -> Complexes:
    """Return the first columns of H^H (H H^H + alpha I)^-1, each up to the factor sqrt(alpha).

    Gram-Schmidt turns [H, sqrt(alpha) I] into orthonormal rows [Q1, Q2], and the result is
    Q1^H Q2. Forming H H^H would square the condition number, and lose so small an alpha.
    """
    rows, antennas, intervals = csi.shape
    basis = np.empty((rows, antennas + rows, intervals), csi.dtype)  # the conjugate of [Q1, Q2]
    np.conjugate(csi, out=basis[:, :antennas])
    basis[:, antennas:] = 0
    for row in range(rows):
        width = antennas + row + 1  # Q2 is lower triangular
        pivot = basis[row, :width]
        pivot[-1] = root_alpha
        pivot *= (1 / np.sqrt(squared_norm(pivot))).astype(csi.dtype)
        if row + 1 < rows:
            rest = basis[row + 1 :, :width]
            rest -= (rest * pivot.conj()).sum(axis=1, keepdims=True) * pivot
    weights = basis[:, antennas : antennas + columns, None].conj()
    vectors = basis[-1, :antennas] * weights[-1]
    for row in range(rows - 1):
        vectors[: row + 1] += basis[row, :antennas] * weights[row, : row + 1]
    return vectors


def hybrid(
    digital: Precoder,
    rf_chains: int,
    beams: Complexes,
    csi: Complexes,
    active: Bools,
    subbands: int = 1,
) -> Complexes:
    """Precode within the span of the `rf_chains` beams that best match the digital precoder.

    The beams are picked by orthogonal matching pursuit (El Ayach et al. 2014). The digital
    precoder is then designed again on the channels as those beams see them, so nulls stay nulls.

    Args:
        digital: the precoder behind the beams.
        rf_chains: how many beams are used in an interval.
        beams: the codebook's weights, shaped (beams, antennas).
        subbands: so many consecutive columns share their beams, as phase shifters are wideband.
    """
    residual = digital(csi, active)
    span: list[Complexes] = []
    for _ in range(min(rf_chains, len(beams))):
        match = power(beams.conj() @ residual).sum(axis=0)
        best = match.reshape(len(beams), -1, subbands).sum(axis=2).argmax(axis=0)
        beam = beams[best.repeat(subbands)].T
        for earlier in 2 * span:  # twice, since neighbouring beams are nearly parallel
            beam = beam - earlier * (earlier.conj() * beam).sum(axis=0)
        norm = np.sqrt(power(beam).sum(axis=0))
        beam = beam / np.where(norm > 1e-3, norm, np.float32(np.inf))  # a repeat adds nothing
        residual = residual - beam * (beam.conj() * residual).sum(axis=1, keepdims=True)
        span.append(beam)
    analog = np.stack(span)
    baseband = digital(np.einsum("unt,rnt->urt", csi, analog), active)
    return np.einsum("urt,rnt->unt", baseband, analog)


@kernel("c8[:, :, ::1](const c8[:, :, ::1], const b1[:, ::1])")
def rzf_vectors(csi: Complexes, active: Bools) -> Complexes:
    """Return `rzf`, for 16 intervals at a time.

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
