"""One interval of docs/concepts/radio.md, loop by loop, in watts and double precision.

It shares no code with `mmnet.phy`: it takes the drawn paths, and builds every matrix in full.
"""

from functools import cache

import numpy as np


def response(sine, antennas, origin=0):
    return np.exp(-1j * np.pi * sine * (np.arange(antennas) - origin)) / np.sqrt(antennas)


def ue_response(sine, antennas):
    """A path's gain has its phase at the BS's first element and at the middle of the UE's array."""
    return response(sine, antennas, (antennas - 1) / 2)


def channel_matrix(paths, radio):
    """`paths` holds (gain, departure sine, arrival sine)."""
    matrix = np.zeros((radio.ue_antennas, radio.bs_antennas), complex)
    for gain, aod, aoa in paths:
        at_ue, at_bs = ue_response(aoa, radio.ue_antennas), response(aod, radio.bs_antennas)
        matrix += gain * np.outer(at_ue, at_bs.conj())
    return np.sqrt(radio.bs_antennas * radio.ue_antennas) * matrix


def precoders(rows, streams, radio, power_w, noise_w):
    """Return a column for each of the first `streams` rows."""
    h = np.array(rows)
    if radio.precoder == "zf":
        columns = np.linalg.pinv(h)[:, :streams]
        return columns * np.sqrt(power_w) / np.linalg.norm(columns)
    columns = h.conj().T
    if radio.precoder == "rzf":
        alpha = streams * noise_w / power_w
        columns = columns @ np.linalg.inv(h @ h.conj().T + alpha * np.eye(len(h)))
    columns = columns[:, :streams]
    return columns / np.linalg.norm(columns, axis=0) * np.sqrt(power_w / streams)


def budget(topology):
    """Return the bandwidth in Hz, and the transmit and the noise power in watts."""
    radio = topology.radio
    slices = len(topology.operators) if radio.spectrum == "exclusive" else 1
    band_hz = radio.bandwidth_mhz * 1e6 / slices
    noise_dbm = -174 + 10 * np.log10(band_hz) + radio.noise_figure_db
    return band_hz, 10 ** (radio.tx_power_dbm / 10 - 3), 10 ** (noise_dbm / 10 - 3)


def interval(topology, serving, coordinate, paths):
    """Return each UE's rate in Gbit/s, and its signal, I1, I2 and I3 over the noise.

    `paths[bs, ue]` lists a link's paths; a pair that is not in it has none.
    """
    radio, bs_operator = topology.radio, topology.roster.bs.operator
    band_hz, power_w, noise_w = budget(topology)

    @cache
    def row(bs, ue):
        _, _, strongest_aoa = max(paths[serving[ue], ue], key=lambda path: abs(path[0]))
        combiner = ue_response(strongest_aoa, radio.ue_antennas)
        return combiner.conj() @ channel_matrix(paths.get((bs, ue), []), radio)

    powers = np.zeros((len(serving), 4))
    for bs in set(serving):
        served = [ue for ue, own in enumerate(serving) if own == bs]
        told = served + [ue for other, ue in coordinate if other == bs]
        columns = precoders([row(bs, ue) for ue in told], len(served), radio, power_w, noise_w)
        for ue, own in enumerate(serving):
            for target, column in zip(served, columns.T, strict=True):
                if own == bs:
                    term = 0 if target == ue else 1
                else:
                    term = 2 if bs_operator[bs] == bs_operator[own] else 3
                powers[ue, term] += abs(row(bs, ue) @ column) ** 2
    sinr = powers[:, 0] / (powers[:, 1:].sum(axis=1) + noise_w)
    return band_hz * np.log2(1 + sinr) / 1e9, powers / noise_w
