"""The rays between sites and UEs, in global angles and with no antenna in them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmnet.ndarrays import Bools, Floats, Ints

# Where the rays of a cluster lie, in units of its RMS spread (TR 38.901, table 7.5-3).
_OFFSETS = (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551)
RAY_OFFSETS = np.outer(_OFFSETS, (1, -1)).ravel().astype(np.float32)

# The two strongest clusters are split in three, which arrive this much later (table 7.5-5).
_SUBCLUSTER_DELAYS = np.repeat([0, 1.28, 2.56, 1.28, 0], (8, 4, 4, 2, 2)).astype(np.float32)

# The Gaussian quadrature of those offsets: with 0, these two nodes give their first five moments.
_NODE = float(np.sqrt(np.mean(RAY_OFFSETS**4) / np.mean(RAY_OFFSETS**2)))
_NODE_WEIGHT = float(np.mean(RAY_OFFSETS**2)) / (2 * _NODE**2)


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
        delay_s: each ray's delay, shaped like `power`, if the model has delays.
    """

    power: Floats
    angles_deg: Floats | None
    los: Bools
    delay_s: Floats | None = None

    def __getitem__(self, links: Ints | slice) -> "Rays":
        return Rays(
            self.power[links],
            None if self.angles_deg is None else self.angles_deg[:, links],
            self.los[links],
            None if self.delay_s is None else self.delay_s[links],
        )


class RaySpread(NamedTuple):
    """How the rays of a cluster lie around its centre.

    Attributes:
        rms_deg: the RMS spread of each angle within a cluster, shaped (4, pairs).
        couplings: the orders in which the rays of a cluster take `RAY_OFFSETS` in each angle,
            shaped (4, sites, clusters, 20).
        site: which of the `couplings` each pair has, shaped (pairs,).
        delay_s: the unit of `_SUBCLUSTER_DELAYS` in each cluster, shaped (pairs, clusters).
    """

    rms_deg: Floats
    couplings: Ints
    site: Ints
    delay_s: Floats


@dataclass(frozen=True, eq=False)
class Clusters:
    """What a channel model draws: the rays of its pairs, in a form that is small to keep.

    Attributes:
        centres: a column for each cluster, with its whole power. Where clusters have a spread,
            column 0 is the specular ray. That has no spread, and no power unless its link is `los`.
        spread: None if a cluster is one ray.
    """

    centres: Rays
    spread: RaySpread | None = None

    @property
    def rays_per_link(self) -> int:
        """The number of columns of `rays`."""
        columns = self.centres.power.shape[1]
        return columns if self.spread is None else 1 + (columns - 1) * len(RAY_OFFSETS)

    def rays(self, pairs: Ints | slice) -> Rays:
        """Return every ray of these pairs: the specular one, and then cluster by cluster.

        A cluster's rays have equal power, and the offsets of 7.5-13, 7.5-18 and 7.5-20.
        """
        centres, count = self.centres[pairs], len(RAY_OFFSETS)
        if self.spread is None or centres.angles_deg is None:
            return centres
        columns = np.arange(centres.power.shape[1]).repeat(count)[count - 1 :]
        power = centres.power.take(columns, axis=1)
        power[:, 1:] /= count
        angles_deg = centres.angles_deg.take(columns, axis=2)
        offsets = RAY_OFFSETS[self.spread.couplings][:, self.spread.site[pairs]]
        shifts_deg = self.spread.rms_deg[:, pairs, None, None] * offsets
        angles_deg[..., 1:] += shifts_deg.reshape(angles_deg[..., 1:].shape)
        angles_deg[1::2] = folded_deg(angles_deg[1::2])
        assert centres.delay_s is not None, "clusters that spread are those of TR 38.901"
        delay_s = centres.delay_s.take(columns, axis=1)
        later_s = self.spread.delay_s[pairs, :, None] * _SUBCLUSTER_DELAYS
        delay_s[:, 1:] += later_s.reshape(delay_s[:, 1:].shape)
        return Rays(power, angles_deg, centres.los, delay_s)

    def mean_over_rays(self, pairs: Ints | slice, gain: Callable[[Floats], Floats]) -> Floats:
        """Average one end's antenna gain over each cluster, from three azimuths and not 20 rays.

        Args:
            pairs: which pairs to take. They must have fixed angles.
            gain: maps angles, shaped (4, pairs, columns), to gains, shaped (..., pairs, columns).
        """
        assert self.centres.angles_deg is not None
        angles_deg = self.centres.angles_deg[:, pairs]
        if self.spread is None:
            return gain(angles_deg)
        shift_deg = np.zeros_like(angles_deg)
        shift_deg[0::2, :, 1:] = _NODE * self.spread.rms_deg[0::2, pairs, None]
        sides = gain(angles_deg + shift_deg) + gain(angles_deg - shift_deg)
        return (1 - 2 * _NODE_WEIGHT) * gain(angles_deg) + _NODE_WEIGHT * sides


def folded_deg(zenith_deg: Floats) -> Floats:
    """Reflect zeniths into 0° to 180°, as the standard does after 7.5-18."""
    return np.abs(zenith_deg - 360 * np.rint(zenith_deg / 360))
