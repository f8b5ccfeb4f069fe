"""Coverage with no fast fading and no plan, as in the calibration of TR 38.901, clause 7.8.1.

Every BS sends at full power on one fixed beam, and the antennas' gains are taken along the direct
line. A UE listens with one element, and attaches to the strongest BS of its operator.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mmnet import draws
from mmnet.antenna.panel import beam_gain, element_gain
from mmnet.channel import antenna_gains
from mmnet.channel.links import Links
from mmnet.channel.models.base import Surroundings
from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.geometry import UE_HEIGHT_M, UeGeometry
from mmnet.topology.network import Topology
from mmnet.topology.reader import with_settings
from mmnet.topology.schema import RadioSettings

FORMAT = 1
PERCENTILES = tuple(range(5, 100, 5))

_MAP_POINTS, _MAP_LINKS = 128**2, 1_500_000  # the most that one operator's map takes of each


class UeLevels(NamedTuple):
    """What each of some UEs receives, in dB. All are NaN for a UE that is out of coverage.

    Attributes:
        coupling_loss_db: the loss from its BS, less the gains of the beam and the UE's element.
        sinr_db: its BS's power over that of all other BSs and the noise.
        sir_db: the same with no noise; infinite if no other BS is heard.
        inr_db: the other operators' power over the noise; minus infinity if none is heard.
    """

    coupling_loss_db: Floats
    sinr_db: Floats
    sir_db: Floats
    inr_db: Floats


@dataclass(frozen=True, eq=False)
class Coverage:
    """The levels of all UEs in all drops.

    Attributes:
        topology: the network, which is also the first drop.
        interval: the moment at which the network was taken.
        drops: how often the UEs and the channel were drawn.
        operator: the operator of each UE that is present, drop after drop.
        levels: in the order of `operator`.
    """

    topology: Topology
    interval: int
    drops: int
    operator: Ints
    levels: UeLevels

    @property
    def spectrum(self) -> str:
        """`exclusive`, or `shared`, as which an `adaptive` band is taken too."""
        return "exclusive" if self.topology.radio.spectrum == "exclusive" else "shared"

    def document(self) -> dict[str, Any]:
        """Return the percentiles as JSON data. A level that is not finite is None."""
        names = self.topology.roster.operators
        return {
            "format": FORMAT,
            "name": self.topology.name,
            "spectrum": self.spectrum,
            "drops": self.drops,
            "percentiles": list(PERCENTILES),
            **self._summary(np.ones(len(self.operator), bool)),
            "operators": {name: self._summary(self.operator == n) for n, name in enumerate(names)},
        }

    def _summary(self, chosen: Bools) -> dict[str, Any]:
        covered = chosen & ~np.isnan(self.levels.coupling_loss_db)
        return {
            "ues": int(chosen.sum()),
            "ues_out_of_coverage": int((chosen & ~covered).sum()),
            **{name: _percentiles(db[covered]) for name, db in self.levels._asdict().items()},
        }


def measure_coverage(topology: Topology, drops: int = 1, interval: int = 0) -> Coverage:
    """Return the levels of the UEs that are present in `interval`, over several drops."""
    present, operator = topology.roster.ue.present(interval), topology.roster.ue.operator
    levels = [
        np.array(ue_levels(Links.of(drop(topology, number), interval), operator, interval))
        for number in range(drops)
    ]
    pooled = UeLevels(*np.concatenate([each[:, present] for each in levels], axis=1))
    return Coverage(topology, interval, drops, np.tile(operator[present], drops), pooled)


def drop(topology: Topology, number: int) -> Topology:
    """Return the network with its random UEs and its channel drawn anew; drop 0 is itself."""
    if number == 0:
        return topology

    def reseeded(table: Any) -> Any:
        if table.seed is None:
            return table
        return table.model_copy(update={"seed": draws.key(table.seed, "drop", number) >> 1})

    file = topology.stated
    operators = tuple(
        each.model_copy(update={"random_ues": tuple(map(reseeded, each.random_ues))})
        for each in file.operator
    )
    tables = {"run": reseeded(file.run), "channel": reseeded(file.channel), "operator": operators}
    return with_settings(replace(topology, stated=file.model_copy(update=tables)), {})


def ue_levels(links: Links, ue_operator: Ints, interval: int = 0) -> UeLevels:
    """Return the levels of the UEs of `links.geometry`, whose operators are given."""
    topology, power_dbm = links.topology, links.geometry.bs.tx_power_dbm
    bss = topology.roster.bs
    gain = 10 ** (-links.isotropic_loss_db(interval) / 10) * bss.present(interval)[:, None]
    noise_dbm = topology.band.of_ues(ue_operator).noise_dbm
    over_noise = 10 ** ((power_dbm[:, None] - noise_dbm) / 10)
    by_panel = over_noise * gain * _antenna_gains(links, topology.radio)

    own, ues = bss.operator[:, None] == ue_operator, np.arange(len(ue_operator))
    panel = (by_panel * own).max(axis=1, initial=0).argmax(axis=0)
    heard = by_panel[panel, :, ues].T
    serving = (heard * own).argmax(axis=0)
    signal = np.where(own[serving, ues], heard[serving, ues], 0)
    heard[serving, ues] = 0
    interference, foreign = heard.sum(axis=0), (heard * ~own).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (
            over_noise[serving, ues] / signal,
            signal / (1 + interference),
            signal / interference,
        )
        return UeLevels(*np.where(signal > 0, 10 * np.log10([*ratios, foreign]), np.nan))


def sinr_map_db(topology: Topology, corners_m: Floats, interval: int = 0) -> Floats:
    """Return the SINR that an outdoor UE with an isotropic antenna would have all over an area.

    Args:
        topology: a network whose model has a channel at any position.
        corners_m: the south-west and the north-east corner, shaped (2, 2).
        interval: the moment at which the network is taken.

    Returns:
        The SINR at the centres of a grid's cells, shaped (operators, north, east). It is NaN
        where the operator has no path. A cell in a building repeats the nearest one outdoors.
    """
    roster, size_m = topology.roster, np.ptp(corners_m, axis=0)
    points = min(_MAP_POINTS, _MAP_LINKS / max(len(roster.bs), 1))
    columns, rows = np.ceil(size_m * np.sqrt(points / size_m.prod())).astype(int)
    unit = np.meshgrid(*((np.arange(count) + 0.5) / count for count in (columns, rows)))
    xy_m = corners_m[0] + np.stack(unit, axis=-1).reshape(-1, 2) * size_m
    if topology.buildings is not None:
        xy_m = topology.buildings.nearest_outdoors(xy_m)
    zero, no = np.zeros(len(xy_m)), np.zeros(len(xy_m), bool)
    probes = UeGeometry(xy_m, zero + UE_HEIGHT_M, zero, no, zero, no, np.zeros_like(xy_m))
    geometry = replace(topology.geometry, ue=probes)

    bare = replace(topology, links=(), radio=topology.radio.model_copy(update={"ue_array": None}))
    # The probes have one name, so that they see what a single UE would on its way.
    surroundings = Surroundings(topology.channel_seed, ["probe"] * len(xy_m))
    near = geometry.distance_m <= (topology.channel.range_m or np.inf)
    maps, by_pool = [], dict[int, Links]()
    for operator, pool in enumerate(topology.band.pool):
        band = topology.band.of_ues(own := np.full(len(xy_m), operator))
        if pool not in by_pool:
            heard = near & band.heard
            by_pool[pool] = Links.within(bare, geometry, surroundings, heard, band.rejection_db)
        maps.append(ue_levels(by_pool[pool], own, interval).sinr_db)
    return np.reshape(maps, (-1, rows, columns))


def _antenna_gains(links: Links, radio: RadioSettings) -> Floats:
    """Return the gain of the BS's beam and of the UE's element, shaped (UE panels, BSs, UEs)."""
    ends, bs_panel = links.ends(slice(None)), radio.bs_panel
    angles_deg = ends.direct_angles_deg[..., None]
    leaving = antenna_gains.departures(ends, angles_deg)
    down = -np.sin(np.radians(bs_panel.beam_tilt_deg))
    bs_gain = element_gain(bs_panel, leaving) * beam_gain(bs_panel, leaving, 0.0, down)
    gains = np.zeros((radio.ue_panel.panels, *links.index.shape))
    ue_gain = antenna_gains.ue_element_gain(radio, ends, angles_deg)
    gains[:, links.bs, links.ue] = (bs_gain * ue_gain)[..., 0]
    return gains


def _percentiles(levels_db: Floats) -> list[float | None]:
    if not len(levels_db):
        return [None] * len(PERCENTILES)
    ordered, rank = np.sort(levels_db), np.array(PERCENTILES) / 100 * (len(levels_db) - 1)
    below, above = ordered[np.floor(rank).astype(int)], ordered[np.ceil(rank).astype(int)]
    with np.errstate(invalid="ignore"):  # NumPy's own percentile gives NaN beside an infinity
        values = below + rank % 1 * (above - below)
    return [float(value) if np.isfinite(value) else None for value in values]
