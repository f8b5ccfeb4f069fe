"""The large-scale truth: which links have a path, and each path's mean power and angles."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmnet import draws
from mmnet.channel import path_loss
from mmnet.ndarrays import Floats, Ints
from mmnet.topology.network import Topology
from mmnet.topology.path_table import PathTable

NO_LINK = -1


class _Link(NamedTuple):
    bs: int
    ue: int
    gain: Floats  # each path's mean power gain
    aod: Floats  # as the arrays see them: sines
    aoa: Floats


@dataclass(frozen=True, eq=False)
class Links:
    """The links that have a path, sorted by BS, then UE. Short ones are padded with zero gain."""

    topology: Topology
    bs: Ints
    ue: Ints
    index: Ints  # (BSs, UEs), NO_LINK where there is no path
    path_gain: Floats  # (links, paths), before `[[link]]` losses
    aod: Floats | None  # (links, paths); None if the angles are drawn anew every interval
    aoa: Floats | None

    @classmethod
    def of(cls, topology: Topology) -> "Links":
        allowed = path_loss.in_range(topology)
        aod = aoa = None
        if topology.channel.model == "scatter":
            bs, ue = np.nonzero(allowed)
            paths = topology.channel.paths
            gain = 10 ** (-path_loss.nominal_loss_db(topology)[bs, ue] / 10)
            path_gain: Floats = np.repeat(gain[:, None] / paths, paths, axis=1)
        else:
            table = topology.path_table
            found = _clustered(topology) if table is None else _traced(topology, table)
            links = [link for link in found if allowed[link.bs, link.ue]]
            bs, ue = np.array([link[:2] for link in links], int).reshape(-1, 2).T
            path_gain = _padded([link.gain for link in links])
            aod = _padded([link.aod for link in links]).astype(np.float32)
            aoa = _padded([link.aoa for link in links]).astype(np.float32)
        index = np.full(allowed.shape, NO_LINK)
        index[bs, ue] = np.arange(len(bs))
        return cls(topology, bs, ue, index, path_gain, aod, aoa)

    def extra_loss_db(self, interval: int) -> Floats:
        """Return each link's `[[link]]` loss in that interval."""
        roster, loss_db = self.topology.roster, np.zeros(len(self.bs))
        for entry in self.topology.links:
            link = self.index[roster.bs.index[entry.bs], roster.ue.index[entry.ue]]
            if link != NO_LINK and entry.holds_at(interval):
                loss_db[link] += entry.extra_loss_db
        return loss_db

    def loss_db(self, interval: int = 0) -> Floats:
        """Return the mean loss of every (BS, UE) pair; infinite where there is no path."""
        loss_db = np.full(self.index.shape, np.inf)
        gain_db = 10 * np.log10(self.path_gain.sum(axis=1))
        loss_db[self.bs, self.ue] = self.extra_loss_db(interval) - gain_db
        return loss_db


def _padded(rows: list[Floats]) -> Floats:
    table = np.zeros((len(rows), max(map(len, rows), default=1)))
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table


def _sine(azimuth_deg: Floats, zenith_deg: Floats, boresight_deg: float) -> Floats:
    return np.sin(np.radians(azimuth_deg - boresight_deg)) * np.sin(np.radians(zenith_deg))


def _traced(topology: Topology, table: PathTable) -> Iterator[_Link]:
    order = np.lexsort((-table.gain_db, table.ue, table.bs))
    firsts = np.flatnonzero(np.diff(table.bs[order]) | np.diff(table.ue[order])) + 1
    for rows in np.split(order, firsts) if len(order) else ():
        bs, ue = int(table.bs[rows[0]]), int(table.ue[rows[0]])
        bs_faces, ue_faces = (
            topology.geometry.bs.boresight_deg[bs],
            topology.geometry.ue.boresight_deg[ue],
        )
        yield _Link(
            bs,
            ue,
            10 ** (table.gain_db[rows] / 10),
            _sine(table.aod_azimuth_deg[rows], table.aod_zenith_deg[rows], bs_faces),
            _sine(table.aoa_azimuth_deg[rows], table.aoa_zenith_deg[rows], ue_faces),
        )


def _clustered(topology: Topology) -> Iterator[_Link]:
    """Draw the links of `nyu` or `umi`, each from a generator of its own."""
    law, roster = path_loss.law(topology), topology.roster
    seed = topology.run.seed if topology.channel.seed is None else topology.channel.seed
    outage = np.broadcast_to(law.outage_probability, law.los_db.shape)
    los_probability = np.broadcast_to(law.los_probability, law.los_db.shape)
    for bs, ue in np.argwhere(path_loss.in_range(topology) & (outage < 1 - 1e-9)).tolist():
        rng = draws.generator(seed, "link", roster.bs.ids[bs], roster.ue.ids[ue])
        if rng.random() < outage[bs, ue]:
            continue
        los = rng.random() < los_probability[bs, ue]
        loss_db = (
            rng.normal(law.los_db[bs, ue], law.los_shadowing_db)
            if los
            else rng.normal(law.nlos_db[bs, ue], law.nlos_shadowing_db)
        )
        clusters = max(rng.poisson(law.mean_clusters), 1)
        aod, aoa = np.sin(rng.uniform(0, 2 * np.pi, (2, clusters)))
        if los:
            aod[0], aoa[0] = line_of_sight(topology, bs, ue)
        yield _Link(bs, ue, np.full(clusters, 10 ** (-loss_db / 10) / clusters), aod, aoa)


def line_of_sight(topology: Topology, bs: int, ue: int) -> tuple[Floats, Floats]:
    """Return the directions in which the BS and the UE see each other."""
    bs_sites, ue_sites = topology.geometry.bs, topology.geometry.ue
    east_m, north_m = ue_sites.xy_m[ue] - bs_sites.xy_m[bs]
    up_m = ue_sites.height_m[ue] - bs_sites.height_m[bs]
    azimuth_deg = np.degrees(np.arctan2(north_m, east_m))
    zenith_deg = np.degrees(np.arctan2(np.hypot(east_m, north_m), up_m))
    return (
        _sine(azimuth_deg, zenith_deg, bs_sites.boresight_deg[bs]),
        _sine(azimuth_deg + 180, 180 - zenith_deg, ue_sites.boresight_deg[ue]),
    )
