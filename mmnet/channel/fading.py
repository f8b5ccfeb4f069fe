"""The true channel over time: its large-scale states, and the fading of their rays.

Nothing here depends on which other links or intervals are drawn, or in what order.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from mmnet import draws
from mmnet.antenna.panel import element_gain
from mmnet.channel import antenna_gains, waves
from mmnet.channel.fading_kernels import rayleigh_gains, uniform_sines
from mmnet.channel.links import Links
from mmnet.channel.path_loss import LIGHT_M_PER_S
from mmnet.ndarrays import Bools, Complexes, Floats, Ints, runs
from mmnet.topology.network import Topology
from mmnet.topology.roster import change_points

# A moving UE's Doppler shifts hold for at least this long, which keeps them true to 5 Hz.
_STRETCH_MS = 100


class PanelRays(NamedTuple):
    """The rays of some links as the panels at their ends see them, in single precision.

    Attributes:
        amplitude: the root of each ray's mean power over the noise, with the BS's own power and
            both elements' gains, shaped (links, UE panels, rays).
        departure: sin θ sin φ and cos θ in the BS's frame, shaped (links, 2, rays). They are 0 if
            the angles are drawn anew in every interval.
        arrival: the same in the frame of the UE's first panel.
    """

    amplitude: Floats
    departure: Floats
    arrival: Floats

    def of(self, rows: Ints) -> "PanelRays":
        """Return some of the links."""
        return PanelRays(self.amplitude[rows], self.departure[rows], self.arrival[rows])


class Channel:
    """A network's channel in every interval.

    Args:
        held_at: if given, the positions and the `[[link]]` losses of that interval hold in all.
        on_slices: the subbands are cut from each operator's holding, whatever the UEs' band is.

    Attributes:
        subband_hz: the width of each UE's subbands, shaped (UEs,).
        links: those of `held_at`, or else of the start.
        links_at: returns those of the step that begins in a given interval.
    """

    def __init__(
        self, topology: Topology, held_at: int | None = None, on_slices: bool = False
    ) -> None:
        self.topology, self._held_at = topology, held_at
        self.links_at: Callable[[int], Links] = lru_cache(4)(partial(Links.of, topology))
        self.links = self.links_at(topology.step_at(held_at or 0).start)
        band = topology.band.on_slices if on_slices else topology.band
        self.subband_hz = band.ue_bandwidth_hz / topology.radio.subbands
        self.moving = topology.moving and held_at is None
        edges = [(link.from_interval, link.until_interval or 0) for link in topology.links]
        self._changes = change_points(edge for pair in edges for edge in pair)
        self._keys = np.zeros(self.links.index.shape, np.uint64)

    def state_start(self, interval: int) -> int:
        """Return the first interval that has this one's large-scale state."""
        if self._held_at is not None:
            return self._held_at
        interval = max(interval, 0)
        last_change = self._changes[bisect_right(self._changes, interval) - 1]
        return max(last_change, self.topology.step_at(interval).start)

    def split(self, intervals: Ints) -> list[tuple[int, slice]]:
        """Cut intervals where the large-scale state changes; give each part's `state_start`."""
        if self._held_at is not None or (not self.moving and len(self._changes) == 1):
            return [(self._held_at or 0, slice(0, len(intervals)))]
        starts = [self.state_start(interval) for interval in intervals.tolist()]
        return [(starts[part.start], part) for part in runs(np.array(starts))]

    def keys(self, bs: Ints, ue: Ints) -> draws.Keys:
        """Return the keys of the fading between some BSs and UEs, each shaped (pairs,)."""
        roster, new = self.topology.roster, self._keys[bs, ue] == 0
        for one_bs, one_ue in zip(bs[new].tolist(), ue[new].tolist(), strict=True):
            ids = roster.bs.ids[one_bs], roster.ue.ids[one_ue]
            self._keys[one_bs, one_ue] = draws.key(self.topology.run.seed, "fading", *ids)
        return self._keys[bs, ue]


