"""The large-scale draws of a link, as smooth functions of its site and its UE's position."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmnet import draws
from mmnet.channel.pairs import Pairs
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.random_fields import normal_fields, to_uniform


@dataclass(frozen=True, eq=False)
class SiteFields:
    """Random fields that belong to the sites of some pairs, and the point at which each is read.

    A site's fields are keyed by its position to the metre. So they depend on no name, and on no
    other node, and BSs of any operator that share the site share them.

    Attributes:
        sites_m: the distinct sites' rounded positions, shaped (sites, 2).
        site: each pair's row of `sites_m`.
        points_m: where each pair reads its site's fields, shaped (pairs, 2).
    """

    seed: int
    sites_m: Ints
    site: Ints
    points_m: Floats

    @classmethod
    def of(cls, pairs: Pairs, seed: int, shift_m: Floats) -> "SiteFields":
        """Prepare to read the fields at the UEs, each moved by its row of `shift_m`.

        UEs whose shifts lie far apart have independent draws, even at one position.
        """
        bs = pairs.geometry.bs
        first_bs, site = np.unique(bs.site[pairs.bs], return_inverse=True)
        sites_m = np.rint(bs.xy_m[first_bs]).astype(int)
        return cls(seed, sites_m, site, pairs.offset_m + shift_m[pairs.ue])

    def among(self, chosen: Bools) -> "SiteFields":
        """Return the same fields for some of the pairs."""
        return SiteFields(self.seed, self.sites_m, self.site[chosen], self.points_m[chosen])

    def shifted(self, shift_m: Floats) -> "SiteFields":
        """Return the same fields, read at points that lie (pairs, 2) further on."""
        return SiteFields(self.seed, self.sites_m, self.site, self.points_m + shift_m)

    def keys(self, purpose: str) -> list[int]:
        """Return a key for each row of `sites_m`, for draws that hold all around a site."""
        return [draws.key(self.seed, purpose, *site_m) for site_m in self.sites_m.tolist()]

    def normal(self, purpose: str, correlation_m: Floats | float, count: int = 1) -> Floats:
        """Return independent standard normal draws, shaped (count, pairs).

        A draw's correlation falls to 1/e over `correlation_m`, which may differ between pairs.
        """
        points = self.points_m / np.reshape(correlation_m, (-1, 1))
        values, keys = np.empty((count, len(points)), np.float32), self.keys(purpose)
        for site, rows in self._rows_by_site:
            values[:, rows] = normal_fields(keys[site], count, points[rows])
        return values

    def uniform(self, purpose: str, correlation_m: float) -> Floats:
        """Return one draw on (0, 1) for each pair."""
        return to_uniform(self.normal(purpose, correlation_m)[0])

    @cached_property
    def _rows_by_site(self) -> list[tuple[int, Ints]]:
        order = np.argsort(self.site, kind="stable")
        sites, firsts = np.unique(self.site[order], return_index=True)
        return list(zip(sites.tolist(), np.split(order, firsts[1:]), strict=False))
