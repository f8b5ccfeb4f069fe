"""What a UE does with its pilots: steer its combiner, and estimate and encode CSI."""

from collections.abc import Sequence

import numpy as np

from mmnet import draws
from mmnet.antenna.linear_array import nearest_beam, power
from mmnet.channel.paths import Paths
from mmnet.ndarrays import Bools, Complexes, Floats, Ints
from mmnet.phy.path_kernels import path_channels, strongest_arrivals
from mmnet.topology.schema import RadioSettings

_NO_ELEVATION = np.zeros((0, 0), np.float32)  # which a single row of elements does not see


def measured_intervals(radio: RadioSettings, intervals: Ints) -> Ints:
    """Return, for each interval, the one whose channel its combiners and precoders rest on.

    A UE measures as each CSI period begins, on the channel of `csi_delay_intervals` earlier. So the
    first periods of a run rest on negative intervals, which the channel has too.
    """
    return intervals - intervals % radio.csi_period_intervals - radio.csi_delay_intervals


def combiner(serving: Paths, radio: RadioSettings) -> Floats:
    """Return each serving link's beam in each interval, shaped (links, intervals).

    It is the sine of the strongest path's arrival, or else the number of the beam that was swept.
    """
    if serving.combined is not None:
        return serving.combined.beam
    gain = np.ascontiguousarray(serving.gain, np.complex64)
    beam = strongest_arrivals(gain, np.ascontiguousarray(serving.aoa, np.float32))
    return beam if radio.codebook_bits is None else nearest_beam(beam, radio.codebook_bits)


def effective_channel(paths: Paths, beam: Floats, radio: RadioSettings) -> Complexes:
    """Return the rows w^H H, for H = sqrt(N_BS N_UE) * sum of g a_UE(aoa) a_BS(aod)^H.

    `beam` is the direction of the combiner w, shaped (links, intervals) or with one row for all.
    The result is shaped (links, BS antennas, intervals).
    """
    if paths.combined is not None:
        return paths.combined.channel
    return path_channels(
        np.ascontiguousarray(paths.gain, np.complex64),
        np.ascontiguousarray(paths.aod, np.float32),
        _NO_ELEVATION,
        np.ascontiguousarray(paths.aoa, np.float32),
        np.ascontiguousarray(beam, np.float32),
        (1, radio.bs_antennas, radio.ue_antennas),
    )


def strongest_bss(snr_db: Floats, most: int) -> Ints:
    """Return at most so many of the BSs that a UE hears, the strongest first."""
    return np.argsort(-snr_db, kind="stable")[: min(most, np.isfinite(snr_db).sum())]


def reported_bss(snr_db: Floats, most: int, server: int | None, may_serve: Bools | None) -> Ints:
    """Return the BSs that a UE's power report lists, the strongest first.

    Event A3 compares the serving BS with the best one that could take over, so those two are
    listed however weak they are. The strongest of the others fill the list.

    Args:
        snr_db: by BS; -inf for one that the UE does not hear, which is never listed.
        most: the length of a full list.
        server: the UE's serving BS, if it has one.
        may_serve: marks the BSs that could serve it; None for all.
    """
    heard = strongest_bss(snr_db, len(snr_db))
    serves = heard == server
    rivals = ~serves if may_serve is None else ~serves & may_serve[heard]
    best_rival = rivals & (rivals.cumsum() == 1)
    return heard[np.sort(np.lexsort((~best_rival, ~serves))[:most])]


def reported_csi(
    channel: Complexes,
    radio: RadioSettings,
    seed: int,
    link_ids: Sequence[tuple[str, str]],
    intervals: Ints,
) -> Complexes:
    """Return effective channels as their BSs get them, with estimation error and quantisation.

    Args:
        channel: shaped (links, CSI entries, intervals), as the result is.
        link_ids: each link's BS id and UE id, which key its estimation error.
        intervals: the interval of each column, which keys it too.
    """
    if radio.csi_error_db is not None:
        keys = [draws.key(seed, "estimation", *ids) for ids in link_ids]
        error = draws.complex_normal_at(draws.bits(keys, 0, channel.shape[1]), intervals)
        # Unlike `sum`, this adds in the same order however many intervals there are.
        total = power(channel).cumsum(axis=1)[:, -1:]
        variance = total * (10 ** (radio.csi_error_db / 10) / channel.shape[1])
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
