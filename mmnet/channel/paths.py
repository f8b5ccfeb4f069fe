"""The paths of some links over a block of intervals, and the channel that they make."""

from dataclasses import dataclass

import numpy as np

from mmnet.antenna.linear_array import beam_pattern, steering
from mmnet.ndarrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Paths:
    """Each array is (links, paths, intervals); fixed angles have one column for all intervals."""

    gain: Complexes
    aod: Floats
    aoa: Floats

    def __getitem__(self, links: Ints | slice) -> "Paths":
        return Paths(self.gain[links], self.aod[links], self.aoa[links])

    def during(self, intervals: slice) -> "Paths":
        angles = (a if a.shape[-1] == 1 else a[..., intervals] for a in (self.aod, self.aoa))
        return Paths(self.gain[..., intervals], *angles)


def effective_channel(paths: Paths, beam: Floats, bs_antennas: int, ue_antennas: int) -> Complexes:
    """Return the rows w^H H, for H = sqrt(N_BS N_UE) * sum of g a_UE(aoa) a_BS(aod)^H.

    `beam` is the direction of the combiner w: (intervals,), or (links, intervals). The result is
    (links, BS antennas, intervals).
    """
    amplitude = paths.gain * beam_pattern(beam[..., None, :], paths.aoa, ue_antennas)
    if paths.aod.shape != amplitude.shape:
        return steering(paths.aod[..., 0], bs_antennas).swapaxes(0, 1) @ amplitude
    # Links lie side by side in memory, so that each interval's matrix can go to BLAS as it is.
    sines, amplitudes = (np.ascontiguousarray(a.transpose(1, 2, 0)) for a in (paths.aod, amplitude))
    channel = steering(sines[0], bs_antennas, amplitudes[0])
    for sine, path_amplitude in zip(sines[1:], amplitudes[1:], strict=True):
        channel += steering(sine, bs_antennas, path_amplitude)
    return channel.transpose(2, 0, 1)
