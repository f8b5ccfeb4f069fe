"""`3gpp-umi` and `3gpp-uma`: steps 2 to 4 of TR 38.901 V16.1, clause 7.5.

These steps give each pair its LOS state, its loss and its large-scale parameters, from which
`tr38901_clusters` makes the clusters. Every draw is read from a smooth field (clause 7.6.3).
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from mmnet import draws
from mmnet.channel import path_loss
from mmnet.channel.models import tr38901_tables as tables
from mmnet.channel.models.base import ChannelModel, Surroundings
from mmnet.channel.models.tr38901_clusters import LOS, NLOS, O2I, LargeScale, draw_clusters
from mmnet.channel.pairs import Pairs
from mmnet.channel.rays import Clusters
from mmnet.channel.site_fields import SiteFields
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.random_fields import normal_fields
from mmnet.topology.geometry import FLOOR_HEIGHT_M, UeGeometry

_STATE_CORRELATION_M = 50.0  # table 7.6.3.1-2
_WALL_CORRELATION_M = 10.0  # 7.6.3.3
_LOW_LOSS_WALL_DB, _HIGH_LOSS_WALL_DB = 4.4, 6.5  # the deviations of table 7.4.3-2
_INDOOR_SHADOWING_DB = 7.0  # table 7.5-6
_MEAN_DEPTH_M = 25 / 3  # of the smaller of two uniform draws up to 25 m
_WIDEST_DEG = {"ASD": 104, "ASA": 104, "ZSD": 52, "ZSA": 52}  # step 4

# Links in different conditions, or on different floors, are uncorrelated (7.6.3.4). They read
# regions of a field that lie this far apart.
_APART_M = 1e5


class _Propagation(NamedTuple):
    """Steps 2 and 3 for each pair; `shadowing` is the standard normal draw behind its SF."""

    los: Bools
    condition: Ints
    fields: SiteFields
    shadowing: Floats
    shadowing_db: Floats
    loss_db: Floats


class Scenario(ChannelModel):
    """What UMi and UMa have in common; each brings its own loss law and tables."""

    @property
    @abstractmethod
    def conditions(self) -> tuple[tables.Condition, ...]:
        """The columns of table 7.5-6, indexed by LOS, NLOS and O2I."""

    @abstractmethod
    def law(self, pairs: Pairs, indoor_m: Floats, fields: SiteFields | None) -> path_loss.Law:
        """Return the outdoor part of the loss. Without `fields`, it rests on no draw."""

    @abstractmethod
    def departure_zenith(self, pairs: Pairs, los: Bools) -> tables.DepartureZenith:
        """Return table 7.5-7 or 7.5-8."""

    def nominal_loss_db(self, pairs: Pairs) -> Floats:
        """Return the mean in dB over LOS and NLOS, and indoors over both kinds of wall."""
        ue, mapped = pairs.geometry.ue, pairs.geometry.buildings is not None
        indoor = ue.indoor[pairs.ue]
        depth_m = ue.indoor_depth_m[pairs.ue] if mapped else indoor * _MEAN_DEPTH_M
        walls_db = path_loss.mean_building_loss_db(self.settings.frequency_ghz, depth_m)
        return self.law(pairs, depth_m, None).given(pairs.in_sight).mean_db + indoor * walls_db

    def loss_db(self, pairs: Pairs, surroundings: Surroundings) -> Floats:
        """Draw only the loss (steps 2 and 3), which costs far less than the clusters."""
        return self._propagation(pairs, surroundings.seed).loss_db

    def clusters(self, pairs: Pairs, surroundings: Surroundings) -> Clusters:
        """Draw the LOS ray and the clusters (steps 2 to 8)."""
        return draw_clusters(self.large_scale(pairs, surroundings.seed), self.conditions)

    def large_scale(self, pairs: Pairs, seed: int) -> LargeScale:
        """Draw the pairs' loss, and their cross-correlated large-scale parameters (step 4)."""
        link, conditions = self._propagation(pairs, seed), self.conditions
        independent = [link.shadowing]
        independent += [self._normal(n, link.fields, link.condition) for n in tables.PARAMETERS[1:]]
        # SF comes first, so the triangular root leaves it as the path loss has already used it.
        roots = np.linalg.cholesky([condition.correlation_matrix for condition in conditions])
        correlated = (roots[link.condition] * np.transpose(independent)[:, None]).sum(axis=2).T

        zenith = self.departure_zenith(pairs, link.los)
        values = {"SF": link.shadowing_db}
        for name, normal in zip(tables.PARAMETERS[1:], correlated[1:], strict=True):
            if name == "ZSD":
                mean, deviation = zenith.mean, zenith.deviation
            else:
                mean, deviation = np.array([c.normal[name] for c in conditions])[link.condition].T
            values[name] = mean + deviation * normal
            if name != "K":
                values[name] = np.minimum(10 ** values[name], _WIDEST_DEG.get(name, np.inf))
        return LargeScale(
            link.condition, link.loss_db, values, zenith, pairs.direct_angles_deg, link.fields
        )

    def _propagation(self, pairs: Pairs, seed: int) -> _Propagation:
        ue = pairs.geometry.ue
        floor_shift_m = np.outer(ue.indoor * (1 + ue.height_m // FLOOR_HEIGHT_M), (_APART_M, 0))
        fields, indoor = SiteFields.of(pairs, seed, floor_shift_m), ue.indoor[pairs.ue]
        law = self.law(pairs, ue.indoor_depth_m[pairs.ue], fields).given(pairs.in_sight)
        los = fields.uniform("los", _STATE_CORRELATION_M) <= law.los_probability
        condition = np.where(indoor, O2I, np.where(los, LOS, NLOS))
        fields = fields.shifted(np.outer(condition, (0, _APART_M)))

        # A positive SF means more power, which is how table 7.5-6 correlates it.
        shadowing = self._normal("SF", fields, condition)
        deviations_db = law.los_shadowing_db, law.nlos_shadowing_db, _INDOOR_SHADOWING_DB
        shadowing_db = np.take(deviations_db, condition) * shadowing
        loss_db = np.where(los, law.los_db, law.nlos_db) - shadowing_db
        if indoor.any():
            loss_db += self._building_loss_db(ue, floor_shift_m, seed)[pairs.ue]
        return _Propagation(los, condition, fields, shadowing, shadowing_db, loss_db)

    def _normal(self, name: str, fields: SiteFields, condition: Ints) -> Floats:
        column = tables.PARAMETERS.index(name)
        correlation_m = np.array([c.correlation_m[column] for c in self.conditions], float)
        return fields.normal(name, correlation_m[condition])[0]

    def _building_loss_db(self, ue: UeGeometry, floor_shift_m: Floats, seed: int) -> Floats:
        """Return 7.4-2 for each UE, or 0 outdoors. It is the same toward every site."""
        points = (ue.xy_m + floor_shift_m) / _WALL_CORRELATION_M
        normal = normal_fields(draws.key(seed, "wall"), 1, points)[0]
        frequency_ghz = self.settings.frequency_ghz
        mean_db = path_loss.building_loss_db(frequency_ghz, ue.high_loss, ue.indoor_depth_m)
        deviation_db = np.where(ue.high_loss, _HIGH_LOSS_WALL_DB, _LOW_LOSS_WALL_DB)
        return ue.indoor * (mean_db + deviation_db * normal)


class UrbanMicro(Scenario):
    """UMi street canyon: BSs below the roofs."""

    @property
    def conditions(self) -> tuple[tables.Condition, ...]:
        return tables.umi_conditions(self.settings.frequency_ghz)

    def law(self, pairs: Pairs, indoor_m: Floats, fields: SiteFields | None) -> path_loss.Law:
        heights_m = pairs.bs_height_m, pairs.ue_height_m
        return path_loss.umi(pairs.distance_m, self.settings.frequency_ghz, *heights_m, indoor_m)

    def departure_zenith(self, pairs: Pairs, los: Bools) -> tables.DepartureZenith:
        """Return table 7.5-8."""
        km, rise_m = pairs.distance_m / 1000, pairs.ue_height_m - pairs.bs_height_m
        los_mean = np.maximum(-0.21, -14.8 * km + 0.01 * np.abs(rise_m) + 0.83)
        nlos_mean = np.maximum(-0.5, -3.1 * km + 0.01 * np.maximum(rise_m, 0) + 0.2)
        offset_deg = -(10 ** (-1.5 * np.log10(np.maximum(10, pairs.distance_m)) + 3.3))
        mean, deviation = np.where(los, los_mean, nlos_mean), np.full(len(los), 0.35)
        return tables.DepartureZenith(mean, deviation, np.where(los, 0, offset_deg))


class UrbanMacro(Scenario):
    """UMa: BSs above the roofs."""

    @property
    def conditions(self) -> tuple[tables.Condition, ...]:
        return tables.uma_conditions(self.settings.frequency_ghz)

    def law(self, pairs: Pairs, indoor_m: Floats, fields: SiteFields | None) -> path_loss.Law:
        """Return UMa's row of table 7.4.1-1; without `fields`, the environment is 1 m high."""
        heights_m = pairs.bs_height_m, pairs.ue_height_m
        environment_m = 1.0 if fields is None else _environment_height_m(pairs, fields)
        return path_loss.uma(
            pairs.distance_m, self.settings.frequency_ghz, *heights_m, indoor_m, environment_m
        )

    def departure_zenith(self, pairs: Pairs, los: Bools) -> tables.DepartureZenith:
        """Return table 7.5-7."""
        f = math.log10(max(self.settings.frequency_ghz, 6))
        distance_m, raised_m = pairs.distance_m, pairs.ue_height_m - 1.5
        mean = -2.1 * distance_m / 1000 - 0.01 * raised_m + np.where(los, 0.75, 0.9)
        exponent = (0.208 * f - 0.782) * np.log10(np.maximum(25, distance_m)) - 0.13 * f + 2.03
        offset_deg = 7.66 * f - 5.96 - 10 ** (exponent - 0.07 * raised_m)
        return tables.DepartureZenith(
            np.maximum(-0.5, mean), np.where(los, 0.40, 0.49), np.where(los, 0, offset_deg)
        )


def _environment_height_m(pairs: Pairs, fields: SiteFields) -> Floats:
    """Draw h_E of table 7.4.1-1, note 1, which stays at least 1.5 m below both antennas.

    It is 1 m with the chance 1 / (1 + C), and otherwise one of 12 m, 15 m, and so on.
    """
    raised = 1 - 1 / (1 + path_loss.uma_high_ue(pairs.distance_m, pairs.ue_height_m))
    choices = (np.minimum(pairs.bs_height_m, pairs.ue_height_m) - 1.5 - 12) // 3 + 1
    height_m, high = np.ones(len(pairs)), (raised > 0) & (choices > 0)
    unit = fields.among(high).uniform("environment height", _STATE_CORRELATION_M) / raised[high]
    height_m[high] = np.where(unit < 1, 12 + 3 * np.floor(unit * choices[high]), 1)
    return height_m
