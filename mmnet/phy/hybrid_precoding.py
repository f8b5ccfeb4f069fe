"""Hybrid precoding: a few analog beams from a codebook, and a digital precoder behind them."""

import numpy as np

from mmnet.antenna.linear_array import power
from mmnet.ndarrays import Bools, Complexes
from mmnet.phy.precoders import Precoder


def hybrid(
    digital: Precoder, rf_chains: int, beams: Complexes, csi: Complexes, active: Bools
) -> Complexes:
    """Precode within the span of the `rf_chains` beams that best match the digital precoder.

    The beams are picked by orthogonal matching pursuit (El Ayach et al. 2014). The digital
    precoder is then designed again on the channels as those beams see them, so nulls stay nulls.

    Args:
        digital: the precoder behind the beams.
        rf_chains: how many beams are used in an interval.
        beams: the codebook's weights, shaped (beams, antennas).
        csi: as for any `Precoder`.
        active: as for any `Precoder`.
    """
    residual = digital(csi, active)
    span: list[Complexes] = []
    for _ in range(min(rf_chains, len(beams))):
        match = power(beams.conj() @ residual).sum(axis=0)
        beam = beams[match.argmax(axis=0)].T
        for earlier in 2 * span:  # twice, since neighbouring beams are nearly parallel
            beam = beam - earlier * (earlier.conj() * beam).sum(axis=0)
        norm = np.sqrt(power(beam).sum(axis=0))
        beam = beam / np.where(norm > 1e-3, norm, np.float32(np.inf))  # a repeat adds nothing
        residual = residual - beam * (beam.conj() * residual).sum(axis=1, keepdims=True)
        span.append(beam)
    analog = np.stack(span)
    baseband = digital(np.einsum("unt,rnt->urt", csi, analog), active)
    return np.einsum("urt,rnt->unt", baseband, analog)
