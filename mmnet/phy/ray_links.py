"""Links of TR 38.901, whose hundreds of rays have fixed amplitudes and turning phases.

A link is the sum over all its rays, with one shortcut. Where a BS does not have a link's CSI, its
precoders are independent of the link's fading, and the mean interference that they cause follows
from the link's covariance. In an interval in which that mean is faint, it stands for the link.
"""

import numpy as np

from mmnet.channel.fading import ChannelState, PanelRays
from mmnet.channel.waves import as_angles
from mmnet.compiled.lanes import LANES
from mmnet.ndarrays import Bools, Complexes, Floats, Ints, batches, joined, runs
from mmnet.phy.combiners import Combiners
from mmnet.phy.ray_kernels import (
    RAYS_AT_ONCE,
    channel_powers,
    covariance_lags,
    mean_powers,
    ray_channels,
)
from mmnet.phy.reception import ActiveLinks
from mmnet.phy.subbands import columns_of, half_widths
from mmnet.topology.channel_size import RAY_COVARIANCE_BYTES, RAY_TABLE_BYTES
from mmnet.topology.schema import RadioSettings

# A link is faint below this share of its UE's steady background: the noise, and each other link's
# mean up to _STEADY times the noise, which so many links together seldom fade below. To second
# order, taking the mean lowers a Shannon rate by less than the squares of those shares, summed.
FAINT = 0.05
_STEADY = 0.25

_LINKS_AT_ONCE = 128  # whose rays stay in the second cache
_VALUES_AT_ONCE = 2**17  # links times antennas times intervals
_KEPT_COLUMNS = 2 * LANES  # hold three periods of ten intervals


