"""What a BS does: turn the CSI that it was told into precoders, and what those deliver."""

from functools import partial

import numpy as np

from mmnet.antenna.linear_array import codebook, power
from mmnet.errors import InputError
from mmnet.ndarrays import Bools, Complexes, Floats
from mmnet.phy.hybrid_precoding import hybrid
from mmnet.phy.precoders import PRECODERS, Precoder, mrt, rzf, unit_power
from mmnet.plugins import load_plugin
from mmnet.topology.schema import RadioSettings

_OVERSAMPLING_BITS = 2  # with no codebook set, analog beams are four to a beam width


class Transmitter:
    """The precoder that the settings ask for, or the user's own."""

    def __init__(self, radio: RadioSettings, precoder: Precoder | None = None) -> None:
        if precoder is None and radio.precoder in PRECODERS:
            self._precoder = PRECODERS[radio.precoder]
        else:
            name = radio.precoder
            own = precoder or load_plugin("mmnet.precoders", name, "radio.precoder", PRECODERS)
            self._precoder = partial(_held_to_the_rules, own)
        self.shares_power_equally = self._precoder in (rzf, mrt)
        self.is_rzf = self._precoder is rzf and radio.rf_chains is None
        if radio.rf_chains is not None:
            bits = radio.codebook_bits or (radio.bs_antennas - 1).bit_length() + _OVERSAMPLING_BITS
            self._precoder = partial(hybrid, self._precoder, radio.rf_chains, codebook(bits))

    def precode(self, csi: Complexes, streams: int, heard: Bools | None = None) -> Complexes:
        """Return (streams, antennas, intervals) vectors from CSI whose first rows are served.

        `heard` marks, by row and interval, the reports that arrived. A served UE whose report
        did not gets a zero vector, and any other gets no null.
        """
        if heard is None:
            return self._precoder(csi, np.ones((streams, csi.shape[2]), bool))
        return self._precoder(np.where(heard[:, None], csi, 0), heard[:streams])


def _held_to_the_rules(precoder: Precoder, csi: Complexes, active: Bools) -> Complexes:
    vectors = np.asarray(precoder(csi, active), np.complex64)
    shape = (len(active), *csi.shape[1:])
    if vectors.shape != shape:
        raise InputError(f"the precoder returned shape {vectors.shape}, not {shape}")
    vectors = np.where(active[:, None], vectors, 0)
    if not np.isfinite(vectors).all():
        raise InputError("the precoder returned a value that is not finite")
    return unit_power(vectors)


def stream_powers(channel: Complexes, vectors: Complexes) -> Floats:
    """Return |h w|^2 for each of a BS's links and streams: (links, streams, intervals)."""
    by_interval = channel.transpose(2, 1, 0)
    if by_interval.strides[2] != channel.itemsize:
        by_interval = np.ascontiguousarray(by_interval)
    through = np.ascontiguousarray(vectors.transpose(2, 0, 1)) @ by_interval
    return np.ascontiguousarray(power(through).transpose(2, 1, 0))
