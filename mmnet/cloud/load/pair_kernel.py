"""RZF for two UEs at a time, on samples of one BS's channels. Compiled.

Alone, the stream with the reported channel v is sent along v^H. With a second row u, RZF sends it
along w = v^H - u^H (u v^H) / (|u|^2 + 1).
"""

import numpy as np

from mmnet.cloud.load.mean_field_arrays import DIRECT, LOSS, NULLED
from mmnet.compiled import inner_helper, kernel
from mmnet.compiled.lane_math import log_one_plus, scratch, times
from mmnet.compiled.lanes import LANES, Lanes, broadcast, lane_sum, load, select, store
from mmnet.ndarrays import Floats, Ints
from mmnet.phy.lane_kernels import ENTRY


@kernel("f4[:, :, ::1](f4[:, :, ::1], f4[:, :, ::1], b1, i8[::1], f4[::1], b1)", rare=True)
def pair_nats(
    true: Floats, reported: Floats, perfect: bool, streams: Ints, noise: Floats, nulls: bool
) -> Floats:
    """Return the mean ln(1 + power / noise) of each pair, shaped (streams, variants, 3).

    DIRECT and NULLED are as in `Couplings`. LOSS is the stream's own signal beside the null.

    Args:
        true, reported: the channels in lanes, shaped (variants, blocks, antennas * ENTRY).
        perfect: whether the two are the same.
        streams: the variants on which the BS may serve.
        noise: that of each variant's UE.
        nulls: whether the precoder forms any.
    """
    variants, blocks, width = true.shape
    nats, one = np.zeros((len(streams), variants, 3), np.float32), broadcast(1)
    signals = scratch(len(streams) * ENTRY)  # each one's 1 / |v|^2, and its power alone
    for block in range(blocks):
        for number in range(len(streams)):
            v = (streams[number] * blocks + block) * width
            scale = one / (_inner(reported, v, reported, v, width)[0] + 1e-12)
            signal = _power(_inner(true, v, reported, v, width)) * scale / noise[streams[number]]
            store(signals, number * ENTRY, scale)
            store(signals, number * ENTRY + LANES, signal)
        for variant in range(variants):
            u = (variant * blocks + block) * width
            step = broadcast(1.0 * nulls) / (_inner(reported, u, reported, u, width)[0] + 1)
            cross = _inner(true, u, reported, u, width)
            for number in range(len(streams)):
                v = (streams[number] * blocks + block) * width
                scale, signal = load(signals, number * ENTRY), load(signals, number * ENTRY + LANES)
                received = _inner(true, u, reported, v, width)
                overlap = received if perfect else _inner(reported, u, reported, v, width)
                aligned = _power(overlap) * scale * step
                length = 1 - aligned * (1 + step)  # |w|^2 / |v|^2
                length = select(length < 1e-6, broadcast(1e-6), length)
                real, imag = times(overlap[0], overlap[1], step * cross[0], step * cross[1])
                leaked = _power((received[0] - real, received[1] - imag)) / length
                kept, over_noise = (1 - aligned) * (1 - aligned) / length, scale / noise[variant]
                beside = signal * select(kept < 1, kept, one)
                nats[number, variant, DIRECT] += _total_nats(_power(received) * over_noise)
                nats[number, variant, NULLED] += _total_nats(leaked * over_noise)
                nats[number, variant, LOSS] += _total_nats(beside)
    return nats / np.float32(blocks * LANES)


@inner_helper
def _inner(left: Floats, first: int, right: Floats, start: int, width: int) -> tuple[Lanes, Lanes]:
    """Return the sum over antennas of one vector times the conjugate of another."""
    a, b, c, d = broadcast(0), broadcast(0), broadcast(0), broadcast(0)
    for at in range(0, width, ENTRY):
        x, y = load(left, first + at), load(left, first + at + LANES)
        p, q = load(right, start + at), load(right, start + at + LANES)
        a, b, c, d = a + x * p, b + y * q, c + y * p, d + x * q
    return a + b, c - d


@inner_helper
def _power(value: tuple[Lanes, Lanes]) -> Lanes:
    return value[0] * value[0] + value[1] * value[1]


@inner_helper
def _total_nats(powers: Lanes) -> np.float32:
    return lane_sum(log_one_plus(powers))
