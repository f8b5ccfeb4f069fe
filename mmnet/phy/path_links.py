"""Links of a few Rayleigh-fading paths, as every model but those of TR 38.901 has them."""

import numpy as np

from mmnet.antenna.linear_array import power
from mmnet.channel.fading import ChannelState, PanelRays
from mmnet.channel.paths import Paths
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.phy.combiners import Combiners, strongest
from mmnet.phy.path_kernels import Shape, path_channels, path_powers
from mmnet.phy.receiver import combiner
from mmnet.phy.reception import ActiveLinks
from mmnet.phy.subbands import half_widths
from mmnet.topology.schema import RadioSettings

_VALUES_AT_ONCE = 2**16  # paths times intervals; so many stay in the second cache


def has_sines(radio: RadioSettings) -> bool:
    """Say whether one sine at each end describes a path, and one a combiner, as in `Paths`."""
    bs, ue = radio.bs_panel, radio.ue_panel
    return bs.rows == ue.rows == ue.panels == 1 and radio.combiner != "beam"


class PathLinks:
    """The links of one large-scale state. See `chain.LinkModel` for the methods."""

    def __init__(self, state: ChannelState, radio: RadioSettings) -> None:
        self.state, self._radio, self._combiners = state, radio, Combiners(radio)
        self._fixed_angles = state.links.clusters.centres.angles_deg is not None
        self._has_sines, self._bs = has_sines(radio), (radio.bs_panel.rows, radio.bs_panel.columns)
        # A last row with no power is the one that NO_LINK selects.
        rays = state.rays(np.arange(len(state.links.bs)))
        self._rays = PanelRays(
            *(np.vstack([a, np.zeros((1, *a.shape[1:]), a.dtype)]) for a in rays)
        )

    def paths(self, links: Ints, intervals: Ints) -> Paths:
        """Draw the links' paths, for a radio that `has_sines`."""
        gain = self.state.path_gains(links, self._rays.amplitude[links, 0], intervals)
        if not self._fixed_angles:
            return Paths(gain, *self.state.path_sines(links, intervals))
        return Paths(
            gain, self._rays.departure[links, 0, :, None], self._rays.arrival[links, 0, :, None]
        )

    def beams(self, serving: Ints, intervals: Ints) -> Floats:
        """Return the sines that the UEs point at, or else the numbers of their beams."""
        if self._has_sines:
            return combiner(self.paths(serving, intervals), self._radio)
        rays = self._rays.of(serving)
        if self._combiners.sweeps:
            return self._combiners.held(rays)[:, None].repeat(len(intervals), axis=1)
        fading = power(self._unit_gains(serving, rays, intervals))
        return strongest(rays.amplitude[..., None] ** 2 * fading[:, None])

    def channels(self, links: Ints, serving: Ints, beams: Floats, intervals: Ints) -> Complexes:
        """Return the effective channels, summed over all paths."""
        return path_channels(*self._for_kernels(links, serving, beams, intervals))

    def pieces(self, links: int, intervals: int) -> tuple[int, int]:
        """Take all intervals, and as many links as keep their paths in the cache."""
        values = self._rays.amplitude.shape[2] * intervals * self._radio.subbands
        return max(_VALUES_AT_ONCE // values, 16), intervals

    def powers(
        self, active: ActiveLinks, beams: Floats, vectors: Complexes, intervals: Ints
    ) -> Floats:
        """Return each link's signal and interference, summed over all paths."""
        paths = self._for_kernels(active.links, active.serving, beams[active.ends[:, 1]], intervals)
        return path_powers(*paths, vectors, active.cells)

    def _for_kernels(
        self, links: Ints, serving: Ints, beams: Floats, intervals: Ints
    ) -> tuple[Complexes, Floats, Floats, Floats, Floats, Shape]:
        beams, elevation = np.ascontiguousarray(beams, np.float32), self._rays.departure[links, 1]
        if self._has_sines:
            paths, shape = self.paths(links, intervals), (*self._bs, self._radio.ue_antennas)
            gain, beams = self._in_subbands(links, paths.gain, beams)
            return gain, paths.aod, elevation, paths.aoa, beams, shape
        rays, aod = self._rays.of(links), self._rays.departure[links, 0, :, None]
        changing = beams[:, :1] if (beams == beams[:, :1]).all() else beams
        pointing = self._combiners.pointing(changing, self._rays.arrival, serving)
        gain = self._unit_gains(links, rays, intervals)
        gain *= self._combiners.amplitudes(rays, pointing)
        gain, beams = self._in_subbands(links, gain, beams)
        return gain, aod, elevation, aod, beams, (*self._bs, 1)

    def _in_subbands(self, links: Ints, gain: Complexes, beams: Floats) -> tuple[Complexes, Floats]:
        """Give the paths' gains and the beams a column for each subband of each interval."""
        if (subbands := self._radio.subbands) == 1:
            return gain, beams
        turns = self.state.delay_turns(links)[..., None, None] * half_widths(subbands)
        gain = gain[..., None] * np.exp(2j * np.pi * turns).astype(np.complex64)
        return gain.reshape(*gain.shape[:2], -1), beams.repeat(subbands, axis=1)

    def _unit_gains(self, links: Ints, rays: PanelRays, intervals: Ints) -> Complexes:
        return self.state.path_gains(links, np.sign(rays.amplitude[:, 0]), intervals)
