"""The true channel: fading on the links, drawn by link and interval."""

import numpy as np

from mmnet import draws
from mmnet.channel.links import Links
from mmnet.channel.path_loss import noise_dbm
from mmnet.channel.paths import Paths
from mmnet.ndarrays import Complexes, Floats, Ints
from mmnet.topology.network import Topology
from mmnet.topology.roster import span_at


class Channel:
    """Any links' paths in any intervals, the same however and whenever they are asked for.

    With `held_at`, the `[[link]]` losses of that interval hold in all.
    """

    def __init__(self, topology: Topology, held_at: int | None = None) -> None:
        self._held_at = held_at
        self._changes = topology.changes if held_at is None else (0,)
        self.links = links = Links.of(topology)
        roster, radio = topology.roster, topology.radio
        link_keys = [
            draws.key(topology.run.seed, "fading", roster.bs.ids[bs], roster.ue.ids[ue])
            for bs, ue in zip(links.bs, links.ue, strict=True)
        ]
        # Each table ends in a row with no gain, which the index NO_LINK selects.
        keys = draws.bits([*link_keys, 0], 0, 3 * links.path_gain.shape[1])
        self._gain_keys, self._angle_keys = keys[:, 0::3], np.stack([keys[:, 1::3], keys[:, 2::3]])
        self._angles = [_with_blank(a) for a in (links.aod, links.aoa) if a is not None]
        self._snr_db = radio.tx_power_dbm - noise_dbm(radio, len(roster.operators))
        self._amplitudes: dict[int, Complexes] = {}

    def paths(self, links: Ints, intervals: Ints) -> Paths:
        """Draw the paths of `links`, which index `self.links`; NO_LINK gives zero gain."""
        gain = draws.complex_normal_at(self._gain_keys[links], intervals)
        spans = np.searchsorted(self._changes, np.maximum(intervals, 0), side="right") - 1
        for span in np.unique(spans).tolist():
            amplitude = self._amplitude(span_at(self._changes, self._changes[span]))
            np.multiply(gain, amplitude[links], out=gain, where=spans == span)
        if self._angles:
            return Paths(gain, *(angles[links] for angles in self._angles))
        angles = draws.coarse_uniform_at(self._angle_keys[:, links], intervals, 2 * np.pi)
        return Paths(gain, *np.sin(angles, out=angles))

    def mean_snr_db(self, interval: int) -> Floats:
        """Return every BS's mean power at every UE over the noise, shaped (BSs, UEs)."""
        return self._snr_db - self.links.loss_db(
            interval if self._held_at is None else self._held_at
        )

    def _amplitude(self, stretch: range) -> Complexes:
        if stretch.start not in self._amplitudes:
            loss_db = self.links.extra_loss_db(self._held_at or stretch.start)
            scale = 10 ** ((self._snr_db - loss_db) / 10)
            amplitude = np.sqrt(self.links.path_gain * scale[:, None])
            self._amplitudes[stretch.start] = _with_blank(amplitude).astype(np.complex64)
        return self._amplitudes[stretch.start]


def _with_blank(table: Floats) -> Floats:
    return np.pad(table, ((0, 1), (0, 0)))[..., None].astype(np.float32)
