"""A resolved topology: self-contained, with every node listed and no file left to read."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from mmnet.ndarrays import Floats, Ints
from mmnet.topology import schema
from mmnet.topology.roster import Roster, change_points

BS_HEIGHT_M = 10.0
UE_HEIGHT_M = 1.5


@dataclass(frozen=True, eq=False)
class PathTable:
    """Ray-traced paths, one an entry; `bs` and `ue` index the roster."""

    bs: Ints
    ue: Ints
    gain_db: Floats
    aod_azimuth_deg: Floats
    aod_zenith_deg: Floats
    aoa_azimuth_deg: Floats
    aoa_zenith_deg: Floats


@dataclass(frozen=True, eq=False)
class Sites:
    """Where all BSs, or all UEs, stand and face."""

    xy_m: Floats
    height_m: Floats
    boresight_deg: Floats

    @classmethod
    def of(cls, nodes: list[schema.Node], default_height_m: float) -> "Sites":
        return cls(
            np.array([(node.x_m, node.y_m) for node in nodes], float).reshape(-1, 2),
            np.array([default_height_m if n.height_m is None else n.height_m for n in nodes]),
            np.array([node.boresight_deg for node in nodes], float),
        )


@dataclass(frozen=True, eq=False)
class Topology:
    """A network and the settings of a run on it.

    An operator's `ue` lists all its UEs; those that its `random_ues` placed come last.
    """

    name: str
    run: schema.RunSettings
    radio: schema.RadioSettings
    channel: schema.ChannelSettings
    penalty: schema.PenaltySettings
    cloud: schema.CloudSettings
    operators: tuple[schema.Operator, ...]
    links: tuple[schema.LinkLoss, ...] = ()
    faults: tuple[schema.Fault, ...] = ()
    path_table: PathTable | None = None
    source: str = "topology"  # what error messages call it
    folder: Path = Path()  # where a setting that names another path table looks for it

    @cached_property
    def roster(self) -> Roster:
        return Roster.of(self.operators)

    @cached_property
    def bs_sites(self) -> Sites:
        return Sites.of([bs for operator in self.operators for bs in operator.bs], BS_HEIGHT_M)

    @cached_property
    def ue_sites(self) -> Sites:
        return Sites.of([ue for operator in self.operators for ue in operator.ue], UE_HEIGHT_M)

    @cached_property
    def distance_m(self) -> Floats:
        """Distance in the plane, shaped (BSs, UEs)."""
        bs, ue = self.bs_sites.xy_m, self.ue_sites.xy_m
        return np.hypot(bs[:, :1] - ue[:, 0], bs[:, 1:] - ue[:, 1])

    @cached_property
    def changes(self) -> tuple[int, ...]:
        """Interval 0, and each interval at which a node or a link's extra loss comes or goes."""
        edges = [edge for link in self.links for edge in (link.from_interval, link.until_interval)]
        return change_points([*self.roster.changes, *(edge or 0 for edge in edges)])
