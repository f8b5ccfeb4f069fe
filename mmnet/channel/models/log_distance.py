"""`scatter` and `traced`: the models whose nominal loss is the topology's own log-distance law."""

import numpy as np

from mmnet.channel.models.base import ChannelModel, Surroundings, first_alike
from mmnet.channel.pairs import Pairs
from mmnet.channel.path_loss import log_distance_db
from mmnet.channel.rays import Clusters, Rays
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.geometry import BsGeometry, Geometry
from mmnet.topology.path_table import PathTable


class _LogDistance(ChannelModel):
    def seen(self, geometry: Geometry) -> Geometry:
        """These models draw nothing for a site, so each BS keeps its own spot."""
        return geometry

    def nominal_loss_db(self, pairs: Pairs) -> Floats:
        law = self.settings
        return log_distance_db(pairs.distance_m, law.path_loss_1m_db, law.path_loss_exponent)


class Scatter(_LogDistance):
    """The paper's channel: equal paths, whose angles are drawn anew in every interval."""

    def clusters(self, pairs: Pairs, surroundings: Surroundings) -> Clusters:
        """Share the nominal loss equally among `paths` rays."""
        paths = self.settings.paths
        gain = 10 ** (-self.nominal_loss_db(pairs) / 10)
        power = np.repeat(gain[:, None] / paths, paths, axis=1)
        return Clusters(Rays(power, None, np.zeros(len(pairs), bool)))

    def origins(self, bs: BsGeometry, surroundings: Surroundings) -> Ints:
        """Every BS has rays of its own."""
        return np.arange(len(bs.xy_m))


class Traced(_LogDistance):
    """One ray for each row of a path table, the strongest first."""

    def clusters(self, pairs: Pairs, surroundings: Surroundings) -> Clusters:
        table = _table(surroundings)
        index = np.full(pairs.geometry.distance_m.shape, -1)
        index[pairs.bs, pairs.ue] = np.arange(len(pairs))
        pair = index[table.bs, table.ue]
        rows = np.lexsort((-table.gain_db, pair))[(pair < 0).sum() :]
        pair = pair[rows]
        rank = np.arange(len(pair)) - np.searchsorted(pair, pair)
        power = np.zeros((len(pairs), rank.max(initial=0) + 1))
        angles_deg = np.zeros((4, *power.shape))
        power[pair, rank] = 10 ** (table.gain_db[rows] / 10)
        angles_deg[:, pair, rank] = _angles_deg(table)[:, rows]
        delay_s = None
        if table.delay_ns is not None:
            delay_s = np.zeros(power.shape)
            delay_s[pair, rank] = 1e-9 * table.delay_ns[rows]
        return Clusters(Rays(power, angles_deg, np.zeros(len(pairs), bool), delay_s=delay_s))

    def has_path(self, pairs: Pairs, surroundings: Surroundings) -> Bools:
        """Mark the pairs that have a row in the path table."""
        table = _table(surroundings)
        listed = np.zeros(pairs.geometry.distance_m.shape, bool)
        listed[table.bs, table.ue] = True
        return listed[pairs.bs, pairs.ue]

    def origins(self, bs: BsGeometry, surroundings: Surroundings) -> Ints:
        """BSs of one site share their rays only where the table gives them the same rows."""
        table, site = _table(surroundings), bs.site
        if len(set(site.tolist())) == len(site):
            return site
        rows = np.column_stack([table.ue, table.gain_db, *_angles_deg(table)])
        return first_alike([(at, rows[table.bs == n].tobytes()) for n, at in enumerate(site)])


def _table(surroundings: Surroundings) -> PathTable:
    assert surroundings.path_table is not None, "a `traced` topology has a path table"
    return surroundings.path_table


def _angles_deg(table: PathTable) -> Floats:
    return np.stack(
        [table.aod_azimuth_deg, table.aod_zenith_deg, table.aoa_azimuth_deg, table.aoa_zenith_deg]
    )
