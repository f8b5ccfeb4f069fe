"""What a BS does with CSI: turn it into precoders."""

import math
from functools import partial

import numpy as np

from mmnet.antenna.codebook import planar_codebook
from mmnet.antenna.panel import response
from mmnet.compiled.lanes import LANES
from mmnet.errors import InputError
from mmnet.ndarrays import Bools, Complexes
from mmnet.phy.precoders import PRECODERS, WITH_EQUAL_POWERS, Precoder, hybrid, rzf, unit_power
from mmnet.phy.subbands import as_columns, as_vectors
from mmnet.plugins import load_plugin
from mmnet.topology.schema import RadioSettings

_OVERSAMPLING_BITS = 2  # with no codebook set, there are four analog beams to each DFT beam


class Transmitter:
    """The precoder that the settings ask for, or the user's own.

    Attributes:
        shares_power_equally: whether each stream gets the same power.
        is_rzf: whether it is plain, fully digital `precoders.rzf`.
    """

    def __init__(self, radio: RadioSettings, precoder: Precoder | None = None) -> None:
        self._subbands = subbands = radio.subbands
        built_in = precoder is None and radio.precoder in PRECODERS
        if built_in:
            self._precoder = PRECODERS[radio.precoder]
        else:
            name = radio.precoder
            own = precoder or load_plugin("mmnet.precoders", name, "radio.precoder", PRECODERS)
            self._precoder = partial(_held_to_the_rules, own)
        self.shares_power_equally = built_in and radio.precoder in WITH_EQUAL_POWERS
        self.is_rzf = self._precoder is rzf and radio.rf_chains is None
        if radio.rf_chains is not None:
            bits = radio.codebook_bits or (radio.bs_antennas - 1).bit_length() + _OVERSAMPLING_BITS
            beams = response(radio.bs_panel, *planar_codebook(radio.bs_panel, bits)).T.conj()
            self._precoder = partial(
                hybrid, self._precoder, radio.rf_chains, beams, subbands=subbands
            )
        if built_in and not self.is_rzf:
            self._precoder = partial(_on_whole_lanes, self._precoder, math.lcm(LANES, subbands))

    def precode(self, csi: Complexes, streams: int, heard: Bools | None = None) -> Complexes:
        """Return (streams, CSI entries, intervals) vectors from CSI whose first rows are served.

        `heard` marks, by row and interval, the reports that arrived. A served UE whose report
        did not gets a zero vector, and any other gets no null.
        """
        if heard is None:
            heard = np.ones((streams, csi.shape[2]), bool)
        elif np.count_nonzero(heard) < heard.size:
            csi = np.where(heard[:, None], csi, 0)
        active = heard[:streams].repeat(self._subbands, axis=1)
        return as_vectors(self._precoder(as_columns(csi, self._subbands), active), self._subbands)


def _on_whole_lanes(precoder: Precoder, lanes: int, csi: Complexes, active: Bools) -> Complexes:
    """Pad the intervals, since NumPy adds in another order when there are only a few."""
    count = csi.shape[2]
    columns = np.minimum(np.arange(count + -count % lanes), count - 1)
    return precoder(csi.take(columns, axis=2), active.take(columns, axis=1))[..., :count]


def _held_to_the_rules(precoder: Precoder, csi: Complexes, active: Bools) -> Complexes:
    """Check a user's precoder, silence its inactive streams, and scale it to the power limit."""
    vectors = np.asarray(precoder(csi, active), np.complex64)
    shape = (len(active), *csi.shape[1:])
    if vectors.shape != shape:
        raise InputError(f"the precoder returned shape {vectors.shape}, not {shape}")
    vectors = np.where(active[:, None], vectors, 0)
    if not np.isfinite(vectors).all():
        raise InputError("the precoder returned a value that is not finite")
    return unit_power(vectors)