class RayLinks:
    """The links of one large-scale state. See `chain.LinkModel` for the methods."""

    def __init__(self, state: ChannelState, radio: RadioSettings) -> None:
        self.state, self._combiners, self._panel = state, Combiners(radio), radio.bs_panel
        self._shape = (
            self._panel.rows,
            self._panel.columns,
            radio.ue_panel.rows,
            radio.ue_panel.columns,
        )
        self._subbands, self._csi_delay = radio.subbands, radio.csi_delay_intervals
        self._kept_until, self._kept = 0, dict[bytes, Complexes]()
        self._table = _RayTable(state, radio.ue_panel.panels)
        self._held = np.full(len(state.links.bs) + 1, np.nan, np.float32)  # by serving link
        ues = state.links.index.shape[1]
        lags = self._panel.rows * (2 * self._panel.columns - 1)
        self._covariance = np.zeros((len(state.links.bs), 2 * lags), np.float32)
        self._covariance_for = np.full((ues, 3), np.nan, np.float32)  # each UE's pointing
        self._earlier: dict[tuple[int, bytes], Floats] = {}
        # Under Doppler fading the channel of a UE at rest stands still, so no mean describes it.
        self._at_rest = (np.hypot(*state.wavelengths_per_interval.T) == 0) & state.doppler

    def beams(self, serving: Ints, intervals: Ints) -> Floats:
        """Return the numbers of the UEs' beams, which hold throughout the state."""
        new = np.unique(serving[np.isnan(self._held[serving])])
        for some in batches(len(new), min(_LINKS_AT_ONCE, self._table.room)):
            rows = self._table.rows(new[some])
            self._held[new[some]] = self._combiners.held(self._table.rays.of(rows))
        return self._held[serving, None].repeat(len(intervals), axis=1)

    def channels(self, links: Ints, serving: Ints, beams: Floats, intervals: Ints) -> Complexes:
        """Return the effective channels, summed over all rays."""
        parts = [
            self._summed(links, self._pointing(beams[:, held.start], serving), intervals[held])
            for held in runs(beams)
        ]
        return joined(parts)

    def pieces(self, links: int, intervals: int) -> tuple[int, int]:
        """Take all links together, since whether one is faint depends on its UE's others."""
        return max(links, 1), LANES * max(_VALUES_AT_ONCE // max(links * self._subbands, 1), 1)

    def powers(
        self, active: ActiveLinks, beams: Floats, vectors: Complexes, intervals: Ints
    ) -> Floats:
        """Return each link's signal and interference, with faint links at their mean."""
        ue = active.ends[:, 1]
        serving = np.full(len(beams), -2)
        serving[ue] = active.serving
        listeners = np.flatnonzero(serving != -2)
        pointing = np.zeros((len(beams), 3), np.float32)
        powers = np.zeros((len(ue), 2, vectors.shape[2]), np.float32)
        for held in runs(beams[listeners]):
            pointing[listeners] = self._pointing(beams[listeners, held.start], serving[listeners])
            self._aim_covariance(listeners, pointing[listeners])
            columns = columns_of(held, self._subbands)
            own = np.ascontiguousarray(vectors[..., columns])
            mean = mean_powers(self._covariance, active.links, self._panel.rows, own, active.cells)
            summed = self._too_strong(active, mean)
            powers[:, 1, columns] = mean
            strong = np.flatnonzero(summed.any(axis=1))
            for some in batches(len(strong), _VALUES_AT_ONCE // own[0].size + 16):
                rows = strong[some]
                channel = self._summed(active.links[rows], pointing[ue[rows]], intervals[held])
                exact = channel_powers(channel, own, active.cells[rows])
                faint = powers[rows, :, columns]
                powers[rows, :, columns] = np.where(summed[rows, None], exact, faint)
        return powers

    def _too_strong(self, active: ActiveLinks, mean: Floats) -> Bools:
        """Mark where the (links, intervals) mean powers cannot stand for their links."""
        ue, measured, count = active.ends[:, 1], active.measured[:, None], mean.shape[1]
        places = ue[:, None] * count + np.arange(count)
        steady = np.bincount(places.ravel(), (np.minimum(mean, _STEADY) * ~measured).ravel())
        return measured | self._at_rest[ue, None] | (mean > FAINT * (1 + steady[places]))

    def _pointing(self, beams: Floats, serving: Ints) -> Floats:
        """Return where one beam of each link points, shaped (links, 3)."""
        pointing = np.empty((len(serving), 3), np.float32)
        for some in batches(len(serving), self._table.room):
            rows, arrival = self._table.rows(serving[some]), self._table.rays.arrival
            pointing[some] = self._combiners.pointing(beams[some, None], arrival, rows)[..., 0].T
        return pointing

    def _summed(self, links: Ints, pointing: Floats, intervals: Ints) -> Complexes:
        """Return `_sum`. A few consecutive intervals are summed with those that follow, and kept.

        A link is asked for as CSI, and again when that CSI is used. It is likely to be asked for
        in the next periods, which fill lanes that would be idle, and by other baselines.
        """
        first, count, subbands = int(intervals[0]), len(intervals), self._subbands
        span = range(first, first + count)
        if not len(links) or count > _KEPT_COLUMNS or intervals.tolist() != list(span):
            return self._sum(links, pointing, intervals)
        if not span.stop <= self._kept_until <= first + 2 * _KEPT_COLUMNS:
            periods = max(_KEPT_COLUMNS // (count * subbands), 1)
            until = first + periods * count + self._csi_delay * (self._csi_delay < count)
            self._kept_until, self._kept = until, {}
        keys, kept = np.column_stack([links, pointing]).view("V32").ravel().tolist(), self._kept
        ahead = (self._kept_until - first) * subbands  # columns, which all end alike
        if new := [
            n for n, key in enumerate(keys) if key not in kept or kept[key].shape[1] < ahead
        ]:
            channels = self._sum(links[new], pointing[new], np.arange(first, self._kept_until))
            kept.update(zip((keys[n] for n in new), channels, strict=True))
        columns = slice(-ahead, count * subbands - ahead or None)
        return np.array([kept[key][:, columns] for key in keys])

    def _sum(self, links: Ints, pointing: Floats, intervals: Ints) -> Complexes:
        table, scramble, parts = self._table, not self.state.doppler, []
        subbands = self._subbands
        columns = intervals.repeat(subbands), np.tile(half_widths(subbands), len(intervals))
        for some in batches(len(links), table.room) or [slice(0)]:
            chosen = table.rows(links[some]), pointing[some], self._shape, *columns, scramble
            parts.append(ray_channels(*(*table.rays, table.waves, *chosen)))
        return joined(parts, axis=0)

    def _aim_covariance(self, ues: Ints, pointing: Floats) -> None:
        """Make `_covariance` that behind these UEs' beams."""
        turned = np.flatnonzero((self._covariance_for[ues] != pointing).any(axis=1))
        for ue, aim in zip(ues[turned].tolist(), pointing[turned], strict=True):
            index, key = self.state.links.index[:, ue], (ue, aim.tobytes())
            links = index[index >= 0]
            if key not in self._earlier:
                if len(self._earlier) * self._covariance[links].nbytes > RAY_COVARIANCE_BYTES:
                    self._earlier.clear()
                rays = self.state.rays(links)
                self._earlier[key] = covariance_lags(*rays, aim[None], self._shape)
            self._covariance[links], self._covariance_for[ue] = self._earlier[key], aim


class _RayTable:
    """The rays of those links that were asked for, since all links' might not fit in memory.

    Attributes:
        rays: a row for each link. Row 0 has no power, and stands for NO_LINK.
        waves: the rays' waves, and how their delays turn them: shaped (rows, 3, rays).
        room: the most links that one call of `rows` may ask for.
    """

    def __init__(self, state: ChannelState, panels: int) -> None:
        self._state, links = state, len(state.links.bs)
        width = -(-state.links.clusters.rays_per_link // RAYS_AT_ONCE) * RAYS_AT_ONCE
        self.room = max(min(links, int(RAY_TABLE_BYTES / (36 * width))), 1)
        # The system backs zeros with memory only once they are written.
        self.rays = PanelRays(
            *(np.zeros((self.room + 1, n, width), np.float32) for n in (panels, 2, 2))
        )
        self.waves = np.zeros((self.room + 1, 3, width), np.uint32)
        self._row, self._used = np.append(np.full(links, -1), 0), 0

    def rows(self, links: Ints) -> Ints:
        """Return the links' rows, which hold until the next call."""
        rows = self._row[links]
        if (rows >= 0).all():
            return rows
        new = np.unique(links[rows < 0])
        if self._used + len(new) > self.room:
            self._row[:-1], self._used, new = -1, 0, np.unique(links[links >= 0])
        for some in (new[part] for part in batches(len(new), _LINKS_AT_ONCE)):
            first, self._used = self._used + 1, self._used + len(some)
            delays = as_angles(self._state.delay_turns(some))[:, None]
            drawn = *self._state.rays(some), np.hstack([self._state.ray_waves(some), delays])
            for table, part in zip((*self.rays, self.waves), drawn, strict=True):
                table[first : self._used + 1, :, : part.shape[2]] = part
            self._row[some] = np.arange(first, self._used + 1)
        return self._row[links]
