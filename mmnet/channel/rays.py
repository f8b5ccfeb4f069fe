"""The rays between sites and UEs, in global angles and with no antenna in them."""

from dataclasses import dataclass, replace

import numpy as np

from mmnet.ndarrays import Bools, Floats, Ints

# Where the rays of a cluster lie, in units of its RMS spread (TR 38.901, table 7.5-3).
_OFFSETS = (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551)
RAY_OFFSETS = np.outer(_OFFSETS, (1, -1)).ravel().astype(np.float32)

# Two rays with the same mean and spread in each angle, shaped (angles, 1, 1, rays).
_OUTLINE_OFFSETS = np.tile(np.array([1, -1], np.float32), (4, 1, 1, 1))


@dataclass(frozen=True, eq=False)
class Rays:
    """The rays of some links. A link with fewer than the others is padded with zero power.

    A ray keeps its column while its UE moves.

    Attributes:
        power: each ray's mean power gain between isotropic antennas, shaped (links, rays).
        angles_deg: the azimuth and zenith of departure, and the azimuth and zenith of arrival,
            shaped (4, links, rays). Arrival angles point from the UE back along the ray. None
            if the angles are drawn anew in every interval.
        los: whether column 0 is known to follow the direct line, shaped (links,).
        specular: whether column 0 is a single wave, of fixed amplitude. It then has no power on
            a link that is not `los`.
        delay_s: each ray's delay after the first, shaped like `power`, if the model has delays.
    """

    power: Floats
    angles_deg: Floats | None
    los: Bools
    specular: bool = False
    delay_s: Floats | None = None

    def __getitem__(self, links: Ints | slice) -> "Rays":
        return Rays(
            self.power[links],
            None if self.angles_deg is None else self.angles_deg[:, links],
            self.los[links],
            self.specular,
            None if self.delay_s is None else self.delay_s[links],
        )


@dataclass(frozen=True, eq=False)
class Clusters:
    """What a channel model draws: the rays of its pairs, in a form that is small to keep.

    Attributes:
        centres: a column for each cluster, with its whole power. Where clusters have a spread,
            column 0 is the specular ray, which has none.
        spread_deg: the RMS spread of each angle within a cluster, shaped (4, pairs). None if a
            cluster is one ray.
        couplings: the orders in which the rays of a cluster take `RAY_OFFSETS` in each angle,
            shaped (4, sites, clusters, 20).
        coupling: which of the `couplings` each pair has, shaped (pairs,).
    """

    centres: Rays
    spread_deg: Floats | None = None
    couplings: Ints | None = None
    coupling: Ints | None = None

    @property
    def rays_per_link(self) -> int:
        """The number of columns of `rays`."""
        columns = self.centres.power.shape[1]
        return columns if self.spread_deg is None else 1 + (columns - 1) * len(RAY_OFFSETS)

    def rays(self, pairs: Ints | slice) -> Rays:
        """Return every ray of these pairs: the specular one, and then cluster by cluster."""
        if self.couplings is None or self.coupling is None:
            return self.centres[pairs]
        return self._spread(pairs, RAY_OFFSETS[self.couplings][:, self.coupling[pairs]])

    def outline(self, pairs: Ints | slice) -> Rays:
        """Return two rays for each cluster, which is enough to average an element's pattern."""
        return self._spread(pairs, _OUTLINE_OFFSETS)

    def _spread(self, pairs: Ints | slice, offsets: Floats) -> Rays:
        """Split each cluster into equal rays at these offsets (7.5-13, 7.5-18 and 7.5-20)."""
        centres, count = self.centres[pairs], offsets.shape[-1]
        if self.spread_deg is None or centres.angles_deg is None:
            return centres
        columns = np.arange(centres.power.shape[1]).repeat(count)[count - 1 :]
        power, angles_deg = centres.power[:, columns], centres.angles_deg.take(columns, axis=2)
        power[:, 1:] /= count
        shifts_deg = self.spread_deg[:, pairs, None, None] * offsets
        shape = (*angles_deg.shape[:2], centres.power.shape[1] - 1, count)
        angles_deg[..., 1:] += np.broadcast_to(shifts_deg, shape).reshape(angles_deg[..., 1:].shape)
        angles_deg[1::2] = folded_deg(angles_deg[1::2])
        delay_s = None if centres.delay_s is None else centres.delay_s[:, columns]
        return replace(
            centres, power=np.ascontiguousarray(power), angles_deg=angles_deg, delay_s=delay_s
        )


def folded_deg(zenith_deg: Floats) -> Floats:
    """Reflect zeniths into 0° to 180°, as the standard does after 7.5-18."""
    return np.abs(zenith_deg - 360 * np.rint(zenith_deg / 360))
