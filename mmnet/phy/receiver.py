"""What a UE does: steer its combiner, estimate and encode CSI, and turn SINR into a rate."""

from collections.abc import Sequence

import numpy as np

from mmnet import draws
from mmnet.antenna.linear_array import nearest_beam, power
from mmnet.channel.paths import Paths
from mmnet.ndarrays import Complexes, Floats
from mmnet.topology.schema import RadioSettings


def combiner(serving: Paths, radio: RadioSettings) -> Floats:
    """Point at each serving link's strongest path; the directions are (links, intervals)."""
    strength = power(serving.gain)
    best, beam = strength[:, 0], serving.aoa[:, 0]
    for path in range(1, strength.shape[1]):
        beam = np.where(strength[:, path] > best, serving.aoa[:, path], beam)
        best = np.maximum(best, strength[:, path])
    if beam.shape != best.shape:
        beam = np.repeat(beam, best.shape[1], axis=1)
    return beam if radio.codebook_bits is None else nearest_beam(beam, radio.codebook_bits)


def reported_csi(
    channel: Complexes,
    radio: RadioSettings,
    seed: int,
    link_ids: Sequence[tuple[str, str]],
    start: int,
) -> Complexes:
    """Return effective channels (links, antennas, intervals) as their BSs get them.

    `link_ids` holds each link's BS id and UE id, which key its estimation error.
    """
    if radio.csi_error_db is not None:
        keys = [draws.key(seed, "estimation", *ids) for ids in link_ids]
        error = draws.complex_normal(
            draws.bits(keys, 0, radio.bs_antennas), start, channel.shape[2]
        )
        variance = power(channel).mean(axis=1, keepdims=True) * 10 ** (radio.csi_error_db / 10)
        channel = channel + error * np.sqrt(variance)
    if radio.feedback_bits is not None:
        channel = _quantised(channel, radio.feedback_bits)
    return channel


def _quantised(channel: Complexes, bits: int) -> Complexes:
    """Round real and imaginary parts to 2^bits even levels, scaled to the report's largest."""
    parts = np.stack([channel.real, channel.imag])
    half_levels = 2 ** (bits - 1)
    step = np.abs(parts).max(axis=(0, 2), keepdims=True) / half_levels
    level = np.floor(parts / np.maximum(step, np.finfo(np.float32).tiny))
    real, imag = (np.clip(level, -half_levels, half_levels - 1) + 0.5) * step
    return (real + 1j * imag).astype(np.complex64)


def nats(sinr: Floats) -> Floats:
    """Return ln(1 + SINR). NumPy's `log1p` is not vectorised; this mends the sum's rounding."""
    total = 1 + sinr
    return np.log(total) + (sinr - (total - 1)) / total


def rate_gbps(signal: Floats, interference: Floats, bandwidth_hz: float) -> Floats:
    """Return bandwidth * log2(1 + SINR), for powers in units of the noise."""
    return nats(signal / (1 + interference)) * np.float32(bandwidth_hz / 1e9 / np.log(2))