class ChannelState:
    """The channel for as long as no UE's position and no `[[link]]` loss changes.

    `start` is a `Channel.state_start`. The methods take indices of `links`, shaped (links,).
    """

    def __init__(self, channel: Channel, start: int) -> None:
        self._channel, self._topology, self.start = channel, channel.topology, start
        self.links = links = channel.links_at(self._topology.step_at(start).start)
        power_dbm = links.geometry.bs.tx_power_dbm[links.bs] - links.extra_loss_db(start)
        self._snr = 10 ** ((power_dbm - self._topology.band.noise_dbm[links.ue]) / 10)
        self.doppler = self._topology.channel.fading == "doppler"
        step = self._topology.mobility.step_intervals
        length = step * math.ceil(_STRETCH_MS / self._topology.run.interval_ms / step)
        self._stretch = range(start - start % length, start - start % length + length)

    def rays(self, links: Ints) -> PanelRays:
        """Return the links' rays as the panels see them."""
        radio, snr = self._topology.radio, self._snr[links, None]
        # All but the BS's end is worked out once for the sectors of a site.
        _, first, site = np.unique(self.links.pair[links], return_index=True, return_inverse=True)
        rays = self.links.rays(links[first])
        power = rays.power[site] * snr.astype(rays.power.dtype)
        if rays.angles_deg is None:
            level = np.zeros((len(links), 2, power.shape[1]), np.float32)
            return PanelRays(np.sqrt(power[:, None]).astype(np.float32), level, level)
        leaving = antenna_gains.departures(self.links.ends(links), rays.angles_deg[:2, site])
        ends, panels = self.links.ends(links[first]), radio.ue_panel.panels
        arriving = antenna_gains.arrivals(ends, rays.angles_deg, panels)
        power *= element_gain(radio.bs_panel, leaving)
        at_ue = np.stack([element_gain(radio.ue_panel, each) for each in arriving], axis=1)
        return PanelRays(
            np.sqrt(power[:, None] * at_ue[site]).astype(np.float32, copy=False),
            np.stack(leaving[1:], axis=1, dtype=np.float32),
            np.stack(arriving[0][1:], axis=1, dtype=np.float32)[site],
        )

    def ray_waves(self, links: Ints) -> waves.Waves:
        """Return one wave for each ray of TR 38.901, shaped (links, 2, rays).

        Under Doppler fading its shift is r·v / λ, for the direction of arrival r (7.5-22). Under
        block fading its angles are to be `waves.scrambled`.
        """
        keys = self._link_keys(links)
        if not self.doppler:
            return waves.random_waves(keys, self.links.clusters.rays_per_link)
        bs, ue, first = self.links.bs[links], self.links.ue[links], self._stretch_links
        then, angles_deg = first.index[bs, ue], self.links.rays(links).angles_deg
        assert angles_deg is not None, "Doppler fading needs fixed angles"
        if first is not self.links:
            angles_deg[:, then >= 0] = first.rays(then[then >= 0]).angles_deg
        azimuth, zenith = np.radians(angles_deg[2:])
        east, north = self.wavelengths_per_interval[ue].T[..., None]
        shift = np.sin(zenith) * (east * np.cos(azimuth) + north * np.sin(azimuth))
        return waves.doppler_waves(keys, shift, self._moves[ue, None], self._stretch)

    def delay_turns(self, links: Ints) -> Floats:
        """Return by how much each ray turns in half a subband's width: (links, rays).

        At f from the carrier, a ray with the delay τ has turned by exp(-2πj f τ).
        """
        if self._topology.radio.subbands == 1:
            return np.zeros((len(links), self.links.clusters.rays_per_link))
        delay_s = self.links.rays(links).delay_s
        assert delay_s is not None, "a topology with subbands has delays"
        return -delay_s * self._channel.subband_hz[self.links.ue[links], None] / 2

    def path_gains(self, links: Ints, amplitude: Floats, intervals: Ints) -> Complexes:
        """Return complex Gaussian gains, shaped (links, paths, intervals).

        Args:
            links: NO_LINK is allowed, with no amplitude.
            amplitude: the root of each path's mean power in float32, shaped (links, paths).
        """
        if self.doppler:
            own = self._path_waves[links].reshape(amplitude.size, 2, waves.WAVES_PER_PATH)
            gains = waves.sum_waves(own, amplitude.ravel(), intervals)
        else:
            gains = rayleigh_gains(self._path_keys[0, links].ravel(), amplitude.ravel(), intervals)
        return gains.reshape(*amplitude.shape, len(intervals))

    def path_sines(self, links: Ints, intervals: Ints) -> Floats:
        """Return the sines of uniform angles at the BS and the UE: (2, links, paths, intervals)."""
        keys = self._path_keys[1:, links]
        return uniform_sines(keys.ravel(), intervals).reshape(*keys.shape, len(intervals))

    @cached_property
    def wavelengths_per_interval(self) -> Floats:
        """Each UE's velocity to the east and the north, shaped (UEs, 2)."""
        topology, velocity_mps = self._topology, self._stretch_links.geometry.ue.velocity_mps
        wavelength_m = LIGHT_M_PER_S / (topology.channel.frequency_ghz * 1e9)
        return velocity_mps * (topology.run.interval_ms / 1000 / wavelength_m)

    @cached_property
    def _stretch_links(self) -> Links:
        return self._channel.links_at(self._stretch.start) if self._channel.moving else self.links

    @cached_property
    def _moves(self) -> Bools:
        return self._topology.moving_ues & self._channel.moving

    def _link_keys(self, links: Ints | slice) -> draws.Keys:
        """The sectors of a site have one key, and so share their fading."""
        pairs, pair = self.links.pairs, self.links.pair[links]
        return self._channel.keys(pairs.bs[pair], pairs.ue[pair])

    @cached_property
    def _path_keys(self) -> draws.Keys:
        """Of each path's gain and two angles, (3, links + 1, paths); the last link is NO_LINK."""
        keys = np.append(self._link_keys(slice(None)), np.uint64(0))
        bits = draws.bits(keys, 0, 3 * self.links.clusters.rays_per_link)
        return np.ascontiguousarray(bits.reshape(len(keys), -1, 3).transpose(2, 0, 1))

    @cached_property
    def _path_waves(self) -> waves.Waves:
        keys, ue = self._path_keys[0], np.append(self.links.ue, 0)[:, None, None]
        shift = np.hypot(*self.wavelengths_per_interval.T)[ue] * waves.clarke_shifts(keys)
        return waves.doppler_waves(keys, shift, self._moves[ue], self._stretch)
