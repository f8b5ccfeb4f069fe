"""`nyu` and `umi`: a loss law with shadowing, and the few clusters of Akdeniz et al. 2014.

That paper is "Millimeter wave channel modeling and cellular capacity evaluation"; its table I has
the parameters. Each cluster is one path here.
"""

import math
from abc import abstractmethod

import numpy as np

from mmnet import draws
from mmnet.channel import path_loss
from mmnet.channel.models.base import ChannelModel, Surroundings
from mmnet.channel.pairs import Pairs
from mmnet.channel.rays import Clusters, Rays
from mmnet.channel.site_fields import SiteFields
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.random_fields import to_uniform

_MAX_CLUSTERS = 10  # fewer than 1 link in 100,000 would have more
_CLUSTER_SHADOWING_DB = 4.0

# Neither law says how fast its draws change as a UE moves. These correlation distances are those
# of UMi in TR 38.901: table 7.6.3.1-2, and for the shadowing table 7.5-6.
_STATE_CORRELATION_M, _SHADOWING_CORRELATION_M, _CLUSTER_CORRELATION_M = 50.0, 13.0, 15.0
_UE_SHIFT_M = 1e6


class _FewClusters(ChannelModel):
    @abstractmethod
    def law(self, pairs: Pairs) -> path_loss.Law:
        """Return the pairs' loss and its statistics, by state."""

    def nominal_loss_db(self, pairs: Pairs) -> Floats:
        """Return the law's mean in dB over LOS and NLOS, and indoors over both kinds of wall."""
        ue = pairs.geometry.ue
        walls_db = path_loss.mean_building_loss_db(self.settings.frequency_ghz, ue.indoor_depth_m)
        return self.law(pairs).mean_db + (ue.indoor * walls_db)[pairs.ue]

    def clusters(self, pairs: Pairs, surroundings: Surroundings) -> Clusters:
        """Draw each pair's state, its shadowing and its clusters, the strongest first."""
        law, fields = self.law(pairs), _fields(pairs, surroundings)
        los = fields.uniform("los", _STATE_CORRELATION_M) < law.los_probability
        (shadowing,) = fields.normal("shadowing", _SHADOWING_CORRELATION_M)
        deviation_db = np.where(los, law.los_shadowing_db, law.nlos_shadowing_db)
        loss_db = np.where(los, law.los_db, law.nlos_db) + deviation_db * shadowing
        ue, frequency_ghz = pairs.geometry.ue, self.settings.frequency_ghz
        walls_db = path_loss.building_loss_db(frequency_ghz, ue.high_loss, ue.indoor_depth_m)
        loss_db = loss_db + (ue.indoor * walls_db)[pairs.ue]
        los &= ~ue.indoor[pairs.ue]  # no direct ray passes a wall

        high_band = frequency_ghz == 73
        count = _cluster_count(fields, 1.9 if high_band else 1.8)
        width = int(count.max(initial=1))
        normal = fields.normal("clusters", _CLUSTER_CORRELATION_M, 6 * width)
        delay, shadowing, *bearings = normal.reshape(width, 6, len(pairs)).transpose(1, 2, 0)
        # A cluster's share goes as U^(r - 1) 10^(-0.1 Z). The direct line takes the largest.
        share = to_uniform(delay) ** (2.0 if high_band else 1.8)
        share *= 10 ** (-0.1 * _CLUSTER_SHADOWING_DB * shadowing)
        share = -np.sort(-share * (np.arange(width) < count[:, None]), axis=1)
        power = 10 ** (-loss_db[:, None] / 10) * share / share.sum(axis=1, keepdims=True)

        # The argument of a complex normal draw is uniform, and crosses 360° with no jump.
        angles_deg = np.full((4, *power.shape), 90.0)
        angles_deg[0::2] = np.degrees(np.arctan2(bearings[:2], bearings[2:]))
        angles_deg[:, los, 0] = pairs.direct_angles_deg[:, los]
        return Clusters(Rays(power, angles_deg, los))


class Nyu(_FewClusters):
    """The New York measurements at 28 and 73 GHz, in which a long link may have no path."""

    def law(self, pairs: Pairs) -> path_loss.Law:
        return path_loss.nyu(pairs.distance_m, self.settings.frequency_ghz)

    def has_path(self, pairs: Pairs, surroundings: Surroundings) -> Bools:
        """Mark the pairs that are not in outage."""
        chance = 1 - path_loss.nyu_outage_probability(pairs.distance_m)
        found = chance > 1e-9
        unit = _fields(pairs, surroundings).among(found).uniform("outage", _STATE_CORRELATION_M)
        found[found] = unit <= chance[found]
        return found


class Umi(_FewClusters):
    """The street-canyon loss of TR 38.901, with the clusters of `nyu`."""

    def law(self, pairs: Pairs) -> path_loss.Law:
        heights_m = pairs.bs_height_m, pairs.ue_height_m
        law = path_loss.umi(pairs.distance_m, self.settings.frequency_ghz, *heights_m)
        return law.given(pairs.in_sight)


def _fields(pairs: Pairs, surroundings: Surroundings) -> SiteFields:
    """Give each UE a region of the fields to itself, since these laws draw each link apart."""
    keys = [draws.key(surroundings.seed, "field shift", ue) for ue in surroundings.ue_ids]
    return SiteFields.of(pairs, surroundings.seed, _UE_SHIFT_M * draws.uniform(keys, 0, 2))


def _cluster_count(fields: SiteFields, mean: float) -> Ints:
    """Draw max(Poisson(mean), 1) for each pair."""
    chances = [math.exp(-mean) * mean**n / math.factorial(n) for n in range(_MAX_CLUSTERS)]
    unit = fields.uniform("cluster count", _STATE_CORRELATION_M)
    return np.maximum(np.searchsorted(np.cumsum(chances), unit), 1)
